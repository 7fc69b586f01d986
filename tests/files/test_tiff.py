import numpy as np
import pytest
import tifffile
from PIL import Image

from iio_ot._errors import FileError
from iio_ot._files.histogram import read_histogram

LUMA = [0.299, 0.587, 0.114]
GREY = np.array([[1, 2], [3, 100]])
VOLUME = np.arange(1, 31, dtype=np.uint8).reshape(5, 2, 3)
RGBA = np.random.default_rng(0).integers(1, 255, (16, 24, 4), np.uint8)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "picture.tif"


@pytest.fixture
def reread(path):
    def reread(array, photometric="minisblack", **options):
        tifffile.imwrite(path, array, photometric=photometric, **options)
        return read_histogram(path)

    return reread


@pytest.mark.parametrize("compression", [None, "deflate", "lzw", "zstd"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["i1", "u2", "i2", "u4", "i8", "f2", "f4", "f8"])
def test_every_type_byte_order_and_compression(reread, dtype, order, compression):
    masses = reread(GREY.astype(dtype), byteorder=order, compression=compression)
    assert masses.tolist() == GREY.tolist()


@pytest.mark.parametrize(
    "options", [{"bigtiff": True}, {"tile": (16, 16)}, {"compression": "lzw", "predictor": True}]
)
def test_large_values_in_every_arrangement(reread, options):
    large = [[1, 2], [3, 3 * 10**9]]
    assert reread(np.uint32(large), byteorder=">", **options).tolist() == large


@pytest.mark.parametrize(
    ("dtype", "white"), [(bool, 1), (np.uint8, 255), (np.uint16, 65535), (np.float32, 1)]
)
def test_white_is_zero(reread, dtype, white):
    masses = reread(np.array([[0, 0], [0, white]], dtype), "miniswhite")
    assert masses.tolist() == [[white, white], [white, 0]]


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("fourth", ["unassalpha", "assocalpha", "unspecified"])
@pytest.mark.parametrize(("dtype", "white"), [(np.uint16, 65535), (np.float64, 1)])
def test_deep_colour_and_its_fourth_sample(reread, dtype, white, fourth, planar):
    pixels = (RGBA / 255 * white).astype(dtype)
    stored = np.moveaxis(pixels, -1, 0) if planar else pixels
    options = {"planarconfig": "separate" if planar else "contig", "compression": "lzw"}
    opacity = pixels[..., 3] / white if fourth == "unassalpha" else 1
    masses = reread(stored, "rgb", extrasamples=[fourth], **options)
    np.testing.assert_allclose(masses, pixels[..., :3] @ LUMA * opacity)


@pytest.mark.parametrize(
    ("mode", "compression"),
    [
        *((mode, "tiff_lzw") for mode in ("L", "P", "RGB", "CMYK", "YCbCr")),
        *((mode, "jpeg") for mode in ("L", "RGB", "YCbCr")),
        ("1", "group4"),
        ("RGB", "packbits"),
    ],
)
def test_what_pillow_writes_reads_as_pillow_shows_it(path, mode, compression):
    Image.fromarray(RGBA[..., :3]).convert(mode).save(path, compression=compression)
    with Image.open(path) as picture:
        shown = np.asarray(picture.convert("RGB")) @ LUMA
    masses = read_histogram(path)
    np.testing.assert_allclose(masses / masses.max(), shown / shown.max(), atol=0.01)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation_is_turned_upright(path, orientation):
    Image.fromarray(RGBA[..., 0]).save(path, tiffinfo={274: orientation}, compression="tiff_lzw")
    with Image.open(path) as picture:
        picture.load()
        assert np.array_equal(read_histogram(path), picture)


def page_by_page(path):
    with tifffile.TiffWriter(path) as writer:
        for page in VOLUME:
            writer.write(page, compression="lzw")
        writer.write(VOLUME[0, :1, :1], subfiletype=1)  # a thumbnail


def by_pillow(path):
    first, *others = map(Image.fromarray, VOLUME)
    first.save(path, save_all=True, append_images=others)


def by_tifffile(**options):
    return lambda path: tifffile.imwrite(path, VOLUME, photometric="minisblack", **options)


STACKS = {
    "page by page": page_by_page,
    "pillow": by_pillow,
    "tifffile": by_tifffile(),
    "imagej": by_tifffile(imagej=True, metadata={"mode": "grayscale"}),
    "imagej with one directory": by_tifffile(imagej=True, truncate=True, metadata={"axes": "ZYX"}),
    "ome": by_tifffile(ome=True, metadata={"axes": "ZYX"}),
}


@pytest.mark.parametrize("write", STACKS.values(), ids=STACKS)
def test_a_stack_is_a_volume_and_never_a_part_of_one(path, write, capfd):
    write(path)
    assert np.array_equal(read_histogram(path), VOLUME)
    whole = path.read_bytes()
    for length in range(4, len(whole), 41):
        path.write_bytes(whole[:length])
        try:
            masses = read_histogram(path)
        except FileError:
            continue
        assert np.array_equal(masses, VOLUME)  # only padding or metadata was lost
    assert capfd.readouterr().err == ""


def test_more_channels_than_imagej_shows_are_slices(reread):
    volume = np.arange(9 * 2 * 5, dtype=np.uint8).reshape(9, 2, 5)
    assert np.array_equal(reread(volume, imagej=True, metadata={"mode": "composite"}), volume)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (np.int8([[1, 2], [3, -1]]), {}, r"at \[1, 1\] is -1"),
        (np.int16([[[-1, 9, 9], [1, 1, 1]]]), {"photometric": "rgb"}, "colour value is -1"),
        (np.complex64(GREY), {}, "complex64"),
        (np.stack([VOLUME] * 2), {"imagej": True}, "not only slices"),
        (VOLUME, {"imagej": True, "metadata": {"mode": "composite"}}, "not only slices"),
        (np.ones((4, 4, 6), np.uint8), {"planarconfig": "contig"}, "6 bands"),
    ],
)
def test_what_is_no_histogram_is_refused(reread, array, options, message):
    with pytest.raises(FileError, match=rf"picture\.tif: .*{message}"):
        reread(array, **options)


def test_pages_of_different_sizes_are_no_volume(path):
    for page in (VOLUME[0], VOLUME[0].T):
        tifffile.imwrite(path, page, append=True)
    with pytest.raises(FileError, match="differ in size"):
        read_histogram(path)


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
@pytest.mark.parametrize(
    "description",
    ["ImageJ=1.54f\nimages=3\nslices=3\n", '{"shape": [7, 9, 9]}', '<?xml version="1.0"?><OME'],
)
def test_metadata_left_over_from_another_file_does_no_harm(path, description, compression):
    Image.fromarray(RGBA[..., 0]).save(path, description=description, compression=compression)
    assert np.array_equal(read_histogram(path), RGBA[..., 0])

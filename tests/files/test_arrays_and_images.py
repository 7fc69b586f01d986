import struct
import zlib

import numpy as np
import pytest
from PIL import ExifTags, Image

from iio_ot._errors import FileError
from iio_ot._files.histogram import read_histogram

LUMA = [0.299, 0.587, 0.114]


def samples(channels, dtype):
    return np.random.default_rng(0).integers(1, np.iinfo(dtype).max, (4, 5, channels), dtype)


def deep_png(pixels, claimed_shape=None):
    """A 16-bit PNG, written from the specification because Pillow writes none in colour."""

    def chunk(name, body):
        return (
            struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        )

    height, width = claimed_shape or pixels.shape[:2]
    colour_type = {1: 0, 2: 4, 3: 2, 4: 6}[pixels.shape[2]]
    header = struct.pack(">IIBBBBB", width, height, 16, colour_type, 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")
    )


def deep_tiff(pixels, order, deflate):
    """A 16-bit RGB TIFF of one strip, likewise."""
    strip = pixels.astype(f"{order}u2").tobytes()
    strip = zlib.compress(strip) if deflate else strip
    height, width, _ = pixels.shape
    tags = {256: width, 257: height, 258: 16, 259: 8 if deflate else 1, 262: 2, 273: 8, 277: 3}
    tags |= {278: height, 279: len(strip)}
    entries = b"".join(struct.pack(f"{order}HHIHxx", tag, 3, 1, tags[tag]) for tag in sorted(tags))
    header = (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, 8 + len(strip))
    return header + strip + struct.pack(f"{order}H", len(tags)) + entries + bytes(4)


def expected_masses(pixels):
    channels = pixels.shape[2]
    brightness = pixels[..., :3] @ LUMA if channels > 2 else pixels[..., 0]
    opacity = pixels[..., -1] / np.iinfo(pixels.dtype).max if channels in (2, 4) else 1
    return brightness * opacity


@pytest.mark.parametrize("suffix", ["png", "tiff"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_mass_is_brightness_times_opacity(tmp_path, suffix, channels):
    pixels, path = samples(channels, np.uint8), tmp_path / f"image.{suffix}"
    Image.fromarray(pixels.squeeze()).save(path)
    np.testing.assert_allclose(read_histogram(path), expected_masses(pixels), rtol=1e-14)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_16_bit_png_loses_nothing(tmp_path, channels):
    pixels, path = samples(channels, np.uint16), tmp_path / "image.png"
    path.write_bytes(deep_png(pixels))
    np.testing.assert_allclose(read_histogram(path), expected_masses(pixels), rtol=1e-14)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("deflate", [False, True])
def test_16_bit_colour_tiff_loses_nothing(tmp_path, order, deflate):
    pixels, path = samples(3, np.uint16), tmp_path / "image.tif"
    path.write_bytes(deep_tiff(pixels, order, deflate))
    np.testing.assert_allclose(read_histogram(path), expected_masses(pixels), rtol=1e-14)


@pytest.mark.parametrize("dtype", ["<u2", ">u2", "i4", "f4"])
def test_deep_grey_tiff_loses_nothing(tmp_path, dtype):
    pixels = samples(1, np.uint16).squeeze().astype(dtype)
    Image.fromarray(pixels).save(tmp_path / "image.tif")
    assert np.array_equal(read_histogram(tmp_path / "image.tif"), pixels)


def test_a_palette_gives_its_colours_and_not_its_indices(tmp_path):
    image = Image.fromarray(np.array([[0, 1], [2, 0]], np.uint8))
    image.putpalette([200, 200, 200, 10, 10, 10, 90, 90, 90])
    image.save(tmp_path / "image.png", transparency=2)
    assert read_histogram(tmp_path / "image.png").tolist() == [[200, 10], [0, 200]]


def test_a_transparent_grey_level_has_no_mass(tmp_path):
    image = Image.fromarray(np.array([[300, 7], [60000, 300]], np.uint16))
    image.save(tmp_path / "image.png", transparency=300)
    assert read_histogram(tmp_path / "image.png").tolist() == [[0, 7], [60000, 0]]


@pytest.mark.parametrize("suffix", ["jpg", "png", "tiff"])
def test_a_photograph_is_turned_upright(tmp_path, suffix):
    pixels, path = np.kron([[40, 200]], np.ones((8, 8))).astype(np.uint8), tmp_path / f"a.{suffix}"
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6  # to be shown a quarter turn clockwise
    Image.fromarray(pixels).save(path, exif=exif)
    np.testing.assert_allclose(read_histogram(path), np.rot90(pixels, -1), atol=2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (deep_png(samples(1, np.uint16))[:60], "cut short"),
        (deep_png(samples(1, np.uint16), claimed_shape=(10**4, 10**4)), "header claims"),
        (deep_png(samples(1, np.uint16), claimed_shape=(10**6, 10**6)), "header claims"),
        (b"\x93NUMPY\x01\x00\x10\x00{'descr': ", "header is damaged"),
    ],
    ids=["truncated", "huge", "absurd", "npy"],
)
def test_damaged_files_are_refused(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(FileError, match=message):
        read_histogram(tmp_path / "file")


def test_an_animation_is_not_mistaken_for_its_first_frame(tmp_path):
    frames = [Image.new("L", (3, 3), grey) for grey in (9, 90)]
    frames[0].save(tmp_path / "film.png", save_all=True, append_images=frames[1:])
    with pytest.raises(FileError, match="several frames"):
        read_histogram(tmp_path / "film.png")


LFS_POINTER = b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 100\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        *((f"a.{end}", LFS_POINTER, "not what its name says.*git lfs") for end in ("png", "csv")),
        *((f"a.{end}", b"1,2\n3,4\n", "not what its name says") for end in ("JPG", "tif", "npy")),
        ("a.png", b"", "it is empty"),
        ("a.pgm", b"P2\n2 2\n1 2\n3 4\n", "save it as PNG"),
        ("a.xlsx", b"PK\x03\x04", "export it as CSV"),
    ],
)
def test_a_file_that_is_not_what_its_name_says(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(FileError, match=f"{name}: .*{message}"):
        read_histogram(tmp_path / name)


def test_a_picture_under_the_name_of_another_kind_is_still_a_picture(tmp_path):
    Image.new("L", (3, 2), 9).save(tmp_path / "a.jpg", "PNG")
    assert read_histogram(tmp_path / "a.jpg").tolist() == [[9] * 3] * 2


def test_no_damage_to_an_npy_header_escapes_as_another_error(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, np.arange(12.0).reshape(3, 4))
    clean = path.read_bytes()
    for place in range(clean.index(b"{"), clean.index(b"}") + 1):
        for byte in set(b"(2\0") - {clean[place]}:
            path.write_bytes(clean[:place] + bytes([byte]) + clean[place + 1 :])
            with pytest.raises(FileError, match=r"a\.npy: [^\n]*save"):
                read_histogram(path)


@pytest.mark.parametrize("dtype", ["?", "u1", ">i8", "f2", "f8"])
def test_npy_of_any_real_type_and_order(tmp_path, dtype):
    array = np.asfortranarray(samples(3, np.uint8).astype(dtype))
    np.save(tmp_path / "array.npy", array)
    assert np.array_equal(read_histogram(tmp_path / "array.npy"), array)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}, 1], dtype=object), "holds object"),
        (np.array([1j, 2]), "holds complex"),
        (np.ones((2, 2, 2, 2)), "4 dimensions"),
        (np.array([[1, 2], [-3, 4]]), r"at \[1, 0\] is -3"),
        (np.array([1, np.nan]), r"at \[1\] is nan"),
        (np.ones(0), "no mass"),
    ],
)
def test_npy_that_is_no_histogram(tmp_path, array, message):
    np.save(tmp_path / "array.npy", array)
    with pytest.raises(FileError, match=message):
        read_histogram(tmp_path / "array.npy")


def test_npy_that_claims_an_absurd_size(tmp_path):
    with (tmp_path / "array.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**9)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(FileError, match="claims 1000000000 x 1000000000"):
        read_histogram(tmp_path / "array.npy")

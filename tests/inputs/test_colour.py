"""Colour arrays and PIL's pictures are read by the rule of their files."""

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image

import iio_ot
from iio_ot._files.histogram import read_histogram

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LUMA = [0.299, 0.587, 0.114]
A, B = np.random.default_rng(0).integers(1, 255, (2, 5, 6, 4), np.uint8)


def masses(pixels):
    count = pixels.shape[-1]
    brightness = pixels[..., :3] @ LUMA if count > 2 else pixels[..., 0]
    return brightness * (pixels[..., -1] / 255 if count in (2, 4) else 1)


def test_grey_pictures_that_matplotlib_saved(tmp_path):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    square = np.zeros((8, 30))
    square[2:5, 2:5] = 1
    for name, shift in (("a.png", 0), ("b.png", 20)):
        pyplot.imsave(tmp_path / name, np.roll(square, shift, 1), cmap="gray")
    a, b = pyplot.imread(tmp_path / "a.png"), pyplot.imread(tmp_path / "b.png")
    assert iio_ot.wasserstein(a, b, channel_axis=-1) == pytest.approx(20)
    assert iio_ot.pairwise([a, b], channel_axis=-1)[0, 1] == pytest.approx(20)


@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize(("dtype", "scale"), [("u1", 1), ("u2", 257), ("i8", 1), ("f8", 1 / 255)])
def test_mass_is_brightness_times_opacity(dtype, scale, count, axis):
    a, b = (np.moveaxis(X[..., :count].astype(dtype) * scale, -1, axis) for X in (A, B))
    grey = masses(A[..., :count]), masses(B[..., :count])
    value = iio_ot.solve_grid(a, b, mass="rescale", channel_axis=axis).value
    assert value == pytest.approx(scale * iio_ot.solve_grid(*grey, mass="rescale").value)
    distances = iio_ot.pairwise(np.stack([a, b]), channel_axis=axis)
    assert distances[0, 1] == pytest.approx(iio_ot.wasserstein(*grey))


def test_colour_images_under_a_matrix():
    M = iio_ot.datasets.grid_costs((5, 6), "euclidean")
    distances = iio_ot.pairwise([A, Image.fromarray(B)], M=M, channel_axis=-1)
    assert distances[0, 1] == pytest.approx(iio_ot.wasserstein(masses(A), masses(B)))


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize(
    "call",
    [
        iio_ot.wasserstein,
        lambda a, b, **options: iio_ot.solve_grid(a, b, mass="normalize", **options).value,
        lambda a, b, **options: iio_ot.pairwise([a, b, a], n_jobs=2, **options)[0, 1],
    ],
    ids=["wasserstein", "solve_grid", "pairwise"],
)
def test_what_may_be_colour_stays_a_volume_and_warns_once(call, count):
    a, b = A[..., :count], B[..., :count]
    with pytest.warns(UserWarning, match="channel_axis=-1") as caught:
        value = call(a, b)
    assert [warning.filename for warning in caught] == [__file__]
    assert value == call(a, b, channel_axis=None)
    assert value == pytest.approx(call(a.swapaxes(1, 2), b.swapaxes(1, 2)))


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize(
    "name", ["1.png", "L.png", "LA.png", "P.png", "RGBA.png", "RGB.jpg", "CMYK.jpg", "P.tif"]
)
def test_a_picture_reads_like_its_file(tmp_path, name, loaded):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    # Pillow scrambles a turned TIFF as it loads it, unless the file is compressed.
    options = {"exif": exif, "compression": "tiff_lzw" if loaded else "raw"}
    Image.fromarray(A).convert(name.split(".")[0]).save(tmp_path / name, **options)
    expected = iio_ot.wasserstein(read_histogram(tmp_path / name), B[..., 0])
    with Image.open(tmp_path / name) as picture:
        if loaded:
            picture.load()
        assert iio_ot.wasserstein(picture, B[..., 0]) == pytest.approx(expected)
        assert iio_ot.pairwise([picture], [B[..., 0]])[0, 0] == pytest.approx(expected)


def test_a_picture_that_pillow_would_misread_is_read_from_its_file(tmp_path):
    grey = np.float32([[1, 2], [3, 200]])
    tifffile.imwrite(tmp_path / "a.tif", grey, byteorder=">", compression="deflate")
    with Image.open(tmp_path / "a.tif") as picture:
        assert iio_ot.wasserstein(picture, grey) == 0


def test_a_picture_in_lab_is_opaque():
    left, right = (Image.fromarray(255 * row[None]) for row in np.eye(5, dtype=np.uint8)[[0, 4]])
    A, B = (picture.convert("RGB").convert("LAB") for picture in (left, right))
    assert iio_ot.wasserstein(A, B) == pytest.approx(4, rel=0.02)  # black comes back as 1 in 255


def test_a_picture_of_several_frames_says_which_is_read(tmp_path):
    first, second = Image.fromarray(A), Image.fromarray(B)
    first.save(tmp_path / "a.tif", save_all=True, append_images=[second])
    with Image.open(tmp_path / "a.tif") as picture, pytest.warns(UserWarning, match="current one"):
        assert iio_ot.wasserstein(picture, first) == 0


@pytest.mark.parametrize("count", [2, 3, 4])
def test_gradients_reach_every_channel(count):
    torch = pytest.importorskip("torch")
    a, b = (torch.tensor(X[:3, :3, :count].T / 255, requires_grad=True) for X in (A, B))
    assert torch.autograd.gradcheck(
        lambda a, b: iio_ot.wasserstein(a, b, 2, channel_axis=0), (a, b), fast_mode=True
    )


@pytest.mark.parametrize(
    ("image", "axis", "message"),
    [
        (A, 3, "channel_axis must be None or an axis of A"),
        (A, True, "channel_axis must be"),
        (A, 0, "channel_axis=0 does not hold"),
        (A[..., 0], -1, "pass None if there is none"),
        ([[[-1, 9, 9]]], -1, r"A\[0, 0, 0\] is -1"),
        ([[[9, 9, 9, np.nan]]], -1, r"A\[0, 0, 3\] is nan"),
        ([-1.5, 2.0, 0.3], ..., "negative.*wasserstein_distance"),
    ],
)
def test_unusable_colours(image, axis, message):
    with pytest.raises(ValueError, match=message):
        iio_ot.wasserstein(image, image, channel_axis=axis)

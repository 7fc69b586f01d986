"""A histogram from a picture: the mass of a pixel is its brightness times its opacity."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageFile, ImageOps

from iio_ot._files.colour import pixel_masses
from iio_ot._files.errors import FileError

_DEEP_GREY_MODES = ("I", "F")  # and their variants, such as I;16
_DEEP_COLOUR_LAYOUT = re.compile(r"(RGB[AX]?);16([BLN])")


def read_image(path: Path, raw: bytes) -> NDArray[np.float64]:
    """The masses of the PNG, JPEG or TIFF picture in ``raw``, turned the way viewers show it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about metadata, which is not used
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            channels, _ = _read_channels(path, raw)
    except (Image.DecompressionBombWarning, Image.DecompressionBombError):
        problem = f"the header claims over {Image.MAX_IMAGE_PIXELS:,} pixels; shrink the picture"
        raise FileError(path, problem) from None
    except FileError:
        raise
    except (OSError, SyntaxError, ValueError, TypeError, EOFError):  # each from some decoder
        problem = "the picture is damaged, cut short or of an unusual kind; save it again"
        raise FileError(path, problem) from None

    return pixel_masses(np.atleast_3d(channels))


def picture_masses(image: Image.Image) -> NDArray[np.float64]:
    """The masses of a picture that Pillow holds."""
    deep = image.mode.startswith(_DEEP_GREY_MODES)
    return pixel_masses(np.atleast_3d(_upright(image if deep else image.convert("RGBA"))))


def has_frames(image: Image.Image) -> bool:
    """The further frames of a camera's JPEG are previews, and do not count."""
    return image.format != "MPO" and getattr(image, "n_frames", 1) > 1


def _open(raw: bytes) -> ImageFile.ImageFile:
    return Image.open(io.BytesIO(raw), formats=("PNG", "JPEG", "TIFF"))


def _read_channels(path: Path, raw: bytes) -> tuple[NDArray, int]:
    """Grey or RGB samples, perhaps followed by alpha; and the alpha of an opaque pixel."""
    image = _open(raw)
    # The further frames of a camera's JPEG are previews.
    if image.format != "MPO" and getattr(image, "n_frames", 1) > 1:
        raise FileError(path, "the picture has several frames; save one, or the stack as .npy")

    if image.mode.startswith(_DEEP_GREY_MODES):
        samples = _upright(image)
    elif _has_deep_colour(image):
        samples = _read_deep_colour(path, raw)
    else:
        return _upright(image.convert("RGBA")), 0xFF

    if (clear_colour := image.info.get("transparency")) is not None:
        visible = (np.atleast_3d(samples) != clear_colour).any(axis=2)
        samples = np.dstack([samples, visible.astype(np.uint16) * 0xFFFF])
    return samples, 0xFFFF


def _upright(image: Image.Image) -> NDArray:
    image.load()  # TIFF turns itself as it loads, and must not be turned twice
    return np.asarray(ImageOps.exif_transpose(image))


def _sample_layout(image: ImageFile.ImageFile) -> str:
    """How the file stores a pixel: Pillow's "raw mode"."""
    arguments = image.tile[0][3]
    return str(arguments[0] if isinstance(arguments, tuple) else arguments)


def _has_deep_colour(image: ImageFile.ImageFile) -> bool:
    if image.format == "TIFF":
        return np.max(image.getexif().get(ExifTags.Base.BitsPerSample, 1)) > 8
    return ";16" in _sample_layout(image)


def _read_deep_colour(path: Path, raw: bytes) -> NDArray:
    """Pillow keeps one byte of a 16-bit colour sample, so decode once in each byte order."""
    layout = _sample_layout(_open(raw))
    if layout == "LA;16B":  # four bytes a pixel, which all fit one RGBA picture
        return _decode_as(raw, "RGBA").view(">u2")
    is_planar = _open(raw).getexif().get(ExifTags.Base.PlanarConfiguration) == 2
    if is_planar or not (parts := _DEEP_COLOUR_LAYOUT.fullmatch(layout)):
        problem = "this layout of 16-bit colour cannot be read without loss; save it as PNG"
        raise FileError(path, problem)
    bands, order = parts.groups()
    is_little_endian = order == "L" or (order == "N" and np.little_endian)
    low_bytes = _decode_as(raw, f"{bands};16{'B' if is_little_endian else 'L'}")
    return _decode_as(raw, layout).astype(np.uint16) << 8 | low_bytes


def _decode_as(raw: bytes, layout: str) -> NDArray:
    image = _open(raw)
    image.tile = [
        tile._replace(args=(layout, *tile.args[1:]) if isinstance(tile.args, tuple) else layout)
        for tile in image.tile
    ]
    return _upright(image)

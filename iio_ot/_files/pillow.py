"""The masses of the pictures that Pillow decodes, turned the way viewers show them."""

import io
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFile, ImageOps

from iio_ot._errors import FileError
from iio_ot._files.colour import pixel_masses

_DEEP_GREY_MODES = ("I", "F")  # and their variants, such as I;16
MOST_PIXELS = 2**30 // 12  # Pillow's own default, beyond which a header is more likely a lie


def read_png_or_jpeg(path: Path, raw: bytes) -> NDArray[np.float64]:
    picture = _open(raw)
    check_pixel_count(path, picture.width * picture.height)
    if has_frames(picture):
        raise FileError(path, "the picture has several frames; save one, or the stack as TIFF")
    layout = picture.tile[0].args  # how the file stores a pixel: Pillow's "raw mode"
    if layout in ("LA;16B", "RGB;16B", "RGBA;16B"):
        return _deep_masses(picture, _read_deep_colour(raw, str(layout)))
    return decoded_masses(picture)


def decoded_masses(picture: Image.Image) -> NDArray[np.float64]:
    if picture.mode.startswith(_DEEP_GREY_MODES):
        return _deep_masses(picture, _upright(picture))
    if picture.mode == "La":  # already times its opacity, and Pillow cannot convert it
        return _upright(picture)[..., 0].astype(np.float64)
    mode = "RGB" if picture.mode == "LAB" else "RGBA"  # from LAB, Pillow leaves alpha unset
    return pixel_masses(_upright(picture.convert(mode)))


def has_frames(picture: Image.Image) -> bool:
    """The further frames of a camera's JPEG are previews, and do not count."""
    return picture.format != "MPO" and getattr(picture, "n_frames", 1) > 1


def check_pixel_count(path: Path, count: int) -> None:
    if count > MOST_PIXELS:
        raise too_many_pixels(path)


def too_many_pixels(path: Path) -> FileError:
    return FileError(path, f"the header claims over {MOST_PIXELS:,} pixels; shrink the picture")


def _open(raw: bytes) -> ImageFile.ImageFile:
    return Image.open(io.BytesIO(raw), formats=("PNG", "JPEG"))


def _upright(picture: Image.Image) -> NDArray:
    picture.load()  # TIFF turns itself as it loads, and must not be turned twice
    return np.asarray(ImageOps.exif_transpose(picture))


def _deep_masses(picture: Image.Image, samples: NDArray) -> NDArray[np.float64]:
    channels = np.atleast_3d(samples)
    masses = pixel_masses(channels)
    if (clear_colour := picture.info.get("transparency")) is not None:
        masses[(channels == clear_colour).all(axis=2)] = 0
    return masses


def _read_deep_colour(raw: bytes, layout: str) -> NDArray:
    """Pillow keeps one byte of a 16-bit colour sample, so decode once in each byte order."""
    if layout == "LA;16B":  # four bytes a pixel, which all fit one RGBA picture
        return _decode_as(raw, "RGBA").view(">u2")
    low_bytes = _decode_as(raw, layout.replace("16B", "16L"))
    return _decode_as(raw, layout).astype(np.uint16) << 8 | low_bytes


def _decode_as(raw: bytes, layout: str) -> NDArray:
    picture = _open(raw)
    picture.tile = [tile._replace(args=layout) for tile in picture.tile]
    return _upright(picture)

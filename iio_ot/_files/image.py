"""A histogram from a picture, in a file or held by Pillow."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from iio_ot._errors import FileError
from iio_ot._files.kinds import Kind, kind_of
from iio_ot._files.pillow import decoded_masses, has_frames, read_png_or_jpeg, too_many_pixels
from iio_ot._files.reading import Reading


def read_image(path: Path, raw: bytes) -> Reading:
    """The masses of the PNG, JPEG or TIFF picture in ``raw``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about flawed metadata, or sizes, which are checked here
        return _decode(path, raw)


def picture_masses(picture: Any) -> NDArray[np.float64]:
    """The masses of one of Pillow's pictures.

    Pillow drops or misreads the bits of some deep files as it loads them, so a picture that it has
    only opened is read from its file.
    """
    is_unloaded = picture.format in ("PNG", "TIFF") and picture.tile and picture.fp
    if not is_unloaded or has_frames(picture):
        return decoded_masses(picture)
    picture.fp.seek(0)  # Pillow seeks its own place when it loads
    return _decode(Path(picture.filename or picture.format), picture.fp.read()).masses


def _decode(path: Path, raw: bytes) -> Reading:
    try:
        if kind_of(path, raw) is not Kind.TIFF:
            return Reading(path, read_png_or_jpeg(path, raw))
        from iio_ot._files.tiff import read_tiff  # only TIFF should load tifffile

        return read_tiff(path, raw)
    except (FileError, ImportError, MemoryError):
        raise
    except Image.DecompressionBombError:
        raise too_many_pixels(path) from None
    except Exception as error:  # each decoder has its own
        problem = "the picture is damaged, cut short or of an unusual kind; save it again"
        raise FileError(path, problem) from error

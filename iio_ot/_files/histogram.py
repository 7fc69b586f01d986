"""A histogram from a file of any supported kind, told by its content and not by its name."""

import io
import math
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from iio_ot._files.errors import FileError
from iio_ot._files.table import Layout, read_table

_IMAGE_SIGNATURES = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MOST_DIMENSIONS = 3


def read_histogram(path: Path, layout: Layout | None = None) -> NDArray[np.float64]:
    """Read non-negative finite masses, not all zero. A single row or column comes back 1-D."""
    raw = path.read_bytes()
    if raw.startswith(npy.MAGIC_PREFIX):
        masses = _read_npy(path, raw)
    elif raw.startswith(_IMAGE_SIGNATURES):
        from iio_ot._files.image import read_image  # only pictures should load Pillow

        masses = read_image(path, raw)
    else:
        masses = read_table(path, raw, layout or Layout())

    masses = np.atleast_1d(masses.squeeze())
    if masses.ndim > _MOST_DIMENSIONS:
        raise FileError(path, f"the array has {masses.ndim} dimensions; a histogram has 1, 2 or 3")
    for index in np.argwhere(~np.isfinite(masses) | (masses < 0)):
        found = f"the value at {index.tolist()} is {masses[tuple(index)]}"
        raise FileError(path, f"{found}; masses are finite and not negative")
    if not masses.any():
        raise FileError(path, "there is no mass to move; every value is zero, black or transparent")
    return masses


def describe_shape(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))


def _read_npy(path: Path, raw: bytes) -> NDArray[np.float64]:
    stream = io.BytesIO(raw)
    try:
        is_first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    except ValueError:
        raise FileError(path, "the .npy header is damaged; save the array again") from None
    if dtype.kind not in "biuf":
        raise FileError(path, f"the array holds {dtype} values; save an array of real numbers")
    # NumPy would allocate whatever the header claims before it found the data missing.
    if not 0 <= math.prod(shape) * dtype.itemsize <= len(raw) - stream.tell():
        problem = f"the header claims {describe_shape(shape)} values, but the file is cut short"
        raise FileError(path, problem)
    return np.load(io.BytesIO(raw), allow_pickle=False).astype(np.float64)

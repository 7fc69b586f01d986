"""An array of real numbers from NumPy's own format."""

import io
import math
import warnings
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from iio_ot._errors import FileError, describe_shape


def read_npy(path: Path, raw: bytes) -> NDArray[np.float64]:
    stream = io.BytesIO(raw)
    try:
        version = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about old files, or the syntax of a damaged one
            shape, is_fortran, dtype = read_header(stream)
    except Exception:  # the header is Python source, and its parsers raise what they like
        shape = None
    if shape is None or min(shape, default=0) < 0:
        raise FileError(path, "the .npy header is damaged; save the array again")
    if dtype.kind not in "biuf":
        raise FileError(path, f"the array holds {dtype} values; save an array of real numbers")
    spare = len(raw) - stream.tell() - math.prod(shape) * dtype.itemsize
    if spare:
        cause = "is cut short" if spare < 0 else "holds more"
        problem = f"the header claims {describe_shape(shape)} values, but the file {cause}"
        raise FileError(path, f"{problem}; save one array again")
    values = np.frombuffer(raw, dtype, offset=stream.tell())
    return values.reshape(shape, order="F" if is_fortran else "C").astype(np.float64)

"""Turning whatever the caller passed into plain real arrays, or saying why not."""

import math
import sys
from typing import Any

import numpy as np

from iio_ot._errors import InputError, NotNumbersError
from iio_ot._frontends.base import is_tensor
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.labelled import unlabelled
from iio_ot._jit.arrays import Floats
from iio_ot._memory import require_memory

MOST_BINS = 2**22

_EPSILON_BY_SIZE = {2: 2.0**-10, 4: 2.0**-23}


def is_sparse(value: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")  # if nobody has imported it, this is none of its own
    return sparse is not None and type(value) is not np.ndarray and sparse.issparse(value)


def float_epsilon(dtype: np.dtype) -> float:
    """The precision of such numbers once they are doubles."""
    return _EPSILON_BY_SIZE.get(dtype.itemsize, 2.0**-52) if dtype.kind == "f" else 2.0**-52


def precision_of(dtype: np.dtype) -> float:
    """That of weights of this type: 0 for integers, which are exact."""
    return float_epsilon(dtype) if dtype.kind == "f" else 0.0


def were_singles(doubles: np.ndarray) -> bool:
    """Whether float32 holds every value exactly, as after a cast from it."""
    with np.errstate(all="ignore"):
        return np.array_equal(doubles, doubles.astype(np.float32))


def as_real_array(name: str, value: Any) -> np.ndarray:
    """`value` as an ndarray of booleans, integers or floats, without a copy where possible."""
    if type(value) is np.ndarray and value.dtype.kind in "fiub":
        return value
    if is_sparse(value):
        size = math.prod(value.shape) * value.dtype.itemsize
        require_memory(size, f"A dense copy of {name}", "Leave out its empty rows and columns.")
        value = value.toarray()
    value = unlabelled(value)
    if "numpy.ma" in sys.modules and np.ma.is_masked(value):
        raise InputError(
            f"{name} has masked cells. Fill them first, with .filled(0) for weights or "
            ".filled(np.inf) for forbidden pairs."
        )
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and not any(
            item is None or isinstance(item, str | bytes) for item in array.flat
        ):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        if isinstance(value, list | tuple) and any(map(is_tensor, value)):
            cause = "it is a list of tensors. Stack them into one."
        raise InputError(f"{name} must be a rectangular array of real numbers: {cause}") from None
    if array.dtype.kind not in "fiub":
        found = {"c": "complex numbers", "U": "text", "S": "text"}.get(array.dtype.kind)
        raise NotNumbersError(
            f"{name} must be an array of real numbers, but holds "
            f"{found or f'values of type {array.dtype}'}. Convert it to floats."
        )
    return array


def as_constant(name: str, value: Any) -> Floats:
    """An option that has no gradient. It may be a tensor, as `jax.jit` makes every argument."""
    frontend = frontend_for(value)
    if frontend.tracks(value):
        raise InputError(f"There is no gradient in {name}. Pass it as plain numbers.")
    return as_real_array(name, frontend.to_numpy(value)).astype(np.float64)


def as_doubles(array: np.ndarray) -> np.ndarray:
    """Native, aligned, C-contiguous float64: the one layout that the kernels take."""
    if array.dtype == np.float64 and array.flags.c_contiguous and array.flags.aligned:
        return array
    return np.array(array, np.float64, order="C")


def position(name: str, shape: tuple[int, ...], flat_index: int | np.integer) -> str:
    return f"{name}[{', '.join(map(str, np.unravel_index(flat_index, shape)))}]"


def check_bin_count(name: str, count: int | np.integer, things: str, most: int = MOST_BINS) -> None:
    if count > most:
        raise InputError(
            f"{name} has {count:,} {things}, and the limit is {most:,}. Merge some of them."
        )


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")

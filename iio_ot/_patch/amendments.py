"""Functions of POT that the patch wraps, so that its solvers work well with ours.

Its partial Gromov-Wasserstein solvers must stop when their loss reaches zero. Their gradient is a
difference of two sums, which cancel on matching points and leave rounding noise. An exact solver
finds a cheaper plan in each new draw of that noise, and their stopping rules have no absolute
tolerance. So we zero the noise where it is made. Each entry is judged by its own two sums, never by
the largest entry, and the costs that a caller gives are not touched.
"""

import functools
import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from iio_ot._exact.accuracy import EPSILON, sum_rounding
from iio_ot._frontends.untraced import untraced

Function = Callable[..., Any]


def without_noise(gradient_of: Function) -> Function:
    def gradient(constC: Any, hC1: Any, hC2: Any, *args: Any, **kwargs: Any) -> Any:
        result = gradient_of(constC, hC1, hC2, *args, **kwargs)
        return _flushed(result, lambda: 2 * np.abs(constC), hC1, hC2)

    return gradient


def older_without_noise(gradient_of: Function) -> Function:
    def gradient(C1: Any, C2: Any, T: Any) -> Any:
        def sums() -> np.ndarray:
            return np.add.outer(C1**2 @ np.abs(T).sum(1), np.abs(T).sum(0) @ C2**2)

        return _flushed(gradient_of(C1, C2, T), sums, C1, C2)

    return gradient


def _flushed(gradient: Any, sums: Callable[[], np.ndarray], *factors: Any) -> Any:
    if type(gradient) is np.ndarray:  # only the entropic solvers pass tensors
        floats = [array.dtype for array in (gradient, *factors) if array.dtype.kind == "f"]
        epsilon = max((float(np.finfo(dtype).eps) for dtype in floats), default=EPSILON)
        gradient[np.abs(gradient) < sum_rounding(epsilon, sum(gradient.shape)) * sums()] = 0
    return gradient


def stopping_at_rest(minimise: Function) -> Function:
    """A step that changes nothing ends the solve. POT's relative rule misses it at a loss of 0."""

    def stopping(*args: Any, **kwargs: Any) -> Any:
        if kwargs.get("stopThr2") == 0:
            kwargs["stopThr2"] = np.nextafter(0.0, 1.0)
        return minimise(*args, **kwargs)

    return stopping


# The owner, the name, and the decorator. No version of POT has them all.
_AMENDMENTS: list[tuple[str, str, Callable[[Any], Any]]] = [
    ("ot.gromov._partial", "gwggrad", without_noise),
    ("ot.gromov._partial", "partial_cg", stopping_at_rest),
    ("ot.partial", "gwgrad_partial", older_without_noise),
    ("ot.partial.partial_solvers", "gwgrad_partial", older_without_noise),
    # POT's first call starts JAX if it is installed, and `torch.compile` would crash in there.
    ("ot.backend.JaxBackend", "__init__", untraced),
]


def amendments() -> Iterator[tuple[Any, str, Any]]:
    """Each owner and name that this POT has, and a wrapper with the original as `__wrapped__`."""
    for path, name, decorate in _AMENDMENTS:
        try:
            owner = pkgutil.resolve_name(path)
            function = getattr(owner, name)
        except (ImportError, AttributeError):
            continue
        yield owner, name, functools.wraps(function)(decorate(function))

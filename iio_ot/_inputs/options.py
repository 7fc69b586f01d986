"""Checking the options that all solves share."""

import math
import numbers
import os
from collections.abc import Callable
from typing import Any, get_args

import numpy as np

from iio_ot._costs.points.metrics import METRICS
from iio_ot._errors import InputError
from iio_ot._frontends.base import Frontend
from iio_ot._inputs.arrays import as_constant, as_real_array, check_choice
from iio_ot._jit.arrays import Floats
from iio_ot._search.options import NO_LIMIT, Options, Progress, Start

# The plain type comes first, because the test for an abstract one shows in a tiny solve.
_REAL, _INTEGRAL = (int, numbers.Real), (int, numbers.Integral)


# A wider tolerance for a cost could round to 1, which any plan meets.
WIDEST_TOLERANCE = 1 - 2.0**-20

_STARTS, _DEFAULTS = get_args(Start), (Options(), Options(tight=True))


def as_options(
    start: Any = "auto",
    tolerance: Any = 0,
    max_rounds: float | None = None,
    time_limit: float | None = None,
    threads: Any = 1,
    progress: Callable[[Progress], object] | None = None,
    tight: bool = True,
) -> Options:
    """Those of a call that returns a solution."""
    if max_rounds is time_limit is progress is None and type(tolerance) is type(threads) is int:
        if type(start) is str and (start, tolerance, threads) == ("auto", 0, 1):
            return _DEFAULTS[tight]
    check_choice("start", start, _STARTS)
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of one argument or None, not {progress!r}.")
    rounds, seconds = as_limit("max_rounds", max_rounds), as_limit("time_limit", time_limit)
    rest = progress, as_tolerance(tolerance), as_thread_count("threads", threads), tight
    return Options(start, int(min(rounds, NO_LIMIT)), seconds, *rest)


def as_distance_options(tolerance: Any, power: float) -> Options:
    """Those of a call that returns the root of a cost."""
    if type(tolerance) is int and tolerance == 0:
        return _DEFAULTS[False]
    return Options(tolerance=as_tolerance(tolerance, power))


def as_tolerance(tolerance: Any, power: float = 1.0) -> float:
    """For a cost, such that its root to this `power` is within `tolerance`."""
    tolerance = _as_number("tolerance", tolerance)
    if not (isinstance(tolerance, _REAL) and 0 <= float(tolerance) < math.inf):
        raise InputError(
            f"tolerance must be a share of the value, such as 1e-3, or 0 for the optimum; not "
            f"{tolerance!r}."
        )
    share = float(tolerance)
    if power == 1 or share >= 1:
        return share
    return min(-math.expm1(power * math.log1p(-share)), WIDEST_TOLERANCE)


def as_limit(name: str, limit: Any) -> float:
    if limit is None:
        return math.inf
    limit = _as_number(name, limit)
    if not (isinstance(limit, _REAL) and float(limit) >= 0):
        raise InputError(f"{name} must be a number of zero or more, or None, not {limit!r}.")
    return float(limit)


def as_cost_limit(limit: Any) -> float:
    limit = _as_number("cost_limit", limit)
    if not (isinstance(limit, (float, *_REAL)) and limit == limit):
        raise InputError(f"cost_limit must be a number or None, not {limit!r}.")
    return float(limit)


def as_thread_count(name: str, threads: Any) -> int:
    if isinstance(threads, _INTEGRAL) and int(threads) >= 1:
        return int(threads)
    if threads is None or (isinstance(threads, str) and threads.lower() == "max"):
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    raise InputError(f'{name} must be a positive integer or "max", not {threads!r}.')


def check_grid_metric(metric: Any) -> None:
    if not isinstance(metric, str) or metric not in METRICS:
        raise InputError(
            f"Unknown metric {metric!r}. Use one of {', '.join(map(repr, METRICS))}, or pass your "
            "own cost matrix to solve."
        )


def as_power(name: str, power: Any) -> float:
    power = _as_number(name, power)
    if not (isinstance(power, _REAL) and 1 <= float(power) < math.inf):
        raise InputError(
            f"{name} must be a finite number of 1 or more, not {power!r}. For other costs, pass a "
            "matrix to solve."
        )
    return float(power)


def as_potentials(pair: Any, shape: tuple[int, int], frontend: Frontend) -> tuple[Floats, Floats]:
    try:
        u, v = pair
    except (TypeError, ValueError):
        raise InputError("potentials_init must be a pair (u, v) of arrays, or None.") from None
    u, v = (
        as_real_array("potentials_init", frontend.to_numpy(side)).astype(np.float64).ravel()
        for side in (u, v)
    )
    if (len(u), len(v)) != shape:
        raise InputError(
            f"potentials_init must hold {shape[0]} and {shape[1]} values, one for each bin, "
            f"not {len(u)} and {len(v)}."
        )
    return u, v


def _as_number(name: str, value: Any) -> Any:
    """The number in an array or tensor of no dimensions. Anything else is left to be checked."""
    return float(as_constant(name, value)) if getattr(value, "shape", None) == () else value

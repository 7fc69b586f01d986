"""Dense cost matrices: those of grids, and the Inside-Out paper's random family."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_GRID_METRICS = ("sqeuclidean", "euclidean", "cityblock", "chebyshev")
_LARGEST_WEIGHT = 1000


def grid_costs(shape: Sequence[int], metric: str = "sqeuclidean") -> Floats:
    """The dense matrix of costs between the cells of a grid with unit spacing, in C order."""
    from scipy.spatial.distance import cdist  # slow to import, and needed only here

    if metric not in _GRID_METRICS:
        raise ValueError(f"unknown metric {metric!r}; choose from {', '.join(_GRID_METRICS)}")
    cells = np.indices(shape).reshape(len(shape), -1).T
    return cdist(cells, cells, metric)


def make_random_problem(size: int, seed: int = 0) -> tuple[Floats, Floats, Floats]:
    """Generate ``a, b, M`` from the random family of Bargetto, Della Croce and Scatamacchia.

    Supplies and demands are uniform on 1..1000 and the ``size`` x ``size`` costs on 1..``size``.
    The difference of the two totals is then spread evenly over the smaller side.
    """
    if size < 1:
        raise ValueError(f"size must be at least 1, not {size}")
    rng = np.random.default_rng(seed)
    a, b = rng.integers(1, _LARGEST_WEIGHT, size=(2, size), endpoint=True).astype(np.float64)
    smaller = a if a.sum() < b.sum() else b
    share, remainder = divmod(int(abs(a.sum() - b.sum())), size)
    smaller += share
    smaller[:remainder] += 1

    M = np.empty((size, size))
    for row in M:  # row by row, so that no integer copy of M is ever held
        row[:] = rng.integers(1, size, size=size, endpoint=True)
    return a, b, M

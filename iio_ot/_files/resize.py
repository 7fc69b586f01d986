"""Shrinking a histogram onto larger cells, with all of its mass."""

import numpy as np
from numpy.typing import NDArray


def shrink(masses: NDArray[np.float64], side: int) -> tuple[NDArray[np.float64], float]:
    """The masses on at most ``side`` cells along the longest axis, and the width of such a cell.

    The new cells are square, so the last along a shorter axis may reach past the edge. Each old
    cell is shared between the new ones by the area that they cover.
    """
    longest = max(masses.shape)
    if longest <= side:
        return masses, 1.0
    for axis in range(masses.ndim):
        masses = np.moveaxis(_shrink_rows(np.moveaxis(masses, axis, 0), side, longest), 0, axis)
    return masses, longest / side


def _shrink_rows(masses: NDArray[np.float64], old: int, new: int) -> NDArray[np.float64]:
    """From rows of height ``old`` to rows of height ``new``: whole numbers, so edges are exact."""
    tops = np.arange(len(masses), dtype=np.int64) * old
    edges = np.arange(-(-len(masses) * old // new), dtype=np.int64) * new
    cuts = np.union1d(tops, edges)  # each piece lies in one old row and in one new row
    shares = np.diff(cuts, append=len(masses) * old) / old
    pieces = masses[cuts // old]
    pieces *= shares.reshape(-1, *[1] * (masses.ndim - 1))
    return np.add.reduceat(pieces, np.searchsorted(cuts, edges))

"""Grouping nodes for a coarser problem."""

import numpy as np

from iio_ot._jit.arrays import Floats, FloatTable, Ints, IntTable

GROUP_SIZE = 4


def group_sizes(m: int, n: int) -> tuple[int, int]:
    """How many rows and how many columns to merge. A much shorter side waits for the other."""
    return (1 if m * GROUP_SIZE <= n else GROUP_SIZE), (1 if n * GROUP_SIZE <= m else GROUP_SIZE)


def consecutive_groups(order: Ints, size: int) -> IntTable:
    members = np.full(-(-len(order) // size) * size, -1)
    members[: len(order)] = order
    return members.reshape(-1, size)


def member_values(members: IntTable, values: Ints | Floats) -> np.ndarray:
    """`values[members]`, with 0 for the padding."""
    return np.append(values, 0)[members]


def member_shares(members: IntTable, masses: Ints) -> FloatTable:
    """Each member's part of its group's mass."""
    shares = member_values(members, masses).astype(np.float64)
    return shares / shares.sum(axis=1, keepdims=True)


def group_centres(members: IntTable, masses: Ints, points: FloatTable) -> FloatTable:
    """Each group's centre of mass."""
    return np.einsum("gk,gkd->gd", member_shares(members, masses), points[members])

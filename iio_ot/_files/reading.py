"""What a file was read as, and whether several files can be compared."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Reading(NamedTuple):
    """Masses on the cells of a grid, or else on `points`, which have a row each."""

    path: Path
    masses: NDArray[np.float64]
    points: NDArray[np.float64] | None = None
    names: Sequence[str] = ()  # of a table's columns
    labels: Sequence[str] = ()  # of its rows, where their order matters
    advice: str | None = None  # about another plausible reading

    def with_columns_of(self, model: "Reading") -> "Reading":
        """The points with their coordinates in the model's order, if both name the same ones."""
        order = [self.names.index(name) for name in model.names if name in self.names]
        if self.points is None or sorted(order) != list(range(self.points.shape[1])):
            return self
        return self._replace(points=self.points[:, order], names=[self.names[k] for k in order])


def check_same_order(one: Reading, other: Reading) -> None:
    """Refuse two tables that have one name in different places. Other names do no harm."""
    for axis, ours, theirs in (
        ("column", one.names, other.names),
        ("row", one.labels, other.labels),
    ):
        shared = set(ours) & set(theirs) - {""}
        for our, their in zip(ours, theirs, strict=False):
            if our != their and (our in shared or their in shared):
                raise ValueError(
                    f"{one.path} has the {axis} {our!r} where {other.path} has {their!r}; "
                    f"give both the same {axis}s in the same order"
                )

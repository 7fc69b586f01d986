"""What a file was read as, and whether several files can be compared."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Maps whose corners lie no more than this share of a cell apart have the same cells.
_SAME_PLACE = 0.01


class Place(NamedTuple):
    """Where a map lies: `affine` takes (column, row, 1) to the coordinates of an EPSG `system`."""

    affine: NDArray[np.float64]
    system: int | None

    def __str__(self) -> str:
        (x, y), (width, height) = self.affine[:, 2], self.affine.diagonal()
        system = f" in EPSG:{self.system}" if self.system else ""
        return f"cells of {width:.10g} by {height:.10g} from ({x:.10g}, {y:.10g}){system}"


class Reading(NamedTuple):
    """Masses on the cells of a grid, or else on `points`, which have a row each."""

    path: Path
    masses: NDArray[np.float64]
    points: NDArray[np.float64] | None = None
    names: Sequence[str] = ()  # of a table's columns
    labels: Sequence[str] = ()  # of its rows, where their order matters
    advice: str | None = None  # about another plausible reading
    place: Place | None = None
    steps: Sequence[float] = ()  # between its cells along each axis, if the file gives them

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


def check_same_place(one: Reading, other: Reading) -> None:
    """Refuse two maps of one shape whose cells lie in different places."""
    ours, theirs = one.place, other.place
    if ours is None or theirs is None:
        return
    side = max(other.masses.shape)
    apart = np.abs(ours.affine - theirs.affine) @ [side, side, 1]
    is_same_system = ours.system == theirs.system or None in (ours.system, theirs.system)
    if not (is_same_system and apart.max() <= _SAME_PLACE * np.abs(ours.affine[:, :2]).max()):
        raise ValueError(
            f"the grids differ: {one.path} has {ours}, but {other.path} has {theirs}; "
            "resample both onto one grid, as with gdalwarp"
        )

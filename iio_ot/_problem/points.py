"""Two clouds of points, at any power of a metric.

High powers leave the range of a double. So costs are `(distance / reach) ** power`, for a reach
that brings the dearest into range. If those that the plan uses then underflow, the reach comes
down to the plan's longest arc, and the problem is solved again.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from iio_ot._costs.dense.source import DenseCosts
from iio_ot._costs.points.curves import HAVERSINE
from iio_ot._costs.points.metrics import CHEBYSHEV, CITYBLOCK, EUCLIDEAN, SQEUCLIDEAN
from iio_ot._costs.points.products import suit_products
from iio_ot._costs.points.spaces import FunctionSpace, NormedSpace, Space
from iio_ot._costs.source import CostSource
from iio_ot._engine.records import Arcs
from iio_ot._errors import InputError
from iio_ot._inputs.metrics import Fit, Metric, as_space, fit_metric
from iio_ot._inputs.weights import Histogram
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._line.cost import LEAST_MEAN_COST
from iio_ot._loop.ground import Ground
from iio_ot._loop.records import NO_DOUBLES, NO_SINGLES
from iio_ot._problem.geometry import Bins, Geometry, Matrix
from iio_ot._starts.choice import is_wide

# The dearest cost starts within 2 to the plus or minus this: below DEAREST, with room to spare.
COST_OCTAVES = 400

# The square of a shorter distance may have lost digits.
LEAST_SQUARED = 2.0**-450

# Two sides keep all of each other's points if that adds less than this share, so as to share mass.
UNION_GROWTH = 0.7

# Clouds are far apart if their squared distance is this many times their own squared size.
FAR_APART = 2.0


class Points(Geometry):
    """`x` and `y` are contiguous. With no `fit` they are checked, and the metric is fitted to them.

    `numbers` are the caller's for these points, if not their places.
    """

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        metric: Metric,
        fit: Fit | None = None,
        numbers: Bins | None = None,
    ) -> None:
        self.x, self.y, self.metric, self._fit, self._numbers = x, y, metric, fit, numbers
        self.shape, self.order = (len(x), len(y)), metric.power
        self.dimensions, self.is_line = x.shape[1], x.shape[1] == 1

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "space"}

    @property
    def fit(self) -> Fit:
        if self._fit is None:
            self._fit = fit_metric(self.x, self.y, self.metric, self._numbers)
        return self._fit

    @cached_property
    def space(self) -> Space:
        return as_space(self.x, self.y, self.metric, self.fit, self._numbers)

    @cached_property
    def reach(self) -> float:
        if self.order == 1 or self.fit.reach:
            return self.fit.reach or 1.0
        diameter = self.space.diameter()
        octaves = self.order * math.log2(diameter or 1.0)
        if octaves > COST_OCTAVES:
            return diameter / 2 ** (COST_OCTAVES / self.order)
        return diameter if octaves < -COST_OCTAVES else 1.0

    @property
    def length(self) -> float:
        return self.reach * self.space.unit

    @property
    def scale(self) -> float:
        """A cost that only its root is wanted of stays in units of its own."""
        length = 1.0 if self.metric.is_rooted else self.length
        if self.order != 1 and not (length > 0 and abs(self.order * math.log2(length)) < 1022):
            raise InputError(
                f"Distances of about {length:.3g} to the power {self.order:g} do not fit in a "
                f"double. Rescale {self.metric.subject}, or call wasserstein or "
                "wasserstein_distance, which give the root."
            )
        return length**self.order

    @cached_property
    def is_metric(self) -> bool:
        """Whether both sides are the same points, and costs obey the triangle inequality."""
        x, y = self.x, self.y
        return self.metric.obeys_triangles and (
            x is y or (x.shape == y.shape and x[0, 0] == y[0, 0] and np.array_equal(x, y))
        )

    def source(self, threads: int = 1) -> CostSource:
        costs = self.space.costs(self.order, self.reach, threads)
        return DenseCosts(costs, threads) if isinstance(costs, np.ndarray) else costs

    def ground(self) -> Ground | None:
        space = self.space
        if not isinstance(space, NormedSpace) or self.fit.is_careful:
            return None
        metric, power, reach = space.raised(self.order, self.reach)
        periods = np.full(2, np.inf) if metric == HAVERSINE else space.periods
        (x, y), periods = space.doubles(), NO_DOUBLES if periods is None else periods
        return Ground(NO_DOUBLES, NO_SINGLES, x, y, metric, power, reach, periods, self.is_metric)

    def suits_table(self) -> bool:
        return not suit_products(self.x, self.y)

    def subset(self, rows: Any, columns: Any) -> "Points":
        numbers = self._numbers
        own = (numbers[0][rows], numbers[1][columns]) if numbers else (rows, columns)
        return Points(self.x[rows], self.y[columns], self.metric, numbers=own)

    def bins_to_keep(self, a: Histogram, b: Histogram) -> Bins | None:
        if (a.occupied, b.occupied) == self.shape:
            return None
        rows, columns = a.occupied_bins(), b.occupied_bins()
        if self.metric.code is not None and self.is_metric:
            both = np.union1d(rows, columns)
            if 2 * len(both) < (1 + UNION_GROWTH) * (len(rows) + len(columns)):
                return both, both
        return rows, columns

    def measured_as(self, other: "Points") -> "Points":
        return self._with(other.metric, other.fit._replace(reach=other.reach, is_lenient=True))

    def unchecked(self) -> "Points":
        function = self.metric.function
        return self._with(self.metric, Fit(function, reach=1.0, is_lenient=True))

    @property
    def is_plain_line(self) -> bool:
        """Whether the distance between two points is their difference."""
        return self.is_line and self.metric.periods is None and bool(self.metric.code)

    def positions(self, rows: Ints | None, columns: Ints | None) -> tuple[Floats, Floats]:
        """On a line, of these bins or else of all."""
        x, y = self.x.ravel(), self.y.ravel()
        return x if rows is None else x[rows], y if columns is None else y[columns]

    def block(self, rows: Ints, columns: Ints) -> FloatTable:
        return self.space.block(rows, columns, self.order, self.reach)

    def turned(self) -> "Points | None":
        if self.is_line or not is_wide(*self.shape) or isinstance(self.space, FunctionSpace):
            return None
        return Points(self.y, self.x, self.metric, self.fit._replace(reach=self.reach))

    def centred(self, a: Floats, b: Floats) -> "tuple[Points, Floats] | None":
        """Under a squared cost a shift changes only the potentials, but blunts inner products."""
        if self.suits_table() or type(space := self.space) is not NormedSpace:
            return None
        if space.raised(self.order, self.reach) != (SQEUCLIDEAN, 1, 1) or space.periods is not None:
            return None
        some = [z[:: len(z) // 8 + 1].astype(np.float64) for z in (space.x, space.y)]
        spread = sum(z.var(axis=0).sum() for z in some)
        if ((some[0].mean(axis=0) - some[1].mean(axis=0)) ** 2).sum() < FAR_APART * spread:
            return None
        centres = [w / w.sum() @ z for w, z in ((a, space.x), (b, space.y))]
        x, y, shift = space.x - centres[0], space.y - centres[1], centres[0] - centres[1]
        if not shift @ shift > FAR_APART * max(np.einsum("pd,pd->p", z, z).max() for z in (x, y)):
            return None  # or the offsets could dwarf the cost
        offsets = np.concatenate([2 * (x @ shift) + shift @ shift, -2 * (y @ shift)])
        return Points(x, y, Metric("sqeuclidean"), Fit("sqeuclidean")), offsets

    def held(self) -> Geometry | None:
        if isinstance(self.space, FunctionSpace):
            costs = self.space.costs(self.order, self.reach, 1)
            if isinstance(costs, np.ndarray):
                return Matrix(costs, is_checked=True, scale=self.scale)
        return None

    def signatures(self) -> tuple[np.ndarray, np.ndarray] | None:
        return self.x, self.y

    def closer(self, arcs: Arcs, mean_cost: float) -> "Points | None":
        if self.order == 1 and mean_cost >= LEAST_SQUARED:
            return None
        space, rows, columns = self.space, arcs["row"], arcs["column"]
        mean_cost /= max(self.scale, 1.0)  # it may underflow in the solver's units or the caller's
        if mean_cost >= LEAST_MEAN_COST and mean_cost ** (1 / self.order) >= LEAST_SQUARED:
            return None
        longest = float(space.distances(rows, columns).max(initial=0.0))
        is_squared = self.metric.code == SQEUCLIDEAN and not self.metric.is_rooted
        if (is_squared or self.metric.code == EUCLIDEAN) and not self.fit.is_careful:
            degree = 1 + is_squared
            if longest < LEAST_SQUARED**degree and (space.x[rows] != space.y[columns]).any():
                metric = self.metric._replace(function="euclidean", power=self.order * degree)
                return self._with(metric, self.fit._replace(reach=0.0, is_careful=True))
        is_lost = self.order != 1 and mean_cost < LEAST_MEAN_COST and 0 < longest < self.reach
        return self._with(self.metric, self.fit._replace(reach=longest)) if is_lost else None

    def pulls(self, rows: Ints, columns: Ints, flows: Floats, root: Any) -> "Pulls | None":
        """How these arcs pull on their ends, or None if the metric has no gradient.

        They are gradients of the cost. With `root`, the distance of the problem that each arc
        belongs to, they are gradients of that, or 0 where it is 0.
        """
        space, power = self.space, self.order
        slopes = space.slopes(rows, columns)
        if slopes is None:
            return None
        rates = flows * (power if root is None else root != 0)
        if power != 1:
            unit = space.unit if root is None else space.unit / np.where(root != 0, root, np.inf)
            with np.errstate(over="ignore", under="ignore"):
                rates = rates * (space.distances(rows, columns) * unit) ** (power - 1)
        return slopes[0] * rates[:, None], slopes[1] * rates[:, None]

    @property
    def is_flat(self) -> bool:
        """Whether a cost is piecewise linear in the points."""
        is_straight = self.metric.code in (CITYBLOCK, CHEBYSHEV)
        return self.order == 1 and (is_straight or (self.is_line and self.metric.code == EUCLIDEAN))

    def bends(self, rows: Ints, columns: Ints, flows: Floats, root: float | None) -> Any:
        """The `directions`, `across` and `along` of a `Curvature`, or None. See `pulls`."""
        space, power, code = self.space, self.order, self.metric.code
        if code is None or (slopes := space.slopes(rows, columns)) is None:
            return None
        unit, rates = (1.0, flows * power) if root is None else (root or np.inf, flows)
        lengths = space.distances(rows, columns) * space.unit
        with np.errstate(all="ignore"):
            first = rates * (lengths / unit) ** (power - 1) * (root != 0)
            second = rates / unit * (lengths / unit) ** (power - 2)
        second[~np.isfinite(second)] = 0.0  # at a kink, as in the gradient
        if code == EUCLIDEAN and not self.is_line:
            return slopes[0], second, (power - 2) * second
        if code == SQEUCLIDEAN or not self.is_line:
            return slopes[0], 2 * first * (code == SQEUCLIDEAN), (power - 1) * second
        return slopes[0], (power - 1) * second, 0 * second

    def _with(self, metric: Metric, fit: Fit) -> "Points":
        return Points(self.x, self.y, metric, fit, self._numbers)


Pulls = tuple[np.ndarray, np.ndarray]  # a row for each arc: on its point of `x`, and of `y`

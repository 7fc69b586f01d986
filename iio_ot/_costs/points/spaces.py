"""Two clouds and a metric: its distances, their slopes, and the source for any power of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from iio_ot._costs.points.blocks import BlockCosts
from iio_ot._costs.points.curves import DEAREST, HAVERSINE, Curve, cost_matrix
from iio_ot._costs.points.line import LineCosts
from iio_ot._costs.points.metrics import (
    CITYBLOCK,
    EUCLIDEAN,
    SAFE_COORDINATE,
    SQEUCLIDEAN,
    distance_slopes,
)
from iio_ot._costs.points.products import ProductCosts, suit_products
from iio_ot._costs.points.rays import RayCosts
from iio_ot._costs.points.source import FEW_POINTS, LOW_DIMENSION, PointCosts
from iio_ot._costs.source import CostSource
from iio_ot._errors import InputError
from iio_ot._jit.arrays import Floats, FloatTable, Ints

# Up to these many cells a matrix is faster than a search, in low and in high dimension.
MATRIX_CELLS_LOW, MATRIX_CELLS_HIGH = 100_000, 1 << 24
# Below 0 by no more than this share of the diameter, a distance is 0 with the rounding of a single.
ZERO_DISTANCE = 2.0**-20


class Space(ABC):
    """Distances are measured in `unit`s of the caller's, so that they can be squared and summed."""

    x: FloatTable
    y: FloatTable
    _unraised: CostSource
    unit = 1.0

    @abstractmethod
    def costs(self, power: float, reach: float, threads: int) -> FloatTable | CostSource:
        """`(distance / reach) ** power`, up to DEAREST. A power of 1 has a reach of 1."""

    @abstractmethod
    def block(self, rows: Ints, columns: Ints, power: float, reach: float) -> FloatTable:
        """Those costs from each of these rows to each of these columns."""

    def distances(self, rows: Ints, columns: Ints) -> Floats:
        """The distances of these pairs."""
        return self._unraised.arcs(rows, columns)["cost"]

    def diameter(self) -> float:
        """An upper bound on the finite distances."""
        return self._unraised.largest_cost()

    def slopes(self, rows: Ints, columns: Ints) -> tuple[FloatTable, FloatTable] | None:
        """The gradient of each pair's distance in either point, all in the caller's units."""
        return None


class NormedSpace(Space):
    """One of the metrics of `metrics.py`, with coordinates in `step`s of the caller's."""

    def __init__(
        self, x: FloatTable, y: FloatTable, metric: int, step: float, periods: Floats | None = None
    ) -> None:
        if x.shape[1] == 1 and metric != SQEUCLIDEAN:
            metric = CITYBLOCK
        self.x, self.y, self.metric, self._step, self.periods = x, y, metric, step, periods
        self.unit = step * step if metric == SQEUCLIDEAN else step

    def raised(self, power: float, reach: float) -> tuple[int, float, float]:
        """The metric, power and reach to compute these costs by."""
        if self.metric == EUCLIDEAN and power >= 2 and (reach == 1 or power > 2):
            return SQEUCLIDEAN, power / 2, reach * reach  # whole numbers stay whole
        return self.metric, power, reach

    def costs(self, power: float, reach: float, threads: int) -> FloatTable | CostSource:
        x, y, curve = self.x, self.y, self._curve(*self.raised(power, reach))
        if x.shape[1] == 1:
            return LineCosts(x, y, curve, threads)
        if curve.is_flat and curve.metric <= EUCLIDEAN and suit_products(x, y):
            return ProductCosts(x, y, curve, threads)
        is_low = x.shape[1] <= LOW_DIMENSION
        most = MATRIX_CELLS_LOW if is_low else MATRIX_CELLS_HIGH
        if len(x) * len(y) <= most or min(len(x), len(y)) <= FEW_POINTS:
            return cost_matrix(x, y, curve, threads)
        has_rays = is_low and curve.is_plain and curve.obeys_triangles
        return (RayCosts if has_rays else PointCosts)(x, y, curve, threads)

    def block(self, rows: Ints, columns: Ints, power: float, reach: float) -> FloatTable:
        return cost_matrix(self.x[rows], self.y[columns], self._curve(*self.raised(power, reach)))

    def slopes(self, rows: Ints, columns: Ints) -> tuple[FloatTable, FloatTable]:
        pulls = distance_slopes(self.metric, self._steps(rows, columns))
        if self.metric == SQEUCLIDEAN:
            pulls *= self._step
        return pulls, -pulls

    def doubles(self) -> tuple[FloatTable, FloatTable]:
        return self.x.astype(np.float64, copy=False), self.y.astype(np.float64, copy=False)

    def _steps(self, rows: Ints, columns: Ints) -> FloatTable:
        steps = np.subtract(self.x[rows], self.y[columns], dtype=np.float64)
        return steps if self.periods is None else wrapped(steps, self.periods)

    @cached_property
    def _unraised(self) -> PointCosts:  # type: ignore[override]
        return PointCosts(*self.doubles(), self._curve(self.metric, 1.0, 1.0))

    def _curve(self, metric: int, power: float, reach: float) -> Curve:
        periods = np.full(self.x.shape[1], np.inf) if self.periods is None else self.periods
        return Curve(metric, power, reach, periods)


class CarefulSpace(NormedSpace):
    """Euclidean distances that are so short beside the coordinates that their squares underflow."""

    def costs(self, power: float, reach: float, threads: int) -> FloatTable | CostSource:
        def block(rows: Ints, columns: Ints) -> FloatTable:
            return self.distances(rows[:, None], columns)

        return FunctionSpace(self.x, self.y, block).costs(power, reach, threads)

    def distances(self, rows: Ints, columns: Ints) -> Floats:
        return np.hypot.reduce(self._steps(rows, columns), axis=-1, initial=0.0)

    def slopes(self, rows: Ints, columns: Ints) -> tuple[FloatTable, FloatTable]:
        lengths = self.distances(rows, columns)[:, None]
        pulls = self._steps(rows, columns) / np.where(lengths > 0, lengths, 1.0)
        return pulls, -pulls


class CosineSpace(NormedSpace):
    """Between unit vectors, the cosine distance is half the squared distance."""

    def __init__(self, x: FloatTable, y: FloatTable) -> None:
        (x, self._x_norms), (y, self._y_norms) = _directions(x), _directions(y)
        super().__init__(x, y, SQEUCLIDEAN, 1.0)
        self.unit = 0.5

    def diameter(self) -> float:
        return min(super().diameter(), 4.0)

    def slopes(self, rows: Ints, columns: Ints) -> tuple[FloatTable, FloatTable]:
        x, y = self.x[rows], self.y[columns]
        steps, halves = x - y, self.distances(rows, columns)[:, None] / 2
        in_x, in_y = steps - halves * x, -steps - halves * y
        return in_x / self._x_norms[rows], in_y / self._y_norms[columns]


class Sphere(NormedSpace):
    """Angles between points given by their latitude and longitude."""

    def __init__(self, x: FloatTable, y: FloatTable) -> None:
        super().__init__(x, y, HAVERSINE, 1.0)

    def slopes(self, rows: Ints, columns: Ints) -> tuple[FloatTable, FloatTable]:
        x, y = self.x[rows], self.y[columns]
        return _away_from(x, y), _away_from(y, x)


class FunctionSpace(Space):
    """`function` gives the distances between some rows and columns, as contiguous doubles."""

    def __init__(
        self, x: FloatTable, y: FloatTable, function: Callable[[Ints, Ints], FloatTable]
    ) -> None:
        self.x, self.y, self._function = x, y, function
        self._unraised: BlockCosts = BlockCosts(x, y, function)

    def costs(self, power: float, reach: float, threads: int) -> FloatTable | CostSource:
        return self._source(power, reach).held()

    def block(self, rows: Ints, columns: Ints, power: float, reach: float) -> FloatTable:
        return self._source(power, reach).block(rows, columns)

    def _source(self, power: float, reach: float) -> BlockCosts:
        raised = partial(self._raised, power, reach)
        return self._unraised if power == 1 else BlockCosts(self.x, self.y, raised)

    def _raised(self, power: float, reach: float, rows: Ints, columns: Ints) -> FloatTable:
        distances = self._function(rows, columns)
        if distances.min() < 0 and distances.min() < -ZERO_DISTANCE * self.diameter():
            raise InputError(
                f"The metric gave {distances.min()}, which cannot be raised to the power "
                f"{power:g}. Use a power of 1 for costs that may be negative."
            )
        with np.errstate(over="ignore", under="ignore"):
            costs = np.minimum((np.maximum(distances, 0.0) / reach) ** power, DEAREST)
        return np.where(distances < np.inf, costs, np.inf)


def wrapped(points: FloatTable, periods: Floats) -> FloatTable:
    """The same places within half a period of 0. No step of this rounds."""
    points = np.fmod(points, periods)
    return np.where(np.abs(points) > periods / 2, points - np.copysign(periods, points), points)


def _directions(points: FloatTable) -> tuple[FloatTable, FloatTable]:
    """Unit vectors, and the norms that they were divided by."""
    with np.errstate(under="ignore", over="ignore"):
        norms = np.sqrt(np.einsum("pd,pd->p", points, points))[:, None]
        if 1 / SAFE_COORDINATE < norms.min() <= norms.max() < SAFE_COORDINATE:
            return points / norms, norms
        exponents = np.frexp(np.abs(points).max(axis=1, keepdims=True))[1]
        points = np.ldexp(points, -exponents)
        norms = np.sqrt(np.einsum("pd,pd->p", points, points))[:, None]
        norms[norms == 0] = 1.0  # padding, which has no weight
        return points / norms, np.ldexp(norms, exponents)


def _away_from(x: FloatTable, y: FloatTable) -> FloatTable:
    """The gradient of the angle in `x`: against the bearing of `y`, or 0 where there is none."""
    turn, radius = y[:, 1] - x[:, 1], np.cos(y[:, 0])
    north = np.sin(y[:, 0] - x[:, 0]) + 2 * np.sin(x[:, 0]) * radius * np.sin(turn / 2) ** 2
    east = radius * np.sin(turn)
    length = np.hypot(north, east)
    return -np.stack([north, east * np.cos(x[:, 0])], 1) / np.where(length > 0, length, 1)[:, None]

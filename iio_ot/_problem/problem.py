"""A checked problem, and a guess at its answer."""

from collections.abc import Callable
from typing import NamedTuple

from iio_ot._costs.slack import WithSlack
from iio_ot._costs.source import CostSource
from iio_ot._exact.balance import PENALTY, Balanced
from iio_ot._exact.plans import Transport
from iio_ot._inputs.mass import Terms, as_balanced
from iio_ot._inputs.weights import Histogram
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._problem.geometry import Geometry


class Problem:
    """`bins` is how many the caller's two sides have, which sets the rounding of their totals."""

    __slots__ = "_weights", "a", "b", "bins", "geometry", "terms"

    def __init__(
        self, geometry: Geometry, a: Histogram, b: Histogram, terms: Terms, bins: int = 0
    ) -> None:
        self.geometry, self.a, self.b, self.terms = geometry, a, b, terms
        self.bins = bins or a.size + b.size
        self._weights: Balanced | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.a.size, self.b.size

    @property
    def penalty(self) -> float:
        return self.terms.amount if self.terms.mass == PENALTY else 0.0

    @property
    def weights(self) -> Balanced:
        if self._weights is None:
            self._weights = as_balanced(self.a, self.b, self.terms, self.bins)
        return self._weights

    @property
    def is_floating(self) -> bool:
        """Whether `u` may rise by any constant that `v` falls by."""
        a, b, _, _, prices, _ = self.weights
        return (len(a), len(b)) == self.shape or prices.corner > 0

    def has_weights_of(self, other: "Problem") -> bool:
        ours, theirs = (x.a.values.tobytes() + x.b.values.tobytes() for x in (self, other))
        return ours == theirs

    def on(self, geometry: Geometry) -> "Problem":
        return Problem(geometry, self.a, self.b, self.terms, self.bins)

    def subset(self, rows: Ints, columns: Ints) -> "Problem":
        """These bins must hold all the weight."""
        geometry = self.geometry.subset(rows, columns)
        return Problem(geometry, self.a.at(rows), self.b.at(columns), self.terms, self.bins)


def with_slack(geometry: Geometry, weights: Balanced, threads: int = 1) -> CostSource:
    """The costs between all the balanced bins."""
    source, shape = geometry.source(threads), (len(weights.a), len(weights.b))
    if shape == geometry.shape:
        return source
    return WithSlack(source, shape, weights.prices.over(geometry.scale))


class Guess(NamedTuple):
    """The potentials of a similar problem, in the caller's units."""

    u: Floats
    v: Floats

    def subset(self, rows: Ints, columns: Ints) -> "Guess":
        return Guess(self.u[rows], self.v[columns])

    def turned(self) -> "Guess":
        return Guess(self.v, self.u)


class Reduction(NamedTuple):
    """An easier problem, and the way back from its plan. That gives None where rounding bars it."""

    geometry: Geometry
    weights: Balanced
    guess: Guess | None
    lift: Callable[[Transport], Transport | None]

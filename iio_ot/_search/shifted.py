"""Costs less fixed potentials, to more than double precision.

Subtracting potentials changes no optimal plan. When they are so large that their rounding hides
reduced costs that matter, the same engine goes on with what is left over.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.row_lists import lowest_of_each
from iio_ot._costs.source import CostSource
from iio_ot._engine.records import Arcs, join_arcs
from iio_ot._jit.arrays import Floats, Ints

# Covers the rounding of the summed layers and of a source's own pricing.
MARGIN = 2.0**-48
NEAR_PER_ROW = 16
BLOCK_CELLS = 1 << 16


class Leaks(NamedTuple):
    """Each pair that costs more than `barrier` is also offered at `rows[i] + columns[j]`."""

    barrier: float
    rows: Floats
    columns: Floats

    def prices(self, arcs: Arcs) -> Floats:
        return self.rows[arcs["row"]] + self.columns[arcs["column"]]


class ShiftedCosts:
    """`base` less any number of layers of potentials, each far smaller than the one before."""

    def __init__(self, base: CostSource) -> None:
        self.base = base
        self.layers: list[tuple[Floats, Floats]] = []
        self.leaks: Leaks | None = None

    def shift(self, arcs: Arcs) -> Arcs:
        """Turn base costs into shifted costs, in place."""
        if self.layers:
            allowed = np.flatnonzero(arcs["cost"] < np.inf)
            rows, columns = arcs["row"][allowed], arcs["column"][allowed]
            terms = [term for u, v in self.layers for term in (-u[rows], -v[columns])]
            arcs["cost"][allowed] = _accurate_sum([arcs["cost"][allowed], *terms])
        return arcs

    def unshifted(self, potential: Floats) -> Floats:
        """Potentials by node for the base costs, from those for the shifted ones."""
        if not self.layers:
            return potential
        return _accurate_sum([*map(np.concatenate, self.layers), potential])

    def centred(self, potential: Floats, weights: Floats) -> Floats:
        """`unshifted`, with the weighted median moved to 0 before any digit is rounded off.

        Among equal weights the root may be an outlier, far from the level of all other bins.
        """
        if not self.layers:
            return potential
        signs = np.repeat([1.0, -1.0], self.base.shape)
        levels = signs * self.unshifted(potential)
        passed = weights[order := levels.argsort()].cumsum()
        median = levels[order[passed.searchsorted(passed[-1] / 2)]]
        return _accurate_sum([*map(np.concatenate, self.layers), potential, -median * signs])

    def violations(self, u: Floats, v: Floats) -> Arcs:
        arcs = self._base_violations(u, v)
        if self.leaks is None or len(arcs):
            return arcs
        return self._leak_violations(self.leaks, u, v)

    def _leak_violations(self, leaks: Leaks, u: Floats, v: Floats) -> Arcs:
        """Prices are sums, so one row and one column hold the best leak of every other."""
        m, n = self.base.shape
        potential = self.unshifted(np.concatenate([u, v]))
        row = (potential[:m] - leaks.rows).argmax()
        column = (potential[m:] - leaks.columns).argmax()
        rows = np.append(np.arange(m), np.full(n, row))
        arcs = self.base.arcs(rows, np.append(np.full(m, column), np.arange(n)))
        arcs = arcs[arcs["cost"] > leaks.barrier]
        arcs["cost"] = leaks.prices(arcs)
        return arcs[self.shift(arcs)["cost"] - v[arcs["column"]] < u[arcs["row"]]]

    def _base_violations(self, u: Floats, v: Floats) -> Arcs:
        if not self.layers:
            return self.base.violations(u, v)
        # The base source rules out what is clearly not violated. The rest is priced here.
        m, n = self.base.shape
        outer_u, outer_v = (
            np.sum([layer + MARGIN * np.abs(layer) for layer in side], axis=0)
            for side in zip(*self.layers, (u, v), strict=True)
        )
        near = self.base.near_arcs(outer_u, outer_v, NEAR_PER_ROW)
        crowded: Ints = np.arange(m)
        found = []
        if near is not None:
            crowded = np.flatnonzero(np.bincount(near["row"], minlength=m) >= NEAR_PER_ROW)
            found.append(self._worst_of_each_row(near, u, v))
        step = max(1, BLOCK_CELLS // n)
        for first in range(0, len(crowded), step):
            rows = crowded[first : first + step]
            whole_rows = self.base.arcs(np.repeat(rows, n), np.tile(np.arange(n), len(rows)))
            close = whole_rows["cost"].reshape(-1, n) - outer_v < outer_u[rows, None]
            found.append(self._worst_of_each_row(whole_rows.compress(close.ravel()), u, v))
        return join_arcs(found)

    def _worst_of_each_row(self, arcs: Arcs, u: Floats, v: Floats) -> Arcs:
        violated = self.shift(arcs)["cost"] - v[arcs["column"]] < u[arcs["row"]]
        return lowest_of_each(arcs.compress(violated), "row", v)


def _accurate_sum(terms: list[Floats]) -> Floats:
    """Each sweep of error-free additions gains a double's worth of digits (Ogita, Rump, Oishi)."""
    for _ in range(len(terms) // 2 + 1):
        for k in range(1, len(terms)):
            total = terms[k - 1] + terms[k]
            part = total - terms[k - 1]
            terms[k - 1] = (terms[k - 1] - (total - part)) + (terms[k] - part)
            terms[k] = total
    return np.asarray(sum(terms))

"""Potentials from the optimum of a sample, for clustered features and for thin problems.

Where clusters have different shares on the two sides, their potentials lie far apart, and bidding
closes such distances only in small steps. A sample finds them, if each cluster keeps its mass.
"""

from collections.abc import Callable

import numpy as np

from iio_ot._costs.groups import group_sizes
from iio_ot._costs.source import LARGEST_COST, CostSource, spread_out
from iio_ot._engine.masses import to_masses
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.draws import draw_sample
from iio_ot._starts.last_level import solve_last_level

# The length of a profile. Each entry is a scattered read a node; fewer than 10 confuse clusters.
PROFILE = 16

# The drawn rows are dealt into this many groups, and each gives its own c-transform.
GROUPS = 8

# Up to this many nodes, Python's share of another level costs more than it saves (mixtures).
MOST_NODES = 800


def sampled_potentials(
    source: CostSource, masses: Ints, run: Run, start: Callable[[CostSource, Ints, Run], Search]
) -> Floats:
    """An estimate of `v`. `start` begins the search on the sample."""
    m, n = source.shape
    if run.is_late():
        return np.zeros(n)
    all_rows, all_columns = np.arange(m), np.arange(n)
    row_size, column_size = group_sizes(m, n)
    rows, supplies = _draw(
        lambda: source.block(all_rows, spread_out(all_columns, PROFILE)).T, masses[:m], row_size
    )
    columns, demands = _draw(
        lambda: source.block(spread_out(all_rows, PROFILE), all_columns), masses[m:], column_size
    )
    weights = np.concatenate([supplies, demands])
    sample_masses = np.empty(len(weights), np.int64)
    to_masses(weights, len(rows), 1.0, sample_masses)
    if len(weights) <= MOST_NODES:
        _, potential = solve_last_level(source.block(rows, columns), sample_masses, may_bid=True)
    else:
        search = start(source.subset(rows, columns), sample_masses, run.for_coarser_problem())
        search.optimise()
        potential = search.potential
    u, v = potential[: len(rows)], potential[len(rows) :]
    if len(columns) == n or run.is_late():
        return np.resize(v, n)
    groups = min(GROUPS, len(rows))
    minima = [source.column_minima(rows[k::groups], u[k::groups].copy()) for k in range(groups)]
    return _soft_minimum(np.array(minima))


def _draw(costs: Callable[[], FloatTable], masses: Ints, one_in: int) -> tuple[Ints, Floats]:
    weights = masses / masses.sum(dtype=np.float64)
    if one_in > 1:
        draw_sample(np.ascontiguousarray(costs()), masses, len(masses) // one_in, weights)
    drawn = np.flatnonzero(weights)
    return drawn, weights[drawn]


def _soft_minimum(values: FloatTable) -> Floats:
    """In many dimensions a column's one best row is luck. Its best few together are less so."""
    values = np.sort(np.nan_to_num(values.clip(-LARGEST_COST, LARGEST_COST)), axis=0)
    lowest, spreads = values[0], values[(len(values) - 1) // 2] - values[0]
    temperature = np.partition(spreads, len(spreads) // 2)[len(spreads) // 2]
    if 0 < temperature < LARGEST_COST / 4:
        lowest = lowest - temperature * np.log(np.exp((lowest - values) / temperature).sum(axis=0))
    return np.where(np.abs(values[0]) < LARGEST_COST, lowest, 0.0)

"""Potentials from the optimum of a sample, for clustered features and for thin problems.

Where clusters have different shares on the two sides, their potentials lie far apart, and bidding
closes such distances only in small steps. A sample finds them, if each cluster keeps its mass.

A *profile* is a node's costs to a few nodes across, less their mean. Nodes with like profiles lie
close together, in however many dimensions. A *cell* is the nodes whose profiles are nearest to one
centre's. Centres are chosen as in k-means++ (Arthur and Vassilvitskii), so a cluster that is far
from the rest gets a cell however small it is.
"""

import math
from collections.abc import Callable

import numpy as np

from iio_ot._costs.groups import group_sizes
from iio_ot._costs.source import LARGEST_COST, CostSource, spread_out
from iio_ot._engine.masses import to_masses
from iio_ot._jit import helper, rare_kernel
from iio_ot._jit.arrays import Floats, FloatTable, Indices, Ints, empty, filled
from iio_ot._jit.lanes import WIDTH, below, fill_where, greatest, load, minimum, splat, store
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.last_level import solve_last_level

# The length of a profile. Each entry is a scattered read a node; fewer than 10 confuse clusters.
PROFILE = 16

# The drawn rows are dealt into this many groups, and each gives its own c-transform.
GROUPS = 8

# Up to this many nodes, Python's share of another level costs more than it saves (mixtures).
MOST_NODES = 800
GOLDEN = (math.sqrt(5) - 1) / 2

# More cells keep masses better and take longer to fill. Mixtures of 100 clusters need this many.
MOST_CELLS, DRAWS_PER_CELL = 64, 3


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


@rare_kernel
def draw_sample(costs: FloatTable, masses: Ints, draws: int, weights: Floats) -> None:
    """Give about `draws` nodes a weight, and the rest 0. `costs` has a row for each node across."""
    count = len(masses)
    padded = (count + WIDTH - 1) // WIDTH * WIDTH
    profiles, chances = filled(len(costs) * padded, 0.0), filled(padded, 0.0)
    _fill_profiles(costs, profiles)
    state = 1
    for node in range(count):
        state = (state * 48271) % 2147483647  # random, and the same on every run
        chances[node] = masses[node] / state  # the greatest wins a race, in proportion to mass

    cells, cell_of = max(1, min(MOST_CELLS, draws // DRAWS_PER_CELL)), filled(padded, np.uint32(0))
    distances, centre = filled(padded, 1e30), 0
    for cell in range(min(cells, 4 * len(costs))):
        centre = _add_centre(profiles, centre, cell, chances, distances, cell_of)

    cell_mass, total = filled(cells, 0.0), 0.0
    for node in range(count):
        cell_mass[cell_of[node]] += masses[node]
        total += masses[node]
    # Each cell draws at even steps through its own mass.
    step, due = empty(cells, np.float64), empty(cells, np.float64)
    for cell in range(cells):
        step[cell] = cell_mass[cell] / max(1, round(draws * cell_mass[cell] / total))
        due[cell] = step[cell] * (0.1 + 0.8 * (cell * GOLDEN % 1))
    for node in range(count):
        cell = cell_of[node]
        due[cell] -= masses[node]
        hits = np.ceil(-due[cell] / step[cell]) if due[cell] < 0 else 0.0
        due[cell] += hits * step[cell]
        weights[node] = hits * step[cell] / total


@helper
def _fill_profiles(costs: FloatTable, profiles: Floats) -> None:
    """In runs of WIDTH nodes: all their first entries, then all their second, and so on."""
    size = 0.0
    for row in costs:
        for node in range(0, len(row), len(row) // 16 + 1):
            size = max(size, abs(row[node]) if abs(row[node]) <= LARGEST_COST else 0.0)
    scale, width = 1 / max(size, 1e-300), len(costs)
    for start in range(0, costs.shape[1], WIDTH):
        run, sums = profiles[start * width :], splat(0.0)
        for k in range(width):
            for lane, cost in enumerate(costs[k, start : start + WIDTH]):
                run[k * WIDTH + lane] = max(cost * scale, -1e6) if cost * scale < 1e6 else 4.0
            sums = sums + load(run, k * WIDTH)
        for k in range(width):
            store(run, k * WIDTH, load(run, k * WIDTH) - sums * (1 / width))


@helper
def _add_centre(
    profiles: Floats, centre: int, cell: int, chances: Floats, distances: Floats, cell_of: Indices
) -> int:
    """Move the nodes that are nearest to `centre` into `cell`. Returns the next centre."""
    width = len(profiles) // len(chances)
    own = profiles[centre // WIDTH * WIDTH * width + centre % WIDTH :]
    best, best_start = 0.0, 0
    for start in range(0, len(chances), WIDTH):
        squares = splat(0.0)
        for k in range(width):
            step = load(profiles, start * width + k * WIDTH) - own[k * WIDTH]
            squares = squares + step * step
        before = load(distances, start)
        fill_where(cell_of, start, below(squares, before), cell)
        store(distances, start, minimum(squares, before))
        score = greatest(load(distances, start) * load(chances, start))
        if score > best:
            best, best_start = score, start
    while distances[best_start] * chances[best_start] < best:
        best_start += 1
    return best_start

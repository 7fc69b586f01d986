"""Drawing a sample in which every part of a cloud keeps its mass.

A *profile* is a node's costs to a few nodes across, less their mean. Nodes with like profiles lie
close together, in however many dimensions. A *cell* is the nodes whose profiles are nearest to one
centre's. Centres are chosen as in k-means++ (Arthur and Vassilvitskii), so a cluster that is far
from the rest gets a cell however small it is.
"""

import math

import numpy as np

from iio_ot._costs.source import LARGEST_COST
from iio_ot._jit import helper, rare_kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Floats, FloatTable, Indices, Ints
from iio_ot._jit.lanes import (
    WIDTH,
    below,
    fill_where,
    greatest,
    load,
    minimum,
    splat,
    store,
)

GOLDEN = (math.sqrt(5) - 1) / 2

# More cells keep masses better and take longer to fill. Mixtures of 100 clusters need this many.
MOST_CELLS, DRAWS_PER_CELL = 64, 3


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

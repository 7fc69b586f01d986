"""Merging bins that have the same costs, and splitting their flows back.

Equal points, or equal rows of a matrix, form a *group*. The north-west corner rule splits a group's
flows among its members. That keeps whole numbers whole, and the plan a vertex.
"""

import math
from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, as_matrix, cell
from iio_ot._costs.source import flipped
from iio_ot._engine.records import ARC, Arcs
from iio_ot._engine.tree import two_sum
from iio_ot._engine.working_set import index_arcs
from iio_ot._exact.accuracy import summarise
from iio_ot._exact.balance import Balanced
from iio_ot._exact.flows import CRUMB
from iio_ot._exact.plans import Transport, room_for_a_plan
from iio_ot._jit import inline, kernel
from iio_ot._jit.arrays import Floats, Ints, empty, filled, i64, u64
from iio_ot._jit.lanes import float_bits
from iio_ot._line.staircase import climb
from iio_ot._problem.geometry import Geometry
from iio_ot._problem.problem import Guess, Reduction
from iio_ot._search.run import Run

# A problem with no more cells and nodes than these is solved sooner than merged.
FEW_CELLS, FEW_NODES = 100_000, 1024

# Repeats are looked for in a sample of SAMPLE_FACTOR * sqrt(n) bins.
SAMPLE_FACTOR = 4

# This many equal pairs in the sample justify merging. If every bin comes twice, 8 are expected.
EQUAL_PAIRS = 5

# Only bins that agree in so many entries are compared in full.
FIRST_ENTRIES = 4

_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Groups(NamedTuple):
    """The first member of each group, and each bin's group. A slack is a group of its own."""

    leaders: Ints
    of: Ints


def merge_repeats(
    geometry: Geometry, weights: Balanced, run: Run, guess: Guess | None
) -> Reduction | None:
    """None unless merging leaves at most half the cells."""
    m, n = geometry.shape
    if m * n <= FEW_CELLS and m + n <= FEW_NODES:
        return None
    used = np.count_nonzero(weights.a), np.count_nonzero(weights.b)
    if used[0] * used[1] <= FEW_CELLS and sum(used) <= FEW_NODES:
        return None
    is_line = geometry.is_line and len(weights.a) + len(weights.b) == m + n
    tables = None if is_line else geometry.signatures()
    if tables is None or not any(likely := list(map(look_repeated, tables))):
        return None
    rows, columns = map(_grouped, tables, likely, (len(weights.a), len(weights.b)))
    if 2 * len(rows.leaders) * len(columns.leaders) > m * n:
        return None

    a, b, unit, rounding = *weights[:2], 1.0, weights.rounding
    if rounding and (len(a), len(b)) == (m, n) and np.ptp(a) == 0 == np.ptp(b):
        # As counts, equal weights keep their exact ties.
        common = math.gcd(m, n)
        a, b, rounding = np.full(m, n / common), np.full(n, m / common), 0.0
        unit = weights.a[0] / a[0]
    totals = _totals(a, rows), _totals(b, columns)

    def split(plan: Transport) -> Transport | None:
        arcs, flows, potential = plan
        for side, groups in ((a, rows), (b, columns)):
            finer = room_for_a_plan(len(arcs) + len(side))
            if not (count := _split_rows(side, groups.of, rounding > 0, arcs, flows, finer)):
                return None
            arcs, flows = flipped(finer.arcs[:count]), finer.flows[:count]
        nodes = np.concatenate([rows.of, len(totals[0]) + columns.of])
        return Transport(arcs, flows if unit == 1 else flows * unit, potential[nodes])

    part = geometry.subset(rows.leaders, columns.leaders).measured_as(geometry)
    merged = Balanced(*totals, rounding, weights.divisor / unit, *weights[4:])
    return Reduction(part, merged, guess and guess.subset(rows.leaders, columns.leaders), split)


def _laid_out(table: np.ndarray) -> tuple[Matrix, bool]:
    """The table as it is stored, and whether bins are the rows of that."""
    return (as_matrix(table), True) if table.flags.c_contiguous else (as_matrix(table.T), False)


def look_repeated(table: np.ndarray) -> bool:
    return _count_equal_pairs(*_laid_out(table), *table.shape) >= EQUAL_PAIRS


def _grouped(table: np.ndarray, is_likely: bool, size: int) -> Groups:
    leader = np.arange(size)
    if is_likely:
        _find_leaders(*_laid_out(table), table.shape[1], leader[: len(table)])
    is_leader = leader == np.arange(size)
    return Groups(np.flatnonzero(is_leader[: len(table)]), (is_leader.cumsum() - 1)[leader])


def _totals(weights: Floats, groups: Groups) -> Floats:
    totals = np.zeros(groups.of.max() + 1)
    _add_up(weights, groups.of, totals)
    return totals


@inline
def _entry(table: Matrix, by_row: bool, item: int, place: int) -> float:
    return cell(table, u64(item), u64(place)) if by_row else cell(table, u64(place), u64(item))


@inline
def _mixed(digest: int, value: float) -> int:
    mixed = (u64(digest) ^ u64(float_bits(value + 0.0))) * _MIXER
    return u64(mixed ^ (mixed >> u64(32)))


@kernel
def _count_equal_pairs(table: Matrix, by_row: bool, count: int, width: int) -> int:
    """In a random sample, up to EQUAL_PAIRS. It gives up when it has read a tenth of the table."""
    size, state, pairs, work = i64(SAMPLE_FACTOR * math.sqrt(count)), 1, 0, 0
    items, digests, before = empty(size, np.int64), empty(size, np.uint64), empty(size, np.int64)
    latest = filled(4 * size, -1)  # by digest; with `before`, a list of the draws that have it
    for k in range(size):
        state = (state * 48271) % 2147483647  # random, and the same on every run
        items[k], digests[k] = state % count, 0
        for place in range(width // 2, min(width // 2 + FIRST_ENTRIES, width)):
            digests[k] = _mixed(digests[k], _entry(table, by_row, items[k], place))
    for k in range(size):
        slot = digests[k] % u64(len(latest))
        other = before[k] = latest[slot]
        latest[slot] = k
        while other >= 0 and work < count * width // 10 + size:
            one, two = items[k], items[other]
            place = 0 if digests[other] == digests[k] and one != two else width + 1
            while place < width and _entry(table, by_row, one, place) == _entry(
                table, by_row, two, place
            ):
                place, work = place + 1, work + 1
            pairs, other = pairs + (place == width), before[other]
            work -= width * (place == width)
            if pairs == EQUAL_PAIRS:
                return pairs
    return pairs


@kernel
def _find_leaders(table: Matrix, by_row: bool, width: int, leader: Ints) -> None:
    """Point each bin at the first with its digest, if that proves equal. Reads in stored order."""
    count, size = len(leader), 2
    digests, (outer, inner) = filled(count, u64(0)), (count, width) if by_row else (width, count)
    for i in range(u64(outer)):
        for j in range(u64(inner)):
            digests[i if by_row else j] = _mixed(digests[i if by_row else j], cell(table, i, j))
    while size < 2 * count:
        size *= 2
    slots = filled(size, np.int32(-1))
    for k in range(count):
        slot = i64(digests[k] >> u64(16)) & (size - 1)
        while slots[slot] >= 0 and digests[slots[slot]] != digests[k]:
            slot = (slot + 1) & (size - 1)
        slots[slot] = leader[k] = k if slots[slot] < 0 else slots[slot]
    for i in range(outer):
        for j in range(inner):
            item, place = (i, j) if by_row else (j, i)
            if cell(table, u64(i), u64(j)) != _entry(table, by_row, leader[u64(item)], place):
                leader[u64(item)] = item


@kernel
def _add_up(weights: Floats, groups: Ints, totals: Floats) -> None:
    errors = filled(len(totals), 0.0)
    for k, group in enumerate(groups):
        totals[group], lost = two_sum(totals[group], weights[k])
        errors[group] += lost
    for group in range(len(totals)):
        totals[group] += errors[group]


@kernel
def _split_rows(
    weights: Floats, groups: Ints, rounds: bool, arcs: Arcs, flows: Floats, finer: Transport
) -> int:
    """Give each group's arcs to its members. Returns how many, or 0 if rounding bars it."""
    size, count, (split, shares, _) = len(weights), i64(0), finer
    memberships, members = empty(size, ARC), empty(size, np.uint32)
    order = empty(len(arcs), np.uint32)
    for k in range(size):
        memberships[k].row = groups[k]
    member_starts, arc_starts = empty(size + 1, np.uint32), empty(size + 1, np.uint32)
    index_arcs(memberships, True, member_starts, members)
    index_arcs(arcs, True, arc_starts, order)
    supply, demand = empty(size, np.float64), empty(len(arcs), np.float64)
    for group in range(size):
        own = members[member_starts[group] : member_starts[group + 1]]
        ends = order[arc_starts[group] : arc_starts[group + 1]]
        m, n, first = i64(0), len(ends), count
        for member in own:
            own[m], supply[m] = member, weights[member]
            m += weights[member] > 0
        if m == 0 or n == 0:
            continue
        for k in range(n):
            demand[k] = flows[ends[k]]
        ratio = summarise(demand[:n])[0] / summarise(supply[:m])[0]
        for k in range(m):
            supply[k] *= ratio
        steps, amounts = split[first : first + m + n - 1], shares[first : first + m + n - 1]
        amounts.fill(0.0)
        if not climb(supply[:m], demand[:n], CRUMB * rounds, steps, amounts):
            return 0
        for k in range(len(steps)):
            if amounts[k] > 0:
                row, whole, arc = own[steps[k].row], arcs[ends[steps[k].column]], split[count]
                arc.row, arc.column, arc.cost = row, whole.column, whole.cost
                shares[count], count = amounts[k], count + 1
    return count

"""Which start a problem gets."""

from iio_ot._costs.dense.source import DenseCosts
from iio_ot._costs.slack import WithSlack
from iio_ot._costs.source import CostSource
from iio_ot._engine.records import NO_ARCS
from iio_ot._jit.arrays import Ints
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.coarse import coarse_to_fine
from iio_ot._starts.earlier import from_earlier_tree
from iio_ot._starts.lattice import LATTICE_NODES, from_lattice
from iio_ot._starts.northwest import circle_order, from_the_corner
from iio_ot._starts.potentials import by_bidding, try_bidding, try_close_bidding
from iio_ot._starts.priced import by_price
from iio_ot._starts.sampled import sampled_potentials
from iio_ot._starts.seeds import WarmStart, greedily
from iio_ot._starts.thin import by_shortest_paths, is_thin

# Bidding places rows, so from this ratio on the long side should be the rows. 64-D clouds of
# 500 x 4000 gain fourfold.
WIDE_RATIO = 4

# A matrix of WIDE_CELLS to COPIED_CELLS is worth a copy for that.
WIDE_CELLS = 50_000
COPIED_CELLS = 1 << 24

# From this many rows a column, rounds mend coarse groups slower than bidding places the rows.
# 2-D clouds of 20,000 x 200 still gain from coarsening, and those of 20,000 x 20 lose.
TALL_RATIO = 256

# With fewer nodes, a few rounds cost less than any preparation.
GREEDY_NODES = 200


def is_tall(m: int, n: int) -> bool:
    """Whether a matrix must have this shape, even if that takes a copy of its transpose."""
    return (m > n > 1 and is_thin(m, n)) or (
        n > 1 and m >= WIDE_RATIO * n and WIDE_CELLS <= m * n <= COPIED_CELLS
    )


def is_wide(m: int, n: int) -> bool:
    """Whether points should change sides."""
    return is_tall(n, m) or (n >= WIDE_RATIO * m and m * n >= WIDE_CELLS)


def start_search(
    source: CostSource, masses: Ints, run: Run, warm: WarmStart | None = None
) -> Search:
    problem, (m, n) = (source, masses, run), source.shape
    if run.options.start != "auto":
        return _as_named(*problem, warm)
    if order := source.monge_order() or circle_order(source, masses):  # the rule is then optimal
        return from_the_corner(*problem, order)
    if is_thin(m, n):
        return by_shortest_paths(*problem)
    if search := from_earlier_tree(*problem):
        return search
    if isinstance(source, WithSlack) and source.fixes_amount and not warm:
        if search := by_price(source, masses, run, start_search):
            return search
    if warm and len(warm.arcs):  # a remainder, which ships along the plan that left it
        return greedily(*problem, warm)
    if (rough := source.rounded()) is not None:  # nearly the same problem, at a matrix's speed
        return _from_optimum(start_search(rough, masses, run.for_coarser_problem(), warm), *problem)
    if warm and (search := try_close_bidding(*problem, warm.v)):
        return search
    if isinstance(source, DenseCosts) and (v := source.greedy_potentials(masses)) is not None:
        return greedily(*problem, WarmStart(v))
    if isinstance(source, DenseCosts) and m + n <= LATTICE_NODES and (lattice := source.lattice()):
        if search := from_lattice(*problem, *lattice):
            return search
    if m + n < GREEDY_NODES:
        return greedily(*problem, WarmStart(source.guess_potentials()))
    if source.is_sparse:  # a sample of it would hold no plan
        return by_bidding(*problem, source.guess_potentials())
    if m < TALL_RATIO * n:
        if search := coarse_to_fine(*problem):  # in few dimensions, neighbours ship alike
            return search
        is_even = isinstance(source, DenseCosts) and source.looks_even()
        if is_even and (search := try_bidding(*problem, source.guess_potentials())):
            return search
    return by_bidding(*problem, sampled_potentials(*problem, start_search))


def _as_named(source: CostSource, masses: Ints, run: Run, warm: WarmStart | None) -> Search:
    if run.options.start == "northwest":
        return from_the_corner(source, masses, run)
    search = (
        coarse_to_fine(source, masses, run) if run.options.start == "coarse" and not warm else None
    )
    return search or greedily(source, masses, run, warm or WarmStart(source.guess_potentials()))


def _from_optimum(search: Search, source: CostSource, masses: Ints, run: Run) -> Search:
    search.optimise()
    return Search(source, masses, search.tree, NO_ARCS, run)

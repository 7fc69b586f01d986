"""Makes small random problems take the ways of large ones, and checks the bounds of early stops."""

import contextlib
from unittest import mock

import numpy as np

import iio_ot
from iio_ot._costs.dense import source as dense
from iio_ot._costs.points import products, rays, spaces
from iio_ot._problem import cells, geometry, repeats
from iio_ot._starts import choice, coarse, potentials, priced, sampled
from tests.problems import pick
from tests.routes import forced


@contextlib.contextmanager
def as_if_large(rng):
    settings = [
        (repeats, "FEW_CELLS", pick(rng, [0, 10**6])),
        (geometry, "SKIPPED_CELLS", 0),
        (geometry, "COPIED_SHARE", pick(rng, [0, 1])),
        (choice, "GREEDY_NODES", 12),
        (coarse, "LAST_LEVEL_NODES", 12),
        (sampled, "MOST_NODES", pick(rng, [0, 800])),
        (potentials, "FEWEST_CELLS", 0),
        (priced, "FEWEST_BINS", 2),
        (dense, "GEOMETRY_CELLS", pick(rng, [0, 10**6])),
        (cells, "FEW_PAIRS", pick(rng, [0, 10**6])),
        (cells, "MATRIX_CELLS_LOW", 0),
        (spaces, "MATRIX_CELLS_LOW", 0),
        (spaces, "FEW_POINTS", 0),
        (rays, "FEWEST_STEERED", 6),
        (rays, "PILOT_GROUP", 3),
        (rays, "SHORTEST_RAYS", pick(rng, [0, 1.5])),
        (products, "FEW_POINTS", 0),
        (products, "LEAST_WORK", 0),
        (products, "KEPT_CELLS", pick(rng, [0, 10**6])),
    ]
    for name in ("solve", "solve_sample", "solve_grid"):
        settings.append((iio_ot, name, _also_stopped(getattr(iio_ot, name), rng)))
    with contextlib.ExitStack() as stack, forced("driver"):
        for setting in settings:
            stack.enter_context(mock.patch.object(*setting))
        yield


def _also_stopped(solve, rng):
    """Solves twice more: with a tolerance, and from the solution or its potentials."""

    def checked(*arguments, **options):
        solution = solve(*arguments, **options)
        tolerance = pick(rng, [1e-6, 1e-2, 0.5])
        again = (
            {"tolerance": tolerance},
            pick(rng, [{"potentials_init": solution.potentials}, {"start": solution}]),
        )
        solutions = [solution, *(solve(*arguments, **options | more) for more in again)]
        if solutions[1].status == "within_tolerance":
            value = solutions[1].value
            assert value - solutions[1].lower_bound <= tolerance * abs(value)
            assert solutions[1].verify().marginal_error < 1e-4
        assert not np.isnan([each.lower_bound for each in solutions]).any()
        lower, upper = max(s.lower_bound for s in solutions), min(s.value for s in solutions)
        # Each plan is for weights within rounding of the true ones, which the potentials price.
        assert lower <= upper or lower - upper <= _rounding(solutions), (lower, upper)
        return solution

    return checked


def _rounding(solutions):
    with np.errstate(all="ignore"):
        largest = max(np.abs(np.concatenate(s.potentials)).max() for s in solutions)
        plans = [s.sparse_plan for s in solutions]
        apart = np.ptp([np.append(plan.sum(axis=1), plan.sum(axis=0)) for plan in plans], axis=0)
        return largest * (1e-14 * plans[0].sum() + apart.sum()) + 1e-300

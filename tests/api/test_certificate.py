"""`verify()` holds for what the solver returns, and fails for anything else."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

import iio_ot
from tests.problems import cell_points, normalised, stored_entries


@pytest.fixture(params=["dense", "fortran", "sparse", "tiny", "vast", "partial", "grid", "points"])
def solved(request):
    """A fresh solution, and its cost matrix."""
    rng, kind = np.random.default_rng(0), request.param
    a, b = normalised(0.1 + rng.random(324)), normalised(0.1 + rng.random(324))
    if kind == "grid":
        cells = cell_points((18, 18), 0.3)
        solution = iio_ot.solve_grid(a.reshape(18, 18), b.reshape(18, 18), spacing=0.3)
        return solution, cdist(cells, cells, "sqeuclidean")
    x, y = rng.random((2, 324, 2))
    M = cdist(x, y) * {"tiny": 1e-200, "vast": -1e305}.get(kind, 1)
    if kind == "points":
        return iio_ot.solve_sample(x, y, a, b, "euclidean"), M
    if kind == "partial":
        return iio_ot.solve(M, a, 1.5 * b, mass="partial"), M
    hold = {"fortran": np.asfortranarray, "sparse": stored_entries}.get(kind, np.asarray)
    return iio_ot.solve(hold(M), a, b), M


def claim(solution, plan, M):
    solution.sparse_plan, solution.value = coo_array(plan), (plan * M).sum()
    return solution.verify()


def rerouted(plan, share):
    """The plan with a share of one flow sent round a cycle, which keeps the marginals."""
    rows, columns = np.nonzero(plan)
    rows, columns, plan = rows[[0, -1]], columns[[0, -1]], plan.copy()
    amount = share * plan[rows, columns].min()
    plan[rows, columns] -= amount
    plan[rows, columns[::-1]] += amount
    return plan


def test_the_solution_holds(solved):
    solution, M = solved
    certificate = claim(solution, solution.plan, M)
    assert certificate
    assert certificate.marginal_error < 1e-12
    assert certificate.dual_violation < 1e-12 * np.abs(M).max()
    assert abs(certificate.duality_gap) < 1e-12 * abs(solution.value)


@pytest.mark.parametrize("share", [1, 1e-5])
def test_a_dearer_plan_fails(solved, share):
    solution, M = solved
    optimum = solution.value
    certificate = claim(solution, rerouted(solution.plan, share), M)
    assert not certificate
    assert certificate.marginal_error < 1e-12
    assert certificate.duality_gap == pytest.approx(solution.value - optimum, rel=1e-3, abs=0)


def test_a_negative_flow_fails(solved):
    solution, M = solved
    assert not claim(solution, rerouted(solution.plan, -1e-9), M)


@pytest.mark.parametrize("factor", [0, 1 - 1e-9, 1 + 1e-9, np.nan])
def test_wrong_marginals_fail(solved, factor):
    solution, M = solved
    plan = solution.plan
    plan[3] *= factor
    certificate = claim(solution, plan, M)
    assert not certificate
    assert not certificate.marginal_error < 5e-10


@pytest.mark.parametrize("factor", [0, 1 + 1e-9, np.inf, np.nan])
def test_a_wrong_value_fails(solved, factor):
    solution, _ = solved
    solution.value *= factor
    assert not solution.verify()


@pytest.mark.parametrize("side", [0, 1])
def test_a_raised_potential_is_a_violation(solved, side):
    solution, _ = solved
    step = 1e-8 * abs(solution.value)
    solution.potentials[side][7] += step
    certificate = solution.verify()
    assert not certificate
    assert certificate.dual_violation == pytest.approx(step, rel=1e-2, abs=0)


@pytest.mark.parametrize("change", [-1e-6, -np.inf, np.nan])
def test_a_lowered_potential_proves_nothing(solved, change):
    solution, _ = solved
    solution.potentials[0][7] += change * abs(solution.value)
    assert not solution.verify()


def test_a_vast_offset_excuses_nothing(solved):
    solution, M = solved
    offset = min(1e18 * abs(solution.value), 1e308)
    solution.potentials = np.full(324, offset), np.full(324, -offset)
    assert not claim(solution, rerouted(solution.plan, 1), M)


def test_a_dear_pair_excuses_nothing():
    M = np.array([[0, 1, 1e30], [1, 0, 1e30], [1e30, 1e30, 1]])
    assert not claim(iio_ot.solve(M), np.eye(3)[[1, 0, 2]] / 3, M)


def test_a_forbidden_pair_in_the_plan_fails():
    solution = iio_ot.solve([[0, np.inf], [np.inf, 0]])
    solution.sparse_plan = coo_array([[0, 0.5], [0.5, 0]])
    assert not solution.verify()


def test_a_light_bin_left_empty_fails():
    solution = iio_ot.solve(np.ones((2, 1)), [1, 1e-100], [1])
    assert not claim(solution, np.array([[1.0], [0.0]]), np.ones((2, 1)))


def test_a_wrong_value_fails_where_nothing_costs():
    solution = iio_ot.solve(np.zeros((2, 2)))
    solution.value = 1e-30
    assert not solution.verify()


def test_a_violation_at_an_empty_bin_fails():
    solution = iio_ot.solve(np.eye(2) + 1, [1, 0], [0.5, 0.5])
    solution.potentials[0][1] += 1e-6
    assert not solution.verify()

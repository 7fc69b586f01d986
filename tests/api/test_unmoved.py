"""`moved=` and `penalty=`, against a linear program, POT and pyemd."""

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from tests.oracles import close_to
from tests.oracles_distances import partial_program
from tests.problems import STARTS, cell_points, stored_entries

TERMS = [{"moved": m} for m in (0, 0.7, 3)] + [{"penalty": c} for c in (0, 0.05, 0.3, 50)]


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    a, b = rng.random(14) * (np.arange(14) % 5 > 0), rng.random(20)
    return a, b, cdist(rng.random((14, 2)), rng.random((20, 2)))


def partial(M, a, b, **options):
    return iio_ot.solve(M, a, b, mass="partial", **options)


@pytest.mark.parametrize("terms", TERMS, ids=str)
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("hold", [np.array, np.asfortranarray, stored_entries])
def test_signed_and_forbidden_costs(problem, terms, start, hold):
    a, b, M = problem
    M = np.where(M < 0.8, M - 0.2, np.inf)
    for solution in partial(hold(M), a, b, start=start, **terms), partial(hold(M.T), b, a, **terms):
        assert solution.value == pytest.approx(partial_program(a, b, M, **terms), rel=1e-9)
        assert solution.verify()
        if "moved" in terms:
            assert solution.plan.sum() == close_to(terms["moved"])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_agrees_with_pot(problem):
    a, b, M = problem
    expected = ot.partial.partial_wasserstein2(a, b, M, m=2.0)
    assert partial(M, a, b, moved=2).value == close_to(expected)
    a, b = a / 20, b / 20
    solution = partial(M, a, b, penalty=0.1)
    plan = ot.partial.partial_wasserstein_lagrange(a, b, M, reg_m=0.2)
    np.testing.assert_allclose(solution.plan, plan, atol=1e-15)
    # Some versions of POT solve this only approximately.
    approximate = ot.solve(M, a, b, unbalanced=0.1, unbalanced_type="TV").value
    assert solution.value <= approximate * (1 + 1e-12)


def test_agrees_with_opencv():
    cv2 = pytest.importorskip("cv2")
    rng = np.random.default_rng(0)
    first, second = (rng.random((size, 3), np.float32) for size in (9, 14))
    (a, x), (b, y) = ((rows[:, 0], rows[:, 1:]) for rows in (first, second))
    value = iio_ot.solve_sample(x, y, a, b, "euclidean", mass="partial").value / max(
        a.sum(), b.sum()
    )
    assert value == close_to(cv2.EMD(first, second, cv2.DIST_L2)[0], 1e-5)


def test_agrees_with_the_extra_mass_penalty_of_pyemd():
    pyemd = pytest.importorskip("pyemd")
    A, B = np.random.default_rng(0).random((2, 4, 5))
    M = cdist(cell_points(A.shape), cell_points(A.shape))
    value = iio_ot.solve_grid(A, B, "euclidean", mass="partial", penalty=M.max()).value
    assert value == close_to(pyemd.emd(A.ravel(), B.ravel(), M), 1e-5)
    value = partial(M, A.ravel(), B.ravel()).value + 0.5 * abs(A.sum() - B.sum())
    assert value == close_to(pyemd.emd(A.ravel(), B.ravel(), M, extra_mass_penalty=0.5), 1e-5)


@pytest.mark.parametrize("terms", [{"moved": 100}, {"penalty": 0.4}], ids=str)
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_grids_and_clouds_agree_with_their_matrix(terms, metric):
    A, B = np.random.default_rng(0).random((2, 20, 22)) ** [[[2]], [[1]]]
    x = cell_points(A.shape, 0.5)
    expected = partial(cdist(x, x, metric), A.ravel(), B.ravel(), **terms).value
    for solution in (
        iio_ot.solve_grid(A, B, metric, spacing=0.5, mass="partial", **terms),
        iio_ot.solve_sample(x, x, A.ravel(), B.ravel(), metric, mass="partial", **terms),
    ):
        assert solution.value == close_to(expected)
        assert solution.verify()


def test_counts_stay_whole():
    solution = partial([[1, 5], [2, 9]], [3, 4], [5, 10**12], moved=6)
    assert (solution.value, solution.plan.tolist()) == (13, [[2, 1], [3, 0]])


@pytest.mark.parametrize("penalty", [1e9, 1e30, 1e300])
def test_a_huge_penalty_does_not_hide_the_costs(problem, penalty):
    a, b, M = problem
    solution = partial(M, a, b, penalty=penalty)
    assert (solution.plan * M).sum() == close_to(partial(M, a, b).value)
    assert solution.value == close_to(penalty * (b.sum() - a.sum()), 1e-8)
    a, b = a / a.sum(), b / b.sum()
    assert partial(M, a, b, penalty=penalty).value == close_to(iio_ot.emd2(a, b, M))


def test_a_tiny_amount_takes_the_cheapest_pair(problem):
    a, b, M = problem
    assert partial(M, a, b, moved=1e-30).value == close_to(1e-30 * M[a > 0].min())


def test_an_amount_that_the_allowed_pairs_cannot_carry():
    M = [[1, np.inf], [np.inf, np.inf]]
    assert partial(M, [1, 1], [1, 1], moved=1).value == 1
    with pytest.raises(iio_ot.InfeasibleError):
        partial(M, [1, 1], [1, 1], moved=1.5)


@pytest.mark.parametrize(
    "pair", [({"moved": 2}, {"moved": 2.1}), ({"penalty": 0.1}, {"penalty": 0.12})], ids=str
)
def test_verify_refuses_the_answer_to_other_terms(problem, pair):
    a, b, M = problem
    for terms, other_terms in pair, pair[::-1]:
        solution, other = partial(M, a, b, **terms), partial(M, a, b, **other_terms)
        solution.value = other.value
        assert not solution.verify()
        solution.sparse_plan, solution.potentials = other.sparse_plan, other.potentials
        assert not solution.verify()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moved": 1}, 'moved= .* needs mass="partial"'),
        ({"penalty": 1, "mass": "normalize"}, 'penalty= .* needs mass="partial"'),
        ({"moved": 1, "penalty": 1, "mass": "partial"}, "not both"),
        ({"moved": 2.001, "mass": "partial"}, r"moved is 2\.001.*2\.0 and 3\.0"),
        ({"moved": -1, "mass": "partial"}, "moved must be one finite number"),
        ({"penalty": np.inf, "mass": "partial"}, "penalty must be one finite number"),
        ({"penalty": [1, 2], "mass": "partial"}, "penalty must be one finite number"),
    ],
)
def test_unusable_terms(options, message):
    with pytest.raises(ValueError, match=message):
        iio_ot.solve([[1]], [2], [3], **options)

"""One problem through every call that can express it, on every route, against a linear program."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._inputs import arrays, weights
from tests.oracles import close_to
from tests.oracles_distances import on_the_sphere, partial_program
from tests.problems import cell_points

SHAPE = 3, 4
TERMS = {
    "check": {},
    "rescale": {"mass": "rescale"},
    "normalize": {"mass": "normalize"},
    "partial": {"mass": "partial"},
    "moved": {"mass": "partial", "moved": 2.5},
    "penalty": {"mass": "partial", "penalty": 0.4},
}
METRICS = ["euclidean", "sqeuclidean", "cityblock", "chebyshev", "cosine", "haversine", "canberra"]


def weights_for(terms, seed):
    """With empty bins."""
    rng = np.random.default_rng(seed)
    a, b = rng.random((2, 12)) * (rng.random((2, 12)) < 0.7) + np.eye(12)[[3, 8]] * 3
    return a, b * (a.sum() / b.sum() if not terms else 1.3)


def optimum(a, b, M, mass="check", moved=None, penalty=None):
    if penalty is not None:
        return partial_program(a, b, M, penalty=penalty)
    if mass != "partial":
        a, b = (side / side.sum() * (1 if mass == "normalize" else a.sum()) for side in (a, b))
    return partial_program(a, b, M, moved=moved or min(a.sum(), b.sum()) * (1 - 1e-14))


def values_by_every_call(a, b, X, Y, metric, M, terms):
    solutions = [
        iio_ot.solve(M, a, b, **terms),
        iio_ot.solve(np.asfortranarray(M), a, b, time_limit=60, max_rounds=10**6, **terms),
        iio_ot.solve(M, a, b, tolerance=1e-13, threads=2, **terms),
        iio_ot.solve_batch(M, [a, a], b, **terms)[1],
        iio_ot.solve_sample(X, Y, a, b, metric, **terms),
        iio_ot.solve_sample_batch([X, X], Y, a, b, metric, **terms)[1],
    ]
    values = [iio_ot.emd2(a, b, M, **terms), iio_ot.emd(a, b, M, log=True, **terms)[1]["cost"]]
    if X is Y:
        solutions.append(iio_ot.solve_grid(a.reshape(SHAPE), b.reshape(SHAPE), metric, **terms))
    if not terms:
        values.append(iio_ot.emd2_lazy(X, Y, a, b, metric)[0])
    if terms == TERMS["normalize"]:
        both, A, B = np.concatenate([X, Y]), np.append(a, 0 * b), np.append(0 * a, b)
        values += [
            iio_ot.wasserstein_distance(X, Y, a, b, metric=metric),
            iio_ot.pairwise([a], [b], M=M)[0, 0],
            iio_ot.pairwise(sparse.csr_array([A, B]), points=both, metric=metric)[1, 0],
            iio_ot.pairwise_sample([X, Y], weights=[a, b], metric=metric)[0, 1],
        ]
    for solution in solutions:
        assert solution.verify()
        assert solution.lower_bound <= solution.value
    return values + [solution.value for solution in solutions]


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("metric", METRICS)
def test_every_call_agrees(route, metric, terms):
    seed = METRICS.index(metric)
    X, Y = np.random.default_rng(seed).random((2, 12, 2)) + 0.1
    if seed < 4 and terms != "rescale":
        X = Y = cell_points(SHAPE)
    a, b = weights_for(TERMS[terms], seed)
    M = on_the_sphere(X, Y) if metric == "haversine" else cdist(X, Y, metric)
    values = values_by_every_call(a, b, X, Y, metric, M, TERMS[terms])
    assert values == [close_to(optimum(a, b, M, **TERMS[terms]), 1e-9)] * len(values)


@pytest.mark.parametrize("p", [1, 2, 3.5])
@pytest.mark.parametrize("period", [None, 13])
@pytest.mark.parametrize("shape", [(12,), SHAPE])
def test_every_distance_agrees(route, shape, period, p):
    if route == "compiled" and period and len(shape) == 1:
        period = 40  # which no pair goes round
    (a, b), X = weights_for({}, 0), cell_points(shape, 0.5)
    A, B, options = a.reshape(shape), b.reshape(shape), {"p": p, "period": period and period / 2}
    steps = np.abs(X[:, None] - X)
    M = np.linalg.norm(np.minimum(steps, (period or np.inf) / 2 - steps), axis=-1)
    values = [
        iio_ot.wasserstein(A, B, spacing=0.5, tolerance=1e-13, **options),
        iio_ot.wasserstein_distance(X, X, a, b, tolerance=1e-13, **options),
        iio_ot.pairwise([A, B], spacing=0.5, tolerance=1e-13, **options)[0, 1],
        iio_ot.pairwise([a, b], points=X, **options)[0, 1],
        iio_ot.pairwise_sample([X], [X], weights=[a], other_weights=[b], **options)[0, 0],
    ]
    assert values == [close_to(optimum(a, b, M**p, "normalize") ** (1 / p), 1e-9)] * len(values)


@pytest.mark.parametrize("terms", TERMS)
def test_every_call_has_the_same_gradients(route, terms):
    torch = pytest.importorskip("torch")
    terms, (X, Y) = TERMS[terms], np.random.default_rng(0).random((2, 12, 2))
    calls = [
        lambda a, b, X: iio_ot.solve_sample(X, Y, a, b, **terms).value,
        lambda a, b, X: iio_ot.solve_sample_batch(X[None], Y, a, b, **terms).value[0],
        lambda a, b, X: iio_ot.emd2(a, b, torch.cdist(X, torch.tensor(Y)) ** 2, **terms),
        lambda a, b, X: iio_ot.solve_batch(
            torch.cdist(X, torch.tensor(Y)) ** 2, [a], b, **terms
        ).value[0],
    ]
    found = []
    for call in calls:
        inputs = [torch.tensor(x, requires_grad=True) for x in (*weights_for(terms, 1), X)]
        found.append(torch.cat([x.ravel() for x in torch.autograd.grad(call(*inputs), inputs)]))
    np.testing.assert_allclose(found[1:], [found[0]] * 3, atol=1e-10)


@pytest.mark.parametrize(
    "metric", ["seuclidean", "mahalanobis", "correlation", "cosine", "euclidean"]
)
@pytest.mark.parametrize("padding", [0, 1e200])
def test_bins_without_weight_change_nothing(route, metric, padding):
    X, Y = np.random.default_rng(0).random((2, 6, 3))
    expected = cdist(X, Y, metric)
    X_a, X_b, a = (
        np.insert(X, 2, padding, 0),
        np.insert(Y, 2, padding, 0),
        np.insert(np.ones(6), 2, 0),
    )
    solutions = (
        iio_ot.solve_sample(X_a, X_b, a, a, metric),
        iio_ot.solve_sample_batch([X_a], [X_b], a, a, metric)[0],
    )
    values = [
        *(solution.value / 6 for solution in solutions),
        iio_ot.emd2_lazy(X_a, X_b, a, a, metric)[0] / 6,
        iio_ot.wasserstein_distance(X_a, X_b, a, a, metric=metric),
        iio_ot.pairwise_sample([X_a, X_b], weights=[a, a], metric=metric)[0, 1],
        iio_ot.pairwise([[*a, *0 * a]], [[*0 * a, *a]], points=[*X_a, *X_b], metric=metric)[0, 0],
    ]
    assert values == [close_to(iio_ot.solve(expected).value)] * 6
    assert all(solution.verify() for solution in solutions)


def test_a_few_voxels_of_a_scan_beyond_the_limit():
    A, B = np.zeros((2, 182, 218, 182), np.uint8)
    A[5, 6, 7] = A[100, 50, 3] = B[5, 9, 11] = B[100, 50, 8] = 1
    assert A.size > arrays.MOST_BINS
    assert iio_ot.wasserstein(A, np.asfortranarray(B)) == 5 == iio_ot.pairwise([A, B])[0, 1]
    assert iio_ot.solve_grid(A, B).value == 50


@pytest.mark.parametrize(
    "call",
    [
        lambda a: iio_ot.solve(np.broadcast_to(np.int8(1), (len(a), 900)), a),
        lambda a: iio_ot.emd2(a, [], np.broadcast_to(np.int8(1), (len(a), 900))),
        lambda a: iio_ot.solve_sample(np.broadcast_to(1.0, (len(a), 900)), np.ones((1, 900))),
        lambda a: iio_ot.wasserstein(a.reshape(-1, 1), [[1]]),
        lambda a: iio_ot.pairwise(a[None]),
        lambda a: iio_ot.pairwise_sample([np.broadcast_to(1.0, (len(a), 900))]),
    ],
)
def test_the_limit_on_bins_comes_before_any_copy(call):
    a = np.broadcast_to(1.0, weights.MOST_BINS + 1)
    tracemalloc.start()
    with pytest.raises(ValueError, match="limit is 4,194,304"):
        call(a)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(a)


def test_a_batch_holds_one_copy_of_a_shared_matrix():
    rng = np.random.default_rng(0)
    M, a = rng.integers(99, size=(700, 700)), rng.random((6, 700))
    iio_ot.solve(M, a[0], mass="normalize")
    tracemalloc.start()
    batch = iio_ot.solve_batch(M, a, mass="normalize")
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert len(batch._result.alone) == 6
    assert held < 1.5 * M.nbytes


@pytest.mark.parametrize(
    "solve",
    [
        lambda X, Y: iio_ot.solve(cdist(X, Y), progress=lambda _: None),
        lambda X, Y: iio_ot.solve_sample(X, Y),
        lambda X, Y: iio_ot.solve_sample(X[:, :2], Y[:, :2], np.arange(900) % 2 / 450, power=3),
        lambda X, Y: iio_ot.solve_sample(X[:9], Y, metric=lambda x, y: cdist(x, y)),
        lambda X, Y: iio_ot.solve_grid(X[:30, :30], Y[:30, :30], mass="normalize"),
        lambda X, Y: iio_ot.solve_sample_batch([X[:5], X[:700]], Y[:700], metric="cosine"),
        lambda X, Y: iio_ot.solve_sample(
            pytest.importorskip("torch").tensor(X[:9], requires_grad=True), Y
        ),
    ],
)
def test_every_solution_can_be_pickled_and_copied(solve):
    solution = solve(*np.random.default_rng(0).random((2, 900, 60)))
    assert solution.verify()
    for twin in (pickle.loads(pickle.dumps(solution)), copy.deepcopy(solution)):
        assert twin.verify()
        assert np.array_equal(twin.potentials[0][0], solution.potentials[0][0])
        assert np.asarray(twin.value == solution.value).all()


@pytest.mark.parametrize("terms", ["normalize", "partial", "moved", "penalty"])
@pytest.mark.parametrize(("dtype", "order"), [("f8", "C"), ("f4", "C"), ("f8", "F")])
def test_a_mostly_empty_matrix_is_solved_on_its_bins_with_weight(terms, dtype, order):
    rng = np.random.default_rng(0)
    M = rng.random((400, 300)).astype(dtype, order)
    a, b = (rng.integers(1, 9, size) * (rng.random(size) < 0.05) for size in M.shape)
    kept, solution = M.copy(), iio_ot.solve(M, a, b, **TERMS[terms])
    assert solution._result.core.problem.shape == (np.count_nonzero(a), np.count_nonzero(b))
    part = iio_ot.solve(M[a > 0][:, b > 0], a[a > 0], b[b > 0], **TERMS[terms])
    assert solution.value == close_to(part.value)

    M[:] = -1  # which must not reach the potentials of the empty bins
    assert np.array_equal(
        solution.potentials[0], iio_ot.solve(kept, a, b, **TERMS[terms]).potentials[0]
    )
    M[:] = kept
    assert solution.verify()

    row, column = a.argmin(), b.argmin()
    M[row, column] = np.nan
    with pytest.raises(ValueError, match=rf"M\[{row}, {column}\] is nan"):
        iio_ot.emd2(a, b, M, **TERMS[terms])


@pytest.mark.parametrize("terms", [{}, {"penalty": 50}, {"moved": 0}])
def test_an_empty_side_moves_nothing(terms):
    value, a, options = 6 * terms.get("penalty", 0), [1, 2, 3], {"mass": "partial", **terms}
    batch = iio_ot.solve_batch([np.ones((3, 0)), np.ones((3, 2))], a, [[], [0, 0]], **options)
    solutions = [
        *batch,
        iio_ot.solve(np.ones((3, 0)), a, **options),
        iio_ot.solve(np.ones((2, 3)), [0, 0], a, **options),
        iio_ot.solve_sample(np.ones((3, 2)), [], a, **options),
        iio_ot.solve_sample_batch([np.ones((3, 2))], [np.ones((0, 2))], a, **options)[0],
        iio_ot.solve_grid(a, [0, 0], **options),
    ]
    assert batch.verify()
    assert iio_ot.emd2(a, [0, 0], np.ones((3, 2)), **options) == value
    for solution in solutions:
        assert (solution.value, solution.plan.sum(), bool(solution.verify())) == (value, 0, True)

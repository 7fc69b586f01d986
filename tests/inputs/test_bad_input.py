"""One clear error, which names the argument."""

import pickle

import numpy as np
import pytest
import scipy.sparse

import iio_ot

M, HALVES = np.eye(2), [0.5, 0.5]
IMAGE, POINTS = np.ones((2, 2)), np.eye(3)


@pytest.mark.parametrize(
    "call",
    [iio_ot.emd, iio_ot.emd2, lambda a, b, M: iio_ot.solve(M, a, b)],
    ids=["emd", "emd2", "solve"],
)
@pytest.mark.parametrize(
    ("a", "b", "costs", "message"),
    [
        ([], [], np.empty((0, 0)), r"M has shape \(0, 0\).*at least one row"),
        ([], [], np.empty((3, 0)), r"M has shape \(3, 0\)"),
        (HALVES, HALVES, np.ones(4), "M has shape.*2-D"),
        (HALVES, HALVES, np.ones((2, 2, 2)), "M has shape.*2-D"),
        (HALVES, HALVES, 1.0, "M has shape.*2-D"),
        (HALVES, HALVES, None, "M must be an array of real numbers"),
        (HALVES, HALVES, M * 1j, "M must.*real numbers.*complex"),
        (HALVES, HALVES, [["0", "1"], ["1", "0"]], "M must.*real numbers.*text"),
        (HALVES, HALVES, [[0, 1], [1]], "M must be a rectangular array"),
        (HALVES, HALVES, [[0, None], [1, 0]], "M must.*real numbers"),
        (HALVES, HALVES, np.ma.masked_equal(M, 0), "M has masked cells.*filled"),
        (HALVES, HALVES, scipy.sparse.csr_array(M * 1j), "M must.*complex"),
        (HALVES, HALVES, scipy.sparse.csr_array([[1, np.nan], [1, 1]]), r"M\[0, 1\] is nan"),
        ([1.0], HALVES, M, r"a has shape \(1,\).*2 rows of M"),
        (HALVES, [0.2, 0.3, 0.5], M, r"b has shape \(3,\).*2 columns of M"),
        ([HALVES], HALVES, M, "a has shape.*1-D"),
        (0.5, HALVES, M, "a has shape.*1-D"),
        ("ab", HALVES, M, "a must.*text"),
        ({0.25, 0.75}, HALVES, M, "a must"),
        (HALVES, np.ma.masked_equal([1, 0], 0), M, "b has masked cells"),
        (HALVES, [10**400, 1], M, "b must"),
        (HALVES, [1, 1], M, r"totals are 1\.0 and 2\.0.*rescale.*normalize.*partial"),
        ([10**12, 1], [10**12, 2], M, "same sum"),
    ],
)
def test_unusable_arrays(call, a, b, costs, message):
    with pytest.raises(ValueError, match=message) as caught:
        call(a, b, costs)
    assert isinstance(caught.value, AssertionError)  # what POT's callers catch


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: iio_ot.solve(M, **options),
        lambda **options: iio_ot.solve_grid(IMAGE, IMAGE, **options),
        lambda **options: iio_ot.solve_sample(POINTS, POINTS, **options),
    ],
    ids=["solve", "solve_grid", "solve_sample"],
)
@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("mass", "normalise"),
        ("mass", None),
        ("mass", np.ones(2)),
        ("start", "best"),
        ("start", np.ones(2)),
        ("max_rounds", -1),
        ("max_rounds", "many"),
        ("time_limit", np.nan),
        ("threads", 0),
        ("threads", 1.5),
        ("progress", True),
        ("potentials_init", 0),
        ("potentials_init", (np.zeros(9), np.zeros(9))),
    ],
)
def test_unusable_options(call, option, value):
    with pytest.raises(ValueError, match=f"^{option} must"):
        call(**{option: value})


@pytest.mark.parametrize(
    ("A", "B", "options", "message"),
    [
        (IMAGE, np.ones(4), {}, "same number of dimensions"),
        (np.ones((2,) * 4), IMAGE, {}, "A has shape.*solve_sample"),
        (IMAGE, np.ones((0, 2)), {}, "B has shape"),
        (IMAGE, [[1, 1], [-1, 3]], {}, r"B\[1, 0\] is negative"),
        (IMAGE, 2 * IMAGE, {}, "A and B must have the same sum"),
        (IMAGE, IMAGE, {"metric": "cosine"}, "Unknown metric 'cosine'.*sqeuclidean"),
        (IMAGE, IMAGE, {"spacing": 0}, "spacing must"),
        (IMAGE, IMAGE, {"spacing": np.nan}, "spacing must"),
        (IMAGE, IMAGE, {"spacing": (1, 2, 3)}, "spacing must"),
        (np.broadcast_to(1.0, (10**5, 10**5)), IMAGE, {}, "10,000,000,000 bins.*limit"),
    ],
)
def test_unusable_grids(A, B, options, message):
    with pytest.raises(ValueError, match=message):
        iio_ot.solve_grid(A, B, **options)


@pytest.mark.parametrize("p", [0, 0.5, np.inf, np.nan, "1", None])
def test_unusable_order(p):
    with pytest.raises(ValueError, match="p must be a finite number of 1 or more"):
        iio_ot.wasserstein(IMAGE, IMAGE, p)


@pytest.mark.parametrize(
    ("X_a", "message"),
    [
        (np.ones((3, 2)), "same number of dimensions"),
        (np.ones((0, 3)), "X_a has shape"),
        (np.ones((3, 3, 3)), "X_a has shape"),
        ([[0, 0, 0], [0, 0, np.inf]], r"X_a\[1, 2\] is inf"),
        (POINTS * 1e200, "do not fit in a double"),
        (np.broadcast_to(1.0, (10**10, 3)), "X_a has 10,000,000,000 points.*limit"),
    ],
)
def test_unusable_points(X_a, message):
    with pytest.raises(ValueError, match=message):
        iio_ot.solve_sample(X_a, POINTS)


def test_a_plan_too_large_for_memory_points_to_the_sparse_plan():
    size = 10**6
    solution = iio_ot.solve_grid(np.eye(1, size)[0], np.eye(1, size, 5)[0])
    with pytest.raises(MemoryError, match="sparse_plan"):
        _ = solution.plan
    assert solution.sparse_plan.nnz == 1


def test_a_matrix_too_large_to_copy_is_refused():
    with pytest.raises(MemoryError, match="copy of M"):
        iio_ot.emd2([], [], np.broadcast_to(1, (10**6, 10**6)))


def test_a_sparse_matrix_with_too_many_bins_is_refused():
    with pytest.raises(ValueError, match="limit"):
        iio_ot.solve(scipy.sparse.coo_array((10**11, 2)))


@pytest.mark.parametrize("costs", [[[np.nan]], [[np.inf]], [1]])
def test_errors_survive_the_trip_from_a_worker(costs):
    with pytest.raises(ValueError, match="M") as caught:
        iio_ot.solve(costs)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)

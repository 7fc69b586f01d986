import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from tests import oracles
from tests.problems import METRICS, normalised, stored_entries

MODES = "check", "rescale", "normalize", "partial"


def stack(seed=0, count=6, m=5, n=7):
    rng = np.random.default_rng(seed)
    a, b = rng.random((count, m)), rng.random((count, n))
    return rng.random((count, m, n)), a / a.sum(1, keepdims=True), b / b.sum(1, keepdims=True)


def assert_same(batch, solutions):
    assert len(batch) == len(solutions)
    assert batch.verify()
    for k, solution in enumerate(solutions):
        assert batch.value[k] == batch[k].value == oracles.close_to(solution.value)
        assert batch.status[k] == batch[k].status == "optimal"
        assert batch[k].verify()
        np.testing.assert_allclose(batch.plan[k], solution.plan, atol=1e-12)
        np.testing.assert_array_equal(batch.plan[k], batch[k].plan)
        for side in (0, 1):
            np.testing.assert_array_equal(batch.potentials[side][k], batch[k].potentials[side])


def test_values_are_the_exact_optima():
    M, a, b = stack()
    batch = iio_ot.solve_batch(M, a, b)
    assert all(map(oracles.is_close, batch.value, map(oracles.exact_optimum, a, b, M)))
    assert batch.plan.shape == M.shape
    assert [side.shape for side in batch.potentials] == [a.shape, b.shape]


@pytest.mark.parametrize("mass", MODES)
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
def test_every_mode_and_dtype_gives_what_solve_gives(mass, dtype):
    M, a, b = (np.array(x * 1000, dtype) for x in stack())
    if mass == "check":
        M, b = M[:, :, :5], a[:, ::-1]
    batch = iio_ot.solve_batch(M, a, b, mass=mass)
    assert_same(
        batch, [iio_ot.solve(*x, mass=mass, start="greedy") for x in zip(M, a, b, strict=True)]
    )


@pytest.mark.parametrize("shared", ["M", "a", "b", "Ma", "ab"])
def test_an_argument_without_the_first_axis_is_shared(shared):
    arguments = [x[0] if name in shared else x for name, x in zip("Mab", stack(), strict=True)]
    spread = [np.broadcast_to(x, y.shape) for x, y in zip(arguments, stack(), strict=True)]
    assert_same(iio_ot.solve_batch(*arguments), list(map(iio_ot.solve, *spread)))


def test_lists_give_problems_of_different_sizes():
    rng = np.random.default_rng(0)
    M = [rng.random(shape) for shape in [(3, 4), (1, 6), (9, 2), (3, 300), (40, 40)]]
    a = [None, [1.0], normalised(rng.random(9)), [], None]
    batch = iio_ot.solve_batch(M, a)
    assert [plan.shape for plan in batch.plan] == [costs.shape for costs in M]
    assert batch.verify()
    assert batch.value == oracles.close_to(
        [iio_ot.emd2(x, [], y) for x, y in zip(a, M, strict=True)]
    )


@pytest.mark.parametrize("mass", ["normalize", "partial"])
def test_zero_weights_pad(mass):
    M, a, b = stack()
    a[:, 3:], b[::2, :2] = 0, 0
    batch = iio_ot.solve_batch(M, a, b, mass=mass)
    assert_same(
        batch, [iio_ot.solve(*x, mass=mass, start="greedy") for x in zip(M, a, b, strict=True)]
    )


def test_refused_problems_go_to_the_driver_unnoticed():
    M, a, b = stack()
    M[1] *= 1e300
    M[2, :, ::2][M[2, :, ::2] > 0.7] = np.inf
    a[4, 0], a[4, 1] = -1e-18, a[4, :2].sum()
    solutions = list(map(iio_ot.solve, M, a, b))
    assert_same(iio_ot.solve_batch(M, a, b, threads=2), solutions)
    assert_same(iio_ot.solve_batch(list(map(stored_entries, M)), a, b), solutions)


def test_the_nonzeros_are_those_of_the_plans():
    M, a, b = stack()
    M[3] *= 1e300
    batch = iio_ot.solve_batch(M, a, b)
    problem, row, column, flow = batch.nonzeros
    assert (np.diff(problem) >= 0).all()
    assert len(flow) == np.count_nonzero(batch.plan)
    assert np.bincount(problem, flow * M[problem, row, column]) == oracles.close_to(batch.value)


def test_threads_change_nothing():
    M, a, b = stack(count=2000)
    one, two = (iio_ot.solve_batch(M, a, b, threads=threads) for threads in (1, 2))
    assert np.array_equal(one.value, two.value)
    assert np.array_equal(one.plan, two.plan)


def test_a_cap_on_rounds_shows_in_the_status():
    M, a, b = stack(m=30, n=30)
    batch = iio_ot.solve_batch(M, a, b, max_rounds=0)
    assert set(batch.status) == {"round_limit"}
    np.testing.assert_allclose(batch.plan.sum(axis=2), a)
    assert not batch.verify()


def test_a_tolerance_stops_large_problems_and_leaves_small_ones_exact():
    rng = np.random.default_rng(0)
    X, Y = ([rng.random((size, 2)) + shift for size in (8, 2500)] for shift in (0, 0.2))
    rough = iio_ot.solve_sample_batch(X, Y, tolerance=0.05)
    assert rough.status == ["optimal", "within_tolerance"]
    for solution, optimum in zip(rough, iio_ot.solve_sample_batch(X, Y).value, strict=True):
        assert 0.95 * solution.value <= solution.lower_bound <= optimum <= solution.value


@pytest.mark.parametrize("shape", [(5, 7), (3, 300), (300, 3)])
def test_each_solution_has_a_lower_bound(shape):
    for solution in iio_ot.solve_batch(stack(0, 2, *shape)[0]):
        assert solution.value * (1 - 1e-10) < solution.lower_bound < solution.value


@pytest.mark.parametrize("part", ["value", "flow", "potential"])
def test_verify_catches_one_spoilt_problem(part):
    batch = iio_ot.solve_batch(*stack())
    {"value": batch.value, "flow": batch.nonzeros.flow, "potential": batch.potentials[0][2]}[part][
        3
    ] += 1e-6
    assert not batch.verify()


def test_a_batch_of_none():
    batch = iio_ot.solve_batch(np.empty((0, 3, 4)))
    assert (len(batch), batch.value.shape, batch.plan.shape) == (0, (0,), (0, 3, 4))
    assert batch.verify()
    assert list(iio_ot.solve_batch([])) == []


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("dimensions", [1, 3, 40])
def test_clouds_give_what_their_matrices_give(metric, dimensions):
    rng = np.random.default_rng(0)
    X, Y = (
        rng.normal(size=(4, 6, dimensions)),
        [rng.normal(size=(n, dimensions)) for n in (1, 9, 33, 70)],
    )
    a = rng.random((4, 6)) * [1, 1, 0, 1, 1, 0]
    batch = iio_ot.solve_sample_batch(X, Y, a, None, metric, mass="normalize")
    costs = [cdist(x, y, metric) for x, y in zip(X, Y, strict=True)]
    assert batch.value == oracles.close_to(iio_ot.solve_batch(costs, a, mass="normalize").value)
    assert batch.verify()


def test_each_pair_of_clouds_has_its_own_scale():
    X, Y = np.random.default_rng(0).normal(size=(2, 5, 2))
    scales = np.array([1e-200, 1, 1e200])
    batch = iio_ot.solve_sample_batch(
        *(scales[:, None, None] * Z for Z in (X, Y)), metric="euclidean"
    )
    assert batch.value / scales == oracles.close_to([batch.value[1]] * 3)


def spoilt(name, index, value):
    arguments = dict(zip("Mab", stack(), strict=True))
    arguments[name][index] = value
    return arguments


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (spoilt("M", (4, 1, 2), np.nan), r"Problem 4: M\[1, 2\] is nan"),
        (spoilt("a", (2, 3), -0.5), r"Problem 2: a\[3\] is negative"),
        (spoilt("b", 5, 0), "Problem 5: All weights of b are zero"),
        (spoilt("b", (1, 0), 9), "Problem 1: a and b must have the same sum"),
        ({"M": stack()[0], "a": stack()[1][:4]}, "M holds 6 problems, but a holds 4"),
        ({"M": stack()[0], "a": stack()[2]}, r"Problem 0: a\[0\] has 7 weights"),
        ({"M": stack()[0][0]}, "None of M, a, b has a first axis"),
        ({"M": [np.eye(2), np.ones(2)]}, r"M\[1\] has shape \(2,\)"),
        ({"M": np.empty((2, 0, 3))}, "has no rows"),
        ({"M": stack()[0], "mass": "all"}, "mass must be one of"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        iio_ot.solve_batch(**arguments)


def test_a_bad_cost_is_found_among_the_padding():
    arguments = spoilt("M", (3, 4, 6), np.nan)
    arguments["a"][:, 4] = 0
    with pytest.raises(ValueError, match=r"Problem 3: M\[4, 6\] is nan"):
        iio_ot.solve_batch(**arguments, mass="rescale")


def test_an_infeasible_problem_keeps_its_kind_of_error():
    with pytest.raises(iio_ot.InfeasibleError, match="Problem 2: No plan"):
        iio_ot.solve_batch(**spoilt("M", (2, 0), np.inf))


def test_a_bad_point_is_named():
    X = np.ones((3, 4, 2))
    X[1, 2, 0] = np.inf
    with pytest.raises(ValueError, match=r"Problem 1: X_a\[2, 0\] is inf"):
        iio_ot.solve_sample_batch(X, np.ones((5, 2)))


@pytest.mark.parametrize("mass", MODES)
@pytest.mark.parametrize("layout", ["stacked", "shared", "listed"])
@pytest.mark.parametrize("kind", ["matrix", "clouds"])
def test_gradients_are_those_of_a_loop(kind, layout, mass):
    torch = pytest.importorskip("torch")
    M, a, b = stack(count=3)
    b = b if mass == "check" else b * [[0.7], [1.2], [1.5]]
    costs = [M] if kind == "matrix" else [M[:, :, :2], M.transpose(0, 2, 1)[:, :, 2:4]]
    leaves = [torch.tensor(x, requires_grad=True) for x in (*costs, a, b)]
    given = {
        "stacked": leaves,
        "shared": [leaves[0][0], *leaves[1:-2], leaves[-2][0], leaves[-1]],
        "listed": list(map(list, leaves)),
    }[layout]
    solve, solve_batch = {
        "matrix": (iio_ot.solve, iio_ot.solve_batch),
        "clouds": (iio_ot.solve_sample, iio_ot.solve_sample_batch),
    }[kind]

    def problem(k):
        return [x[k] if len(x) == 3 else x for x in given]

    factors = torch.tensor([1.0, -2.0, 3.0], dtype=torch.float64)
    loop = torch.stack([solve(*problem(k), mass=mass).value for k in range(3)])
    expected = torch.autograd.grad(loop @ factors, leaves, retain_graph=True)
    found = torch.autograd.grad(solve_batch(*given, mass=mass).value @ factors, leaves)
    torch.testing.assert_close(found, expected)


def test_labelled_weights_follow_each_problems_matrix():
    pd = pytest.importorskip("pandas")
    M = pd.DataFrame([[0, 1], [2, 0]], list("xy"), list("xy"))
    a, b = pd.DataFrame({"y": [0, 1], "x": [1, 0]}), pd.Series({"y": 1, "x": 0})
    assert iio_ot.solve_batch(M, a, b).value.tolist() == [1, 0]
    assert iio_ot.solve_batch([M, M.iloc[::-1, ::-1]], a, b).value.tolist() == [1, 0]
    X = pd.DataFrame({"east": [0, 3], "north": [0, 4]}, list("xy"))
    clouds = iio_ot.solve_sample_batch([X, X[::-1]], X[["north", "east"]], a, b)
    assert clouds.value.tolist() == [25, 0]


@pytest.mark.parametrize("term", ["moved", "penalty"])
@pytest.mark.parametrize("amounts", [0.2, np.linspace(0.05, 0.4, 6)], ids=["shared", "each"])
def test_partial_terms_hold_for_each_problem(term, amounts):
    each = [{"mass": "partial", term: amount} for amount in np.broadcast_to(amounts, 6)]
    problems = list(zip(*stack(), each, strict=True))
    batch = iio_ot.solve_batch(*stack(), mass="partial", **{term: amounts})
    assert_same(batch, [iio_ot.solve(M, a, b, **terms) for M, a, b, terms in problems])
    assert batch.value.tolist() == [iio_ot.emd2(a, b, M, **terms) for M, a, b, terms in problems]
    M, a, b, terms = problems[0]
    assert np.array_equal(iio_ot.emd(a, b, M, **terms), batch.plan[0])


GEOMETRIES = [
    {"metric": "euclidean", "power": 2},
    {"metric": "cityblock", "power": 1.5},
    {"period": 0.5},
    {"metric": "cosine"},
]


@pytest.mark.parametrize("options", [*GEOMETRIES, {"metric": "canberra"}, {"metric": cdist}])
def test_every_geometry_of_solve_sample(options):
    X, Y = np.random.default_rng(0).random((2, 3, 5, 2))
    X[:, 4], a = 0, [0.25, 0.25, 0.25, 0.25, 0]
    batch = iio_ot.solve_sample_batch(X, Y, a, **options)
    expected = [iio_ot.solve_sample(x[:4], y, **options).value for x, y in zip(X, Y, strict=True)]
    assert batch.value == oracles.close_to(expected)
    assert batch.verify()


@pytest.mark.parametrize(
    "options", [*GEOMETRIES, {"mass": "partial", "moved": 0}, {"mass": "partial", "penalty": 0}]
)
def test_gradients_of_the_other_options_are_those_of_a_loop(options):
    torch = pytest.importorskip("torch")
    M, a, _ = stack(count=3)
    arrays = M[:, :, :2], M[:, :, 2:4], a, np.array([0.1, 0.2, 0.3])
    X, Y, a, amounts = leaves = [torch.tensor(x, requires_grad=True) for x in arrays]

    def value(solve, k):
        given = {name: amounts[k] if x == 0 else x for name, x in options.items()}
        return solve(X[k], Y[k], a[k], **given).value

    loop = sum(value(iio_ot.solve_sample, k) ** 2 for k in range(3))
    batch = (value(iio_ot.solve_sample_batch, ...) ** 2).sum()
    expected, found = (
        torch.autograd.grad(x, leaves, materialize_grads=True) for x in (loop, batch)
    )
    torch.testing.assert_close(found, expected)


def test_a_shared_integer_matrix_is_copied_once():
    rng = np.random.default_rng(0)
    M, a = rng.integers(100, size=(400, 400)), rng.random((20, 400))
    iio_ot.solve_batch(M, a[:1], mass="normalize")
    tracemalloc.start()
    batch = iio_ot.solve_batch(M, a, mass="normalize")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(batch) == 20
    assert peak < 5 * M.nbytes  # the copy, the table twice over, and the plans

"""What holds alike for PyTorch and JAX."""

import warnings

import numpy as np
import ot
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import iio_ot
from tests.pot import random_clouds, random_problem


class Torch:
    def __init__(self):
        self.torch = pytest.importorskip("torch")
        self.type = self.torch.Tensor

    def array(self, values, dtype="float64"):
        return self.torch.tensor(values).to(getattr(self.torch, dtype))

    def numpy(self, tensor):
        return tensor.detach().to_dense().double().numpy()

    def gradients(self, function, *tensors):
        tensors = [tensor.requires_grad_() for tensor in tensors]
        return self.torch.autograd.grad(function(*tensors), tensors)


class Jax:
    def __init__(self):
        self.jax = pytest.importorskip("jax")
        self.type = self.jax.Array

    def array(self, values, dtype="float64"):
        return self.jax.device_put(np.asarray(values).astype(getattr(self.jax.numpy, dtype)))

    def numpy(self, tensor):
        return np.asarray(tensor, np.float64)

    def gradients(self, function, *tensors):
        return self.jax.grad(function, range(len(tensors)))(*tensors)


@pytest.fixture(params=[Torch, Jax])
def library(request):
    library = request.param()
    if request.param is Torch:
        yield library
    else:
        before = library.jax.config.jax_enable_x64
        library.jax.config.update("jax_enable_x64", True)
        yield library
        library.jax.config.update("jax_enable_x64", before)


def assert_like(results, library, tensor):
    for result in results:
        assert isinstance(result, library.type)
        assert (result.dtype, result.device) == (tensor.dtype, tensor.device)


def assert_gradients(library, function, *arrays, keep_totals=()):
    """Compare with central differences, taken in NumPy along a few directions for each input."""
    gradients = library.gradients(lambda *args: 3 * function(*args), *map(library.array, arrays))
    rng, step = np.random.default_rng(0), 1e-7
    for k, gradient in enumerate(gradients):
        for direction in rng.normal(size=(3, *arrays[k].shape)):
            if k in keep_totals:
                direction -= direction.mean()
            up, down = (
                function(*arrays[:k], arrays[k] + sign * step * direction, *arrays[k + 1 :])
                for sign in (1, -1)
            )
            slope = np.vdot(library.numpy(gradient), direction) / 3
            assert slope == pytest.approx((up - down) / (2 * step), rel=1e-5, abs=1e-7), k


TOLERANCES = {"float64": 1e-12, "float32": 1e-6, "float16": 3e-3, "bfloat16": 2e-2}


@pytest.mark.parametrize("dtype", TOLERANCES)
def test_results_keep_type_dtype_and_device(library, dtype):
    a, b, M, X, Y = (library.array(x, dtype) for x in (*random_problem(), *random_clouds()))
    plan, log = iio_ot.emd(a, b, M, log=True)
    cost, log2 = iio_ot.emd2(a, b, M, return_matrix=True)
    solution = iio_ot.solve(M, a, b)
    lazy, lazy_log = iio_ot.emd2_lazy(X, Y, a, b)
    results = plan, log["u"], log["v"], cost, log2["G"], log2["cost"], lazy, lazy_log["G"]
    assert_like([*results, solution.value, solution.plan, *solution.potentials], library, a)
    assert cost.shape == ()
    assert solution.verify()

    expected = ot.emd(*map(library.numpy, (a, b, M)), check_marginals=False)
    assert_allclose(library.numpy(plan), expected, atol=TOLERANCES[dtype])
    assert float(cost) == pytest.approx(np.vdot(expected, library.numpy(M)), rel=TOLERANCES[dtype])

    gradients = library.gradients(iio_ot.emd2, a, b, M)
    assert_like(gradients, library, a)
    assert_allclose(library.numpy(gradients[2]), expected, atol=TOLERANCES[dtype])


def test_results_follow_the_weights_when_dtypes_differ(library):
    a, b, M = random_problem()
    tensors = library.array(a, "float32"), library.array(b), library.array(M)
    assert_like([iio_ot.emd(*tensors), iio_ot.emd2(*tensors)], library, ot.emd(*tensors))
    gradients = library.gradients(iio_ot.emd2, *tensors)
    assert [gradient.dtype for gradient in gradients] == [tensor.dtype for tensor in tensors]


@pytest.mark.parametrize("dtype", ["float32", "int64"])
def test_integer_weights_give_a_float_plan(library, dtype):
    M = library.array([[0, 1], [1, 0]], dtype)
    plan = iio_ot.emd(library.array([1, 0], "int32"), [0.5, 0.5], M)
    assert_like([plan], library, M if dtype == "float32" else library.array([0]))
    assert_allclose(library.numpy(plan), [[0.5, 0.5], [0, 0]])


def test_lists_numpy_arrays_and_empty_weights_mix_with_tensors(library):
    a, b, M = random_problem()
    tensor = library.array(M, "float32")
    for weights in [(list(a), b), ([], []), (None, library.array([]))]:
        expected = iio_ot.emd(*(w if w is not None and len(w) else [] for w in weights), M)
        assert_like([iio_ot.emd(*weights, tensor)], library, tensor)
        (gradient,) = library.gradients(lambda M, w=weights: iio_ot.emd2(*w, M), tensor)
        assert_allclose(library.numpy(gradient), expected, atol=1e-7)


def test_a_scipy_matrix_mixes_with_tensor_weights(library):
    a, b, M = random_problem()
    plan = iio_ot.emd(library.array(a), library.array(b), scipy.sparse.csr_array(M))
    assert_allclose(library.numpy(plan), ot.emd(a, b, M), atol=1e-14)


def test_tensors_serve_as_starting_potentials(library):
    a, b, M = map(library.array, random_problem())
    cost, log = ot.emd2(a, b, M, log=True)
    warm = iio_ot.emd2(a, b, M, potentials_init=(log["u"], log["v"]))
    assert float(warm) == pytest.approx(float(cost), rel=1e-12)


def test_gradients_are_pots_centred_potentials_and_plan(library):
    problem = random_problem()
    plan, log = ot.emd(*problem, log=True)
    expected = log["u"] - log["u"].mean(), log["v"] - log["v"].mean(), plan
    gradients = library.gradients(iio_ot.emd2, *map(library.array, problem))
    for gradient, wanted in zip(gradients, expected, strict=True):
        assert_allclose(library.numpy(gradient), wanted, atol=1e-12)


MODES = [
    ("check", 2.0),
    ("rescale", 2.0),
    ("rescale", 0.7),
    ("normalize", 2.0),
    ("normalize", 0.7),
    ("partial", 0.7),
    ("partial", 3.1),
]


@pytest.mark.parametrize(("mass", "total"), MODES)
class TestFiniteDifferences:
    @pytest.fixture
    def check(self, library, mass, total):
        a, b, _ = random_problem()

        def check(function, *others, weights=(a, b)):
            fixed = (0, 1) if mass == "check" else ()
            arrays = 2 * weights[0], total * weights[1], *others
            assert_gradients(library, function, *arrays, keep_totals=fixed)

        return check

    def test_emd2(self, check, mass):
        check(lambda a, b, M: iio_ot.emd2(a, b, M, mass=mass), random_problem()[2])

    def test_solve_with_a_transposed_matrix(self, check, mass):
        check(lambda a, b, M: iio_ot.solve(M.T, a, b, mass=mass).value, random_problem(9, 7)[2])

    def test_solve_sample(self, check, mass):
        check(lambda a, b, X, Y: iio_ot.solve_sample(X, Y, a, b, mass=mass).value, *random_clouds())

    def test_solve_grid(self, check, mass):
        a, b, _ = random_problem(12, 10)
        check(
            lambda A, B: iio_ot.solve_grid(A, B, spacing=(0.5, 2), mass=mass).value,
            weights=(a.reshape(3, 4), b.reshape(5, 2)),
        )


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "chebyshev"])
def test_emd2_lazy_gradients(library, metric):
    assert_gradients(
        library,
        lambda *problem: iio_ot.emd2_lazy(*problem, metric)[0],
        *random_clouds(dimensions=5),
        *random_problem()[:2],
        keep_totals=(2, 3),
    )


@pytest.mark.parametrize("p", [1, 2])
def test_wasserstein_gradients(library, p):
    A, B = np.random.default_rng(0).uniform(0.2, 1, (2, 4, 5))
    assert_gradients(library, lambda A, B: iio_ot.wasserstein(A, B, p), A, B)
    (at_zero,) = library.gradients(lambda B: iio_ot.wasserstein(A, B, p), library.array(A))
    assert np.isfinite(library.numpy(at_zero)).all()


def test_gradients_in_points_on_a_line_and_in_points_that_coincide(library):
    (gradient,) = library.gradients(
        lambda X: iio_ot.solve_sample(X, [0.0, 5.0], metric="euclidean").value,
        library.array([0.0, 3.0]),
    )
    assert_allclose(library.numpy(gradient), [0, -0.5])


def test_gradients_through_a_2d_b(library):
    a, b, M = random_problem()
    B = np.column_stack([b, 2 * b[::-1]])
    assert_gradients(library, lambda *x: sum(iio_ot.emd2(*x, check_marginals=False)[1:]), a, B, M)


def test_the_gradient_at_an_empty_bin_is_the_slope_of_filling_it(library):
    a, b, M = random_problem()
    a[0], step = 0, 1e-7

    def cost(a):
        return iio_ot.emd2(a, b, M, mass="rescale")

    (gradient,) = library.gradients(cost, library.array(a))
    assert float(gradient[0]) == pytest.approx((cost(np.r_[step, a[1:]]) - cost(a)) / step, 1e-5)


def test_forbidden_pairs_leave_value_and_gradient_finite(library):
    M = np.array([[np.inf, 1], [2, 0]])
    (gradient,) = library.gradients(lambda M: iio_ot.emd2([], [], M) ** 2, library.array(M))
    assert_allclose(library.numpy(gradient), [[0, 1.5], [1.5, 0]])


def test_an_infeasible_problem_has_no_slope(library):
    M = library.array([[np.inf, 1], [np.inf, 0]])
    with pytest.warns(UserWarning, match="infeasible"):
        (gradient,) = library.gradients(lambda M: iio_ot.emd2([], [], M), M)
    assert not library.numpy(gradient).any()


def test_two_libraries_are_refused():
    a, b, M = random_problem()
    with pytest.raises(ValueError, match="one library"):
        iio_ot.emd(Torch().array(a), b, Jax().array(M, "float32"))


def test_a_result_is_rounded_last_and_warns_if_it_overflows(library):
    A, B = (library.array(row, "float16") for row in np.eye(300)[[0, 299]])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert float(iio_ot.wasserstein(A, B, p=2)) == 299
    with pytest.warns(RuntimeWarning, match="299000, which overflows float16") as caught:
        assert float(iio_ot.wasserstein(A, B, spacing=1000)) == np.inf
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(RuntimeWarning, match="overflows float32"):
        iio_ot.emd2(*(library.array(x, "float32") for x in ([1e30], [1e30], [[1e30]])))
    solution = iio_ot.solve(library.array([[0.5]], "float16"), [1e5], [1e5])
    with pytest.warns(RuntimeWarning, match="plan reaches 100000"):
        assert float(solution.plan[0, 0]) == np.inf


@pytest.mark.filterwarnings("ignore:period is")
def test_an_option_may_be_a_tensor_but_has_no_gradient(library):
    A, B = (library.array(cells) for cells in ([1.0, 0, 0, 0], [0, 0, 0, 1.0]))
    for name, expected in {"p": 3, "spacing": 6, "period": 1}.items():

        def distance(option, name=name):
            return iio_ot.wasserstein(A, B, **{name: option})

        assert float(distance(library.array(2.0))) == expected
        with pytest.raises(ValueError, match=f"no gradient in {name}"):
            library.gradients(distance, library.array(2.0))


def test_a_refused_gradient_stops_only_whoever_asks_for_it(library):
    (X, Y), (a, b, _) = random_clouds(), random_problem()

    def cost(X, a):
        return iio_ot.solve_sample(X, Y, a, b, "canberra", mass="normalize").value

    fixed = library.array(X)
    (gradient,) = library.gradients(lambda a: cost(fixed, a), library.array(a))
    assert np.isfinite(library.numpy(gradient)).all()
    with pytest.raises(ValueError, match="canberra"):
        library.gradients(cost, library.array(X), library.array(a))


def test_other_libraries_go_through_pots_backends(monkeypatch):
    """JAX stands in for TensorFlow, whose backend has the same methods."""
    library = Jax()
    from iio_ot._frontends import choice, pot_backends

    def loss(a, M):
        listed = iio_ot.solve_batch([M, M.T], [a, None]).value
        return (
            iio_ot.emd2(a, [], M)
            + listed[0]
            - 2 * listed[1]
            + iio_ot.solve_batch(M, a[None]).value[0]
        )

    a, _, M = random_problem()
    M[0, 0] = np.inf
    arrays = library.array(a, "float32"), library.array(M, "float32")
    expected = loss(*arrays), *library.gradients(loss, *arrays)
    monkeypatch.setattr(choice, "_maker", lambda _: pot_backends.BackendFrontend)
    for found, wanted in zip(
        (loss(*arrays), *library.gradients(loss, *arrays)), expected, strict=True
    ):
        assert_allclose(found, wanted, atol=1e-6)

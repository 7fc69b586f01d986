"""The eager calls, which other tests hold against POT and finite differences, are the oracle."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import iio_ot
from tests.traced import COUNT, LOSSES, A, B, M, only_batches

jax = pytest.importorskip("jax")
jnp = jax.numpy

ALL = 0, 1, 2


@pytest.fixture
def x64():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


def assert_same(found, expected, tolerance=1e-5):
    def check(x, y):
        assert (x.shape, x.dtype) == (y.shape, y.dtype)
        assert_allclose(np.asarray(x, float), np.asarray(y, float), tolerance, tolerance)

    jax.tree_util.tree_map(check, found, expected)


def one_by_one(function, *stacks):
    results = [function(*map(jnp.asarray, problem)) for problem in zip(*stacks, strict=True)]
    return jax.tree_util.tree_map(lambda *items: np.stack(items), *results)


def test_options_may_be_arguments_of_a_jitted_call():
    first, last = jnp.eye(4)[::3]
    assert jax.jit(iio_ot.wasserstein)(first, last, 2, spacing=2.0, tolerance=0) == 6
    assert jax.jit(iio_ot.emd2)(first, last, 1 - jnp.eye(4), numItermax=50) == 1


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)
def test_jit_vmap_grad_jvp_and_scan_compose(loss):
    both = jax.value_and_grad(loss, ALL)
    expected = values, gradients = one_by_one(both, A, B, M)
    changes = sum(
        (g * x).reshape(COUNT, -1).sum(1) for g, x in zip(gradients, (A, B, M), strict=True)
    )

    def scanned(*stacks):
        return jax.lax.scan(lambda total, problem: (total + loss(*problem), None), 0.0, stacks)[0]

    @jax.jit
    def everything(*stacks):
        return (
            jax.vmap(both)(*stacks),
            jax.grad(lambda *stacks: jax.vmap(jax.checkpoint(loss))(*stacks).sum(), ALL)(*stacks),
            jax.grad(scanned, ALL)(*stacks),
            jax.jvp(jax.vmap(loss), stacks, stacks),
        )

    assert_same(everything(A, B, M), (expected, gradients, gradients, (values, changes)), 1e-12)


@pytest.mark.parametrize("dtype", ["float32", "float16", "bfloat16"])
def test_narrow_types(dtype):
    both, stacks = (
        jax.value_and_grad(iio_ot.emd2, ALL),
        [x.astype(getattr(jnp, dtype)) for x in (A, B, M)],
    )
    assert_same(jax.jit(jax.vmap(both))(*stacks), one_by_one(both, *stacks))


@pytest.mark.skipif(not hasattr(jax, "enable_x64"), reason="an older JAX")
def test_64_bits_that_only_one_thread_has_turned_on():
    costs = np.random.default_rng(0).random((200, 200))
    with jax.enable_x64(True):
        function = jax.jit(jax.value_and_grad(lambda M: iio_ot.emd2([], [], (M @ M) * 0 + M)))
        for _ in range(3):
            assert float(function(costs)[0]) == iio_ot.emd2([], [], costs)


def test_nested_vmaps_with_shared_arguments_are_one_batch(monkeypatch):
    table = jax.vmap(jax.vmap(iio_ot.emd2, (None, 0, None)), (0, None, None))
    expected = [[iio_ot.emd2(a, b, M[0]) for b in B] for a in A]
    table(A, B, M[0]).block_until_ready()
    batches = only_batches(monkeypatch)
    assert_allclose(table(A, B, M[0]), expected, rtol=1e-5)
    assert len(batches) == 1


@pytest.mark.skipif(jax.__version_info__ < (0, 5), reason="an older JAX compiles each callback")
def test_a_vmap_outside_jit_compiles_once_and_sees_changed_constants(caplog):
    costs = M[0].copy()
    values = jax.vmap(lambda a, b: iio_ot.emd2(a, b, costs))
    stacks = jnp.asarray(A), jnp.asarray(B)
    first = np.asarray(values(*stacks))
    with jax.log_compiles():
        assert_allclose(values(*stacks), first)
    assert "Compiling" not in caplog.text
    costs *= 2
    assert_allclose(values(*stacks), 2 * first)


def test_constants_may_be_sparse_or_functions():
    sparse = scipy.sparse.csr_array(M[0])
    plan = jax.jit(lambda a: iio_ot.emd(a, B[0], sparse))(A[0])
    assert_allclose(plan, iio_ot.emd(A[0], B[0], M[0]), atol=1e-6)

    def distance(a, X):
        return iio_ot.wasserstein_distance(X, M[1], a, metric=lambda X, Y: abs(X @ Y.T))

    assert_allclose(jax.jit(distance)(A[0], M[0]), distance(A[0], M[0]), rtol=1e-5)
    with pytest.raises(Exception, match="gradient"):
        jax.jit(jax.grad(distance, 1))(A[0], M[0]).block_until_ready()


def test_logs_and_solutions_give_their_arrays():
    def arrays(a, b, M):
        plan, log = iio_ot.emd(a, b, M, log=True)
        solution, batch = iio_ot.solve(M, a, b), iio_ot.solve_batch(M[None], a, b)
        cost, second = iio_ot.emd2(
            a, b, M, return_matrix=True, potentials_init=(log["u"], log["v"])
        )
        return (
            (plan, log["u"], log["v"], cost, second["G"], second["cost"]),
            [(result.value, result.plan, result.potentials) for result in (solution, batch)],
            iio_ot.emd2(a, jnp.stack([b, b[::-1]], 1), M),
            iio_ot.emd2_lazy(M, M[::-1] ** 2)[0],
            iio_ot.solve_sample(M[:, 0], M[0], a, b).plan,
            iio_ot.solve_grid(M, M.T).value,
        )

    assert_same(jax.jit(jax.vmap(arrays))(A, B, M), one_by_one(arrays, A, B, M))


def test_second_derivatives_treat_the_plan_as_a_constant():
    hessian = jax.jit(jax.hessian(lambda M: iio_ot.emd2(A[0], B[0], M) ** 2))(M[0])
    plan = iio_ot.emd(A[0], B[0], M[0])
    assert_allclose(hessian, 2 * np.multiply.outer(plan, plan), atol=1e-6)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda M: iio_ot.emd2(A[0], B[0], M.at[1, 2].set(jnp.nan)), r"M\[1, 2\] is nan"),
        (jax.grad(lambda M: iio_ot.emd2(-M[:, 0], B[0], M)), "is negative"),
        (lambda M: iio_ot.emd(A[0], 2 * B[0], M), "same sum"),
        (lambda M: iio_ot.emd(B[0], B[0], M), r"a has shape \(5,\)"),
        (lambda M: iio_ot.emd([], [], M[0]), r"M has shape \(5,\)"),
        (lambda M: jax.vmap(iio_ot.wasserstein)(M, M.at[2].set(0)), "All weights of B are zero"),
        (lambda M: iio_ot.solve(M).verify(), "only its value, plan and potentials"),
        (lambda M: iio_ot.pairwise(M), "pairwise needs the values"),
        (jax.grad(lambda M: iio_ot.wasserstein(M, M**2, spacing=M[0, 0])), "gradient in spacing"),
    ],
)
def test_bad_input_is_an_error_that_names_the_cause(function, message):
    with pytest.raises(Exception, match=f"(?i){message}"):
        np.asarray(jax.jit(function)(M[0]))

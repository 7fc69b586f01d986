"""Second derivatives in the points are those of the cost under a fixed plan, or an error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import iio_ot

RNG = np.random.default_rng(0)
X, Y, A = RNG.random((4, 2)), RNG.random((3, 2)), np.array([1.0, 0.0, 2.0, 4.0])
B = np.array([3.0, 3.0, 1.0])
REFUSAL = "no second derivative"


def by_differences(value, point, step=1e-4):
    units = step * np.eye(point.size).reshape(-1, *point.shape)

    def mixed(s, t):
        return (
            value(point + s + t)
            - value(point + s - t)
            - value(point - s + t)
            + value(point - s - t)
        )

    return np.array([[mixed(s, t) for t in units] for s in units]) / (4 * step**2)


def in_torch(hessian):
    def find(value, point):
        torch = pytest.importorskip("torch")
        return hessian(torch, value, torch.tensor(point)).numpy()

    return find


def jax_hessian(value, point):
    jax = pytest.importorskip("jax")
    with jax.enable_x64():
        return np.asarray(jax.hessian(value)(jax.numpy.asarray(point)))


HESSIANS = {
    "autograd": in_torch(lambda torch, f, x: torch.autograd.functional.hessian(f, x)),
    "func": in_torch(lambda torch, f, x: torch.func.hessian(f)(x)),
    "reverse of forward": in_torch(lambda torch, f, x: torch.func.jacrev(torch.func.jacfwd(f))(x)),
    "jax": jax_hessian,
}
VALUES = {
    "squared": lambda Z: iio_ot.solve_sample(Z[:4], Z[4:], A, B).value,
    "cubed": lambda Z: iio_ot.solve_sample(Z[:4], Y, A, B, metric="euclidean", power=3).value,
    "W1": lambda Z: iio_ot.wasserstein_distance(Z[:4], Z[4:], A, B),
    "W2 city": lambda Z: iio_ot.wasserstein_distance(Z[:4], Z[4:], A, B, p=2, metric="cityblock"),
    "W3 line": lambda Z: iio_ot.wasserstein_distance(Z[:4, 0], Z[4:, 1], A, B, p=3),
    "lazy": lambda Z: iio_ot.emd2_lazy(Z[:4], Z[4:], A, B, return_matrix=False),
}


@pytest.mark.parametrize("value", VALUES)
@pytest.mark.parametrize("way", HESSIANS)
def test_hessians_match_differences(way, value):
    Z = np.vstack([X, Y])
    found = HESSIANS[way](VALUES[value], Z).reshape(Z.size, Z.size)
    assert_allclose(found, by_differences(VALUES[value], Z), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("way", HESSIANS)
@pytest.mark.parametrize(
    "value",
    [
        lambda x: iio_ot.solve_sample(x, Y, metric="cosine").value,
        lambda x: iio_ot.solve_sample_batch(x[None], Y[None]).value.sum(),
        lambda x: iio_ot.wasserstein_distance(x, Y, x[:, 0]),
    ],
)
def test_an_unknown_one_is_an_error(way, value):
    with pytest.raises(ValueError, match=REFUSAL):
        HESSIANS[way](value, X)


def test_traced_calls_refuse():
    torch, jax = map(pytest.importorskip, ("torch", "jax"))

    def value(x):
        return iio_ot.solve_sample(x, Y).value

    with pytest.raises(ValueError, match=REFUSAL):
        jax.jit(jax.hessian(value))(X)
    with pytest.raises(ValueError, match=REFUSAL):
        torch.func.vmap(torch.func.hessian(value))(torch.tensor(X)[None])
    with pytest.raises(ValueError, match=REFUSAL):
        torch.func.jacfwd(torch.func.jacfwd(value))(torch.tensor(X))

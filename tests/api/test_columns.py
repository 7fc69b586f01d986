"""`wasserstein_distance` with `axis` and `nan_policy`, and on times."""

import datetime

import numpy as np
import pytest
from scipy import stats

from iio_ot import wasserstein_distance
from iio_ot._api.columns import PRESORTED_SAMPLES

rng = np.random.default_rng(0)
U, V, W = rng.normal(size=(4, 30, 3)), rng.normal(size=(1, 20, 3)), rng.random((4, 30, 3))


@pytest.mark.parametrize("weights", [None, W, W[0, :, 0]], ids=["none", "each", "shared"])
def test_a_distance_for_each_place(route, weights):
    each = np.broadcast_to(
        1 if weights is None else weights.reshape(-1, 30, weights.size // 120 or 1), W.shape
    )
    expected = [
        [stats.wasserstein_distance(U[i, :, j], V[0, :, j], each[i, :, j]) for j in range(3)]
        for i in range(4)
    ]
    np.testing.assert_allclose(wasserstein_distance(U, V, weights, axis=1), expected, rtol=1e-11)


@pytest.mark.parametrize("options", [{"p": 2}, {"p": 3.5}, {"p": 2000}, {"period": 2}], ids=str)
def test_any_order(options):
    expected = [wasserstein_distance(u, V[0, :, 0], **options) for u in U[0].T]
    found = wasserstein_distance(U[0], V[0, :, 0], axis=0, **options)
    np.testing.assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.parametrize("held", [lambda x: x, np.ma.masked_invalid])
def test_gaps(held):
    u, v = held(np.array([[0, np.nan, 2], [1, 1, 1], [np.nan] * 3])), [2.0, 4.0]
    np.testing.assert_equal(wasserstein_distance(u, v, axis=1, nan_policy="omit"), [2, 2, np.nan])
    np.testing.assert_equal(
        wasserstein_distance(u, v, axis=1, nan_policy="propagate"), [np.nan, 2, np.nan]
    )
    assert wasserstein_distance(u[0], v, nan_policy="omit") == 2
    assert wasserstein_distance(u[:, ::2], [[0, 2], [1, 1]], nan_policy="omit") == 0
    with pytest.raises(ValueError, match=r"Sample 1 of u_values.*result\[0\].*omit"):
        wasserstein_distance(u, v, axis=1)


@pytest.mark.parametrize("p", [1, 2])
def test_gradients_match_those_of_single_calls(p):
    torch = pytest.importorskip("torch")
    inputs = u, v, w = [torch.tensor(x, requires_grad=True) for x in (U[0], V[0, :, 0], W[0])]
    together = wasserstein_distance(u, v, w, p=p, axis=0) @ torch.tensor([1.0, 2, 3]).double()
    apart = sum((k + 1) * wasserstein_distance(u[:, k], v, w[:, k], p=p) for k in range(3))
    for one, other in zip(
        *(torch.autograd.grad(x, inputs) for x in (together, apart)), strict=True
    ):
        np.testing.assert_allclose(one, other, atol=1e-11)


def test_under_jit():
    jax = pytest.importorskip("jax")

    def loss(u):
        return wasserstein_distance(u, V, axis=1).sum()

    u = jax.numpy.asarray(U)
    np.testing.assert_allclose(jax.jit(jax.grad(loss))(u), jax.grad(loss)(u), atol=1e-6)


@pytest.mark.parametrize("size", [PRESORTED_SAMPLES, PRESORTED_SAMPLES + 1])
def test_short_columns_and_long(size):
    x, y = np.random.default_rng(size).normal(size=(2, 3, size))
    expected = list(map(stats.wasserstein_distance, x, y))
    np.testing.assert_allclose(wasserstein_distance(x, y, axis=1), expected, rtol=1e-11)


def test_times_are_samples():
    dates = np.array(["2020-01-01", "2020-03-01", "2021-01-01"], "M8[D]")
    day, hour = np.timedelta64(1, "D"), np.timedelta64(1, "h")
    assert wasserstein_distance(dates, dates + day) == day
    assert wasserstein_distance(dates.tolist(), dates + 12 * hour, p=2) == 12 * hour
    assert wasserstein_distance(dates, dates + np.timedelta64(3, "ns")) <= np.timedelta64(8, "ns")
    assert wasserstein_distance([datetime.timedelta(hours=23)], [hour], period=day) == 2 * hour
    assert wasserstein_distance(
        np.array([[dates[0], "NaT"]], "M8[D]"), dates[:1] + day, axis=1, nan_policy="omit"
    ) == [day]
    with pytest.raises(ValueError, match="both hold dates"):
        wasserstein_distance(dates, [1, 2])

"""Gradients under every kind of metric and partial term, by finite differences."""

import numpy as np
import pytest

import iio_ot

torch = pytest.importorskip("torch")


def tensors(*shapes):
    rng = np.random.default_rng(0)
    return [torch.tensor(rng.random(shape) + 0.1, requires_grad=True) for shape in shapes]


SPACES = [
    (1, {}),
    (1, {"period": 0.7}),
    (1, {"metric": "sqeuclidean"}),
    (2, {}),
    (2, {"period": (0.7, None)}),
    (2, {"metric": "cityblock", "period": 0.7}),
    (2, {"metric": "chebyshev"}),
    (2, {"metric": "haversine"}),
    (3, {"metric": "cosine"}),
]


@pytest.mark.parametrize(("dimensions", "options"), SPACES, ids=str)
@pytest.mark.parametrize("p", [1, 2.5])
def test_points_and_weights(dimensions, options, p):
    def values(x, y, a, b):
        named = {"metric": "euclidean"} | options
        cost = iio_ot.solve_sample(x, y, a, b, power=p, mass="normalize", **named).value
        return cost, iio_ot.wasserstein_distance(x, y, a, b, p=p, **options)

    inputs = tensors((4, dimensions), (3, dimensions), 4, 3)
    assert torch.autograd.gradcheck(values, inputs, atol=1e-7, rtol=1e-5)


def test_a_high_order_in_large_units():
    def distance(x, y, a):
        return iio_ot.wasserstein_distance(1e40 * x, 1e40 * y, a, p=50) / 1e40

    assert torch.autograd.gradcheck(distance, tensors((4, 2), (3, 2), 4))


@pytest.mark.parametrize("shape", [(6,), (3, 2)])
@pytest.mark.filterwarnings("ignore:period is")
def test_histograms(shape):
    def distance(A, B):
        return iio_ot.wasserstein(A, B, 3, spacing=0.5, period=1.5)

    assert torch.autograd.gradcheck(distance, tensors(shape, shape))


def test_equal_samples_have_no_slope():
    (x,) = tensors(5)
    iio_ot.wasserstein_distance(x, x.detach(), p=2).backward()
    assert not x.grad.any()


@pytest.mark.parametrize(("name", "scale"), [("moved", 2), ("penalty", 0.2), ("penalty", 9)])
@pytest.mark.parametrize("shape", [(4, 6), (6, 4)])
def test_partial_terms(name, scale, shape):
    def value(M, a, b, term):
        return iio_ot.solve(M, a, b, mass="partial", **{name: scale * term[0]}).value

    assert torch.autograd.gradcheck(value, tensors(shape, *shape, 1))


@pytest.mark.parametrize("metric", ["canberra", lambda x, y: np.abs(x - y.T) ** 0.5])
def test_other_metrics_refuse_the_points_alone(metric):
    x, y, a = tensors(4, 3, 4)

    def distance(x, a):
        return iio_ot.wasserstein_distance(x, y.detach(), a, metric=metric)

    assert torch.autograd.gradcheck(lambda a: distance(x.detach(), a), [a])
    with pytest.raises(ValueError, match=r"no gradient in the points under the metric"):
        distance(x, a).backward()

"""The caller's precision is allowed for on the way in, and applied last on the way out."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import softmax

import iio_ot


def line(size):
    return np.abs(np.subtract.outer(np.arange(size), np.arange(size))).astype(float)


@pytest.mark.parametrize("cast", [np.float64, np.ndarray.tolist])
def test_weights_normalised_in_float32_are_accepted_after_a_cast(cast):
    a, b = cast(np.float32([0.1, 0.2, 0.7])), cast(np.float32([0.3, 0.3, 0.4]))
    assert iio_ot.solve(line(3), a, b).value == pytest.approx(0.5)
    assert iio_ot.solve_batch(line(3), [a], [b]).value[0] == pytest.approx(0.5)
    for logits in np.random.default_rng(0).normal(size=(20, 2, 50)).astype(np.float32):
        a, b = map(cast, softmax(logits, axis=1))
        solution = iio_ot.solve_grid(a, b, "cityblock")
        assert solution.verify()
        assert solution.value == pytest.approx(np.abs(np.cumsum(a) - np.cumsum(b)).sum(), 1e-4)
        assert iio_ot.solve(line(50), a).verify()  # against uniform doubles


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ([2.0**23, 1.0], [2.0**23, 2.0]),
        ([1e6 + 0.5, 1.0], [1e6 + 1, 1.0]),
        ([0.5, 0.5], [0.5, 0.5000001]),
        (np.float32([0.3, 0.7]).tolist(), np.float32([0.3, 0.7001]).tolist()),
    ],
)
def test_a_difference_that_no_cast_explains_is_refused(a, b):
    with pytest.raises(ValueError, match="same sum"):
        iio_ot.solve(line(2), a, b)


@pytest.mark.parametrize("p", [1, 2, 1.5])
@pytest.mark.parametrize(
    "M",
    [
        [[-2e-16, 1], [1, 0]],
        np.float32([[-2e-7, 1], [1, 0]]),
        np.float32([[-2e-7, 1], [1, 0]]).astype(float),
        sparse.coo_array(([-2e-16, 1, 1, 0], ([0, 0, 1, 1], [0, 1, 0, 1]))),
    ],
)
def test_rounding_noise_in_distances_counts_as_zero(M, p):
    assert iio_ot.pairwise(np.eye(2), M=M, p=p).tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize("M", [[[-1e-4, 1], [1, 0]], [[-1e-20, 1e-20], [1e-20, 0]]])
def test_a_truly_negative_distance_has_no_power(M):
    with pytest.raises(ValueError, match="negative entries"):
        iio_ot.pairwise(np.eye(2), M=M, p=2)


@pytest.mark.parametrize("distance", [1e-9, 1e9])
def test_a_power_beyond_a_double_is_neither_free_nor_forbidden(distance):
    with pytest.raises(ValueError, match="does not fit in a double"):
        iio_ot.pairwise(np.eye(2), M=distance * (1 - np.eye(2)), p=50)


def test_a_distance_is_rounded_after_its_root():
    torch = pytest.importorskip("torch")
    bins = torch.eye(300).half()
    distance = iio_ot.wasserstein(bins[0], bins[299], p=2)
    assert (distance.item(), distance.dtype) == (299, torch.float16)
    assert iio_ot.wasserstein_distance(bins[0, :1], 300 * bins[0, :1], p=2).item() == 299
    with pytest.warns(Warning, match="overflows"):
        assert iio_ot.wasserstein(bins[0], bins[299], p=2, spacing=1000).isinf()

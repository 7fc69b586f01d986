import itertools
import math

import numpy as np
import pytest

from iio_ot.datasets import IMAGE_KINDS, grid_costs, make_image, make_random_problem


@pytest.mark.parametrize("kind", IMAGE_KINDS)
@pytest.mark.parametrize("resolution", [1, 2, 7, 32, 128])
def test_images_hold_whole_masses_with_dotmarks_total(kind, resolution):
    image = make_image(kind, resolution, seed=3)
    assert image.shape == (resolution, resolution)
    assert image.min() >= 0
    assert np.array_equal(image, image.round())
    assert image.sum() == 100_000 * resolution**2


@pytest.mark.parametrize("kind", IMAGE_KINDS)
def test_the_seed_decides_the_image(kind):
    assert np.array_equal(make_image(kind, 16, seed=1), make_image(kind, 16, seed=1))
    assert not np.array_equal(make_image(kind, 16, seed=1), make_image(kind, 16, seed=2))


@pytest.mark.parametrize("kind", ["moderate", "smooth", "log", "logit", "cauchy", "shapes"])
def test_a_finer_image_shows_the_same_scene(kind):
    shrunk = make_image(kind, 64).reshape(32, 2, 32, 2).sum(axis=(1, 3))
    assert np.corrcoef(shrunk.ravel(), make_image(kind, 32).ravel())[0, 1] > 0.9


def test_fields_run_from_rough_to_smooth():
    images = [make_image(kind, 64) for kind in ("noise", "rough", "moderate", "smooth")]
    roughness = [np.diff(image).std() / image.std() for image in images]
    assert roughness == sorted(roughness, reverse=True)


def test_sparse_images_are_mostly_empty():
    assert (make_image("sparse", 32) == 0).mean() == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize("size", [1, 2, 50])
@pytest.mark.parametrize("seed", range(4))
def test_random_problems_are_balanced_and_whole(size, seed):
    a, b, M = make_random_problem(size, seed)
    assert a.sum() == b.sum()
    assert min(a.min(), b.min()) >= 1
    assert min(a.max(), b.max()) <= 1000
    assert M.shape == (size, size)
    assert set(M.ravel()) <= set(range(1, size + 1))


@pytest.mark.parametrize(
    ("metric", "cost"),
    [
        ("sqeuclidean", lambda steps: sum(step**2 for step in steps)),
        ("euclidean", lambda steps: math.hypot(*steps)),
        ("cityblock", sum),
        ("chebyshev", max),
    ],
)
def test_grid_costs_follow_c_order(metric, cost):
    cells = list(itertools.product(range(2), range(3), range(4)))
    expected = [[cost(np.abs(np.subtract(x, y))) for y in cells] for x in cells]
    np.testing.assert_allclose(grid_costs((2, 3, 4), metric), expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make_image("photo"), "choose from noise"),
        (lambda: make_image("noise", 0), "at least 1"),
        (lambda: make_random_problem(0), "at least 1"),
        (lambda: grid_costs((2, 2), "cosine"), "choose from sqeuclidean"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

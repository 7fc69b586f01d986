"""A sample of the published optima. They are whole numbers, and are matched exactly."""

import csv

import numpy as np
import pytest

import iio_ot
from iio_ot import datasets

INSTANCES = {
    "mnist_0": 30579383,
    "mnist_1": 24935941,
    "mnist_2": 28361475,
    "mnist_3": 13584214,
    "CircleSquare_100_100": 903047,
    "cifar_0": 61314,
}


def published_pairs(folder, resolution, step):
    with open(folder / "dotmark-optima.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if int(row["resolution"]) == resolution]
    assert rows
    for row in rows[::step]:
        images = datasets.load_dotmark(folder / "DOTmark", row["class"], resolution)
        yield images[int(row["first"])], images[int(row["second"])], int(row["optimum"])


@pytest.mark.parametrize(("resolution", "step"), [(32, 5), (64, 13)])
def test_dotmark_from_a_matrix(real_data, resolution, step):
    M = datasets.grid_costs((resolution, resolution))
    for A, B, optimum in published_pairs(real_data, resolution, step):
        assert iio_ot.emd2(A.ravel(), B.ravel(), M) == optimum


@pytest.mark.parametrize(("resolution", "step"), [(32, 7), (64, 11), (128, 3)])
def test_dotmark_on_the_grid(real_data, resolution, step):
    for A, B, optimum in published_pairs(real_data, resolution, step):
        solution = iio_ot.solve_grid(A, B)
        assert solution.value == optimum
        assert solution.verify()


@pytest.mark.parametrize(("name", "optimum"), INSTANCES.items())
def test_instances(real_data, name, optimum):
    numbers = np.array((real_data / "instances" / f"{name}.txt").read_text().split(), float)
    m, n = numbers[:2].astype(int)
    a, b, M = np.split(numbers[2:], [m, m + n])
    assert iio_ot.emd2(a, b, M.reshape(m, n)) == optimum

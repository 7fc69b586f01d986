"""Run by CI in a fresh install of the wheel: the first call of each kind compiles nothing."""

import sys

import numpy as np
from numba.core import event

import iio_ot
from iio_ot._warmup import compile_all

assert iio_ot.__file__.startswith(sys.prefix), iio_ot.__file__
rng = np.random.default_rng(0)

with event.install_recorder("numba:compile") as compilations:
    assert iio_ot.emd2([1, 2], [2, 1], [[0, 5], [3, 0]]) == 3
    assert iio_ot.wasserstein_distance([0, 1, 3], [5, 6, 8]) == 5
    assert iio_ot.pairwise(np.eye(3))[0, 2] == 2
    assert iio_ot.solve(rng.random((600, 600))).verify()
    assert iio_ot.solve_grid(*rng.random((2, 32, 32)), mass="normalize").verify()
    assert iio_ot.solve_sample(*rng.random((2, 1000, 2))).verify()
    assert iio_ot.solve_batch(rng.random((100, 20, 20))).verify()
    compile_all()

compiled = {happening.data["dispatcher"].__name__ for _, happening in compilations.buffer}
assert not compiled, compiled
print("The installed wheel compiled nothing.")

"""Run POT's Gromov-Wasserstein solver on our engine, without changing the code that calls it.

The second cloud is the first, rotated and shuffled. Gromov-Wasserstein compares only the
distances within each cloud, so it can find the shuffle.
"""

import numpy as np
import ot

import iio_ot

rng = np.random.default_rng(0)
points = rng.exponential([1, 2, 4], size=(200, 3))
rotation, _ = np.linalg.qr(rng.normal(size=(3, 3)))
shuffle = rng.permutation(len(points))
moved = (points @ rotation)[shuffle]


def share_recovered():
    plan = ot.gromov.gromov_wasserstein(ot.dist(moved), ot.dist(points))
    return np.mean(plan.argmax(axis=1) == shuffle)


print(f"POT alone matches {share_recovered():.0%} of the points")

with iio_ot.patch_pot():  # or call iio_ot.patch_pot() once, when the program starts
    print(f"POT on iio_ot matches {share_recovered():.0%} of the points")

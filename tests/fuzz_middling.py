"""Ordinary problems of the sizes where routes change: `python -m tests.fuzz_middling COUNT [SEED]`.

`fuzz.py` keeps its problems small and moves the thresholds. This leaves them where users meet them.
Each problem is solved from its points or grid and from its matrix, and the two must agree.
"""

import sys

import numpy as np
from scipy.spatial.distance import cdist

import iio_ot
from tests.fuzz import run_seeds
from tests.problems import METRICS, WEIGHTS, cell_points, pick

SIZES = (8, 40, 150, 330, 520, 700, 1100, 1600, 2100)
ORDINARY_WEIGHTS = (
    *(WEIGHTS[name] for name in ("ones", "uniform", "random")),
    lambda rng, size: rng.integers(1, 50, size),
    lambda rng, size: np.exp(4 * rng.normal(size=size)),
    lambda rng, size: np.append(1, rng.random(size - 1) < pick(rng, [0.1, 0.8])),
)


def check(seed):
    rng = np.random.default_rng(seed)
    M, solve = pick(rng, [_clouds, _clouds, _grids])(rng)
    a, b = map(pick(rng, ORDINARY_WEIGHTS), (rng, rng), M.shape)
    moved, penalty = min(a.sum(), b.sum()) * rng.random(), M.mean() * pick(rng, [0.02, 0.5])
    partial = [{"mass": "partial"} | more for more in ({}, {"moved": moved}, {"penalty": penalty})]
    terms = pick(rng, [{"mass": "normalize"}, {"mass": "rescale"}, *partial])
    own = solve(a, b, terms | {"threads": pick(rng, [1, 2])})
    listed = iio_ot.solve(pick(rng, [np.asarray, np.asfortranarray])(M), a, b, **terms)
    assert own.verify(), own.verify()
    assert listed.verify(), listed.verify()
    assert abs(own.value - listed.value) <= 1e-9 * own.value + 1e-14 * M.max() * a.sum()


def _clouds(rng):
    m, dimensions = pick(rng, SIZES), pick(rng, [1, 2, 3, 8, 30, 128])
    n = pick(rng, [m, m - 1, m + m // 9, pick(rng, SIZES)])
    x, y = rng.normal(size=(m, dimensions)), rng.normal(size=(n, dimensions))
    x, y = pick(
        rng,
        [
            (x, y),
            (x, y + pick(rng, [1, 100])),
            (x.round() + 0.5, y.round() + 0.5),  # repeats, and no zero vector
            (x, x[rng.integers(m, size=n)] + pick(rng, [0, 0.01]) * y),
            (x.astype(np.float32), y.astype(np.float32)),
            (np.vstack([x[:1] + 1e3, x[1:]]), np.vstack([x[:1] + 1e3, y[1:]])),
        ],
    )
    metric, power = pick(rng, [*METRICS, "cosine", "canberra"]), pick(rng, [1, 1, 1, 2])

    def solve(a, b, options):
        return iio_ot.solve_sample(x, y, a, b, metric, power=power, **options)

    return cdist(x, y, metric) ** power, solve


def _grids(rng):
    axes, metric = pick(rng, [1, 2, 2, 2, 3]), pick(rng, METRICS)
    first = round(pick(rng, SIZES) ** (1 / axes)) + rng.integers(3, size=axes)
    second = pick(rng, [first, first, first + rng.integers(-1, 3, axes)]).clip(2)
    spacing = pick(rng, [1.0, 0.1, rng.random(axes) + 0.5])

    def solve(a, b, options):
        A, B = a.reshape(first), b.reshape(second)
        return iio_ot.solve_grid(A, B, metric, spacing=spacing, channel_axis=None, **options)

    return cdist(cell_points(first, spacing), cell_points(second, spacing), metric), solve


def main(count, first_seed=0):
    return run_seeds(check, count, first_seed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

"""The free-support barycenter of three shapes, with each solve going on from the last."""

import numpy as np

import iio_ot

SIZE = 1000
rng = np.random.default_rng(0)
angles = rng.uniform(0, 2 * np.pi, SIZE)
shapes = [
    np.stack([np.cos(angles), np.sin(angles)], axis=1),
    rng.uniform(2, 4, (SIZE, 2)),
    rng.normal((6, 0), (1, 0.2), (SIZE, 2)),
]

X, solutions = rng.normal(size=(SIZE, 2)), ["auto"] * len(shapes)
for step in range(8):
    pairs = zip(shapes, solutions, strict=True)
    solutions = [iio_ot.solve_sample(X, Y, start=last) for Y, last in pairs]
    # Row i of a plan, scaled to 1, averages the points that X[i] is sent to.
    X = np.mean([SIZE * s.sparse_plan @ Y for Y, s in zip(shapes, solutions, strict=True)], axis=0)
    cost, seconds = np.mean([(s.value, s.stats.seconds) for s in solutions], axis=0)
    print(f"step {step}: mean cost {cost:.6f}, {1000 * seconds:.1f} ms a solve")

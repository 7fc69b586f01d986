"""Draw a flow between images, a matching of points, and a solve's falling cost."""

import numpy as np

import iio_ot
from iio_ot import datasets, plot

y, x = np.mgrid[-1:1:96j, -1:1:96j]
spot = np.exp(-((np.hypot(x, y) / 0.3) ** 2))
petals = 0.68 + 0.14 * np.cos(5 * np.arctan2(x, -y))
ring = np.exp(-(((np.hypot(x, y) - petals) / 0.09) ** 2))
A, B = spot * (spot > 0.01), ring * (ring > 0.01)
plot.flow(A, B, iio_ot.solve_grid(A, B, mass="normalize")).savefig("flow.png", dpi=90)

rng = np.random.default_rng(0)
X_a = rng.normal(scale=0.4, size=(80, 2))
angles = rng.uniform(0, 2 * np.pi, 80)
X_b = 2 * np.column_stack([np.cos(angles), np.sin(angles)])
plot.matching(X_a, X_b, iio_ot.solve_sample(X_a, X_b)).savefig("matching.png")

a, b, M = datasets.make_random_problem(100)
history = []
iio_ot.solve(M, a, b, start="northwest", progress=history.append)
plot.convergence(history).savefig("convergence.png")

print("Wrote flow.png, matching.png and convergence.png")

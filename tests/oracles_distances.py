"""Reference costs and optima for powers, periods, the sphere and partial transport."""

import numpy as np
import scipy.sparse
from scipy.optimize import linprog

NORMS = {
    "sqeuclidean": lambda steps: (steps**2).sum(axis=2),
    "euclidean": lambda steps: np.sqrt((steps**2).sum(axis=2)),
    "cityblock": lambda steps: steps.sum(axis=2),
    "chebyshev": lambda steps: steps.max(axis=2),
}


def on_a_torus(x, y, metric, period=None):
    """The matrix of distances. Steps are taken in extended precision, where there is one."""
    x, y = (np.asarray(points, np.longdouble).reshape(len(points), -1) for points in (x, y))
    steps = np.abs(x[:, None] - y)
    for axis, length in enumerate(np.broadcast_to(np.array(period, object), x.shape[1])):
        if length is not None:
            turned = steps[..., axis] % length
            steps[..., axis] = np.minimum(turned, length - turned)
    return NORMS[metric](steps).astype(float)


def on_the_sphere(x, y):
    """Vincenty's formula for the angles, in extended precision."""
    (lat_x, lon_x), (lat_y, lon_y) = (np.asarray(z, np.longdouble).T for z in (x, y))
    lat_x, turn = lat_x[:, None], lon_y - lon_x[:, None]
    bend = 2 * np.cos(lat_y) * np.sin(turn / 2) ** 2
    north = np.sin(lat_y - lat_x) + np.sin(lat_x) * bend
    along = np.cos(lat_y - lat_x) - np.cos(lat_x) * bend
    return np.arctan2(np.hypot(north, np.cos(lat_y) * np.sin(turn)), along).astype(float)


def partial_program(a, b, M, moved=None, penalty=0.0):
    """The optimum by HiGHS, straight from the definitions of `moved` and `penalty`."""
    rows, columns = np.nonzero(np.inf > M)
    ends = np.concatenate([rows, len(a) + columns]), np.tile(np.arange(len(rows)), 2)
    marginals = scipy.sparse.coo_array((np.ones(2 * len(rows)), ends), (len(a) + len(b), len(rows)))
    amount = () if moved is None else (np.ones((1, len(rows))), [moved])
    result = linprog(M[rows, columns] - 2 * penalty, marginals, np.concatenate([a, b]), *amount)
    return result.fun + penalty * (sum(a) + sum(b)) if result.success else np.inf

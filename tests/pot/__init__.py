"""Problems and an oracle for the tests of the drop-in layer."""

import numpy as np
import scipy.sparse
from scipy.optimize import linprog


def random_problem(m=7, n=9, seed=0):
    """Weights of total 1 and costs without ties: the plan and the centred duals are unique."""
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(0.2, 1, m), rng.uniform(0.2, 1, n)
    return a / a.sum(), b / b.sum(), rng.random((m, n))


def random_clouds(m=7, n=9, dimensions=2, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(m, dimensions)), rng.normal(0.5, 1.2, (n, dimensions))


def lp_cost(a, b, M):
    """The least cost of moving the smaller total, by HiGHS. `inf` forbids a pair."""
    rows, columns = np.nonzero(np.isfinite(M))
    arcs = np.arange(len(rows))
    incidence = scipy.sparse.coo_array(
        (np.ones(2 * len(arcs)), (np.r_[rows, len(a) + columns], np.r_[arcs, arcs])),
        shape=(len(a) + len(b), len(arcs)),
    )
    moved = [min(a.sum(), b.sum())]
    result = linprog(M[rows, columns], incidence, np.r_[a, b], np.ones((1, len(arcs))), moved)
    return result.fun if result.success else np.inf

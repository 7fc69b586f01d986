"""Our calls and the peers', each as its users would make it."""

import importlib.util
from typing import Any

import numpy as np
import ot
import scipy.optimize
import scipy.sparse

import iio_ot
from iio_ot._bench.inputs import Problem
from iio_ot._bench.timing import Race, Solver


def our_emd(problem: Problem, **options: Any) -> Solver:
    a, b, M = problem
    emd = iio_ot.emd
    return Solver(lambda: emd(a, b, M, **options), lambda plan: _plan_cost(plan, M))


def pot_emd(problem: Problem) -> Solver:
    a, b, M = problem
    return Solver(lambda: ot.emd(a, b, M, numItermax=0), lambda plan: _plan_cost(plan, M))


def against_pot(problem: Problem) -> Race:
    return {"iio_ot": our_emd(problem), "POT": pot_emd(problem)}


def assignment_peers(M: np.ndarray) -> Race:
    def mean_cost(pairs: Any) -> float:
        return M[tuple(pairs)].mean()

    peers = {"SciPy": Solver(lambda: scipy.optimize.linear_sum_assignment(M), mean_cost)}
    if importlib.util.find_spec("lap"):
        import lap

        if hasattr(lap, "lapjvs"):  # lapx's fastest solver, which works in single precision
            peers["lapx"] = Solver(lambda: lap.lapjvs(M, return_cost=False), mean_cost, 1e-6)
    return peers


def highs(problem: Problem) -> Solver:
    a, b, M = problem
    row_sums = scipy.sparse.kron(scipy.sparse.eye(len(a)), np.ones((1, len(b))), "csr")
    column_sums = scipy.sparse.kron(np.ones((1, len(a))), scipy.sparse.eye(len(b)), "csr")
    sums, weights = scipy.sparse.vstack([row_sums, column_sums], "csc"), np.concatenate([a, b])
    return Solver(lambda: scipy.optimize.linprog(M.ravel(), A_eq=sums, b_eq=weights).fun)


def _plan_cost(plan: Any, M: Any) -> float:
    return plan.multiply(M).sum() if scipy.sparse.issparse(M) else np.vdot(plan, M)

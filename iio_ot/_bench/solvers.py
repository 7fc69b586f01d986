"""Our calls and the peers', each as its users would make it."""

import importlib.util
from collections.abc import Callable
from functools import partial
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


def both(solver_of: Callable[[Any], Solver]) -> Race:
    """The same call of either library."""
    return {"iio_ot": solver_of(iio_ot), "POT": solver_of(ot)}


def assignment_peers(M: np.ndarray) -> Race:
    def mean_cost(pairs: Any) -> float:
        return M[tuple(pairs)].mean()

    peers = {"SciPy": Solver(lambda: scipy.optimize.linear_sum_assignment(M), mean_cost)}
    # Older versions of lapx have only lapjvs, which is slower than the other two.
    for name, solve in (lapx_solvers("lapjvr", "lapjvh") or lapx_solvers("lapjvs")).items():
        # They may work in single precision.
        peers[name] = Solver(
            partial(solve, M, len(M) != len(M.T), return_cost=False), mean_cost, 1e-6
        )
    if importlib.util.find_spec("lapcpp"):
        import lapcpp

        solve = partial(lapcpp.lapjv, M, len(M) != len(M.T), return_cost=False)
        peers["lapcpp"] = Solver(solve, mean_cost)
    return peers


def lapx_solvers(*names: str) -> dict[str, Callable[..., Any]]:
    """Those of these functions that the installed lapx has, if there is one."""
    if not importlib.util.find_spec("lap"):
        return {}
    import lap

    return {name: getattr(lap, name) for name in names if hasattr(lap, name)}


def highs(problem: Problem) -> Solver:
    a, b, M = problem
    row_sums = scipy.sparse.kron(scipy.sparse.eye(len(a)), np.ones((1, len(b))), "csr")
    column_sums = scipy.sparse.kron(np.ones((1, len(a))), scipy.sparse.eye(len(b)), "csr")
    sums, weights = scipy.sparse.vstack([row_sums, column_sums], "csc"), np.concatenate([a, b])
    return Solver(lambda: scipy.optimize.linprog(M.ravel(), A_eq=sums, b_eq=weights).fun)


def _plan_cost(plan: Any, M: Any) -> float:
    return plan.multiply(M).sum() if scipy.sparse.issparse(M) else np.vdot(plan, M)

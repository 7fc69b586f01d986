"""`linear_sum_assignment`, with SciPy's signature."""

import math
from typing import Any

import numpy as np

from iio_ot._costs.dense.matrix import NO_DOUBLES, NO_SINGLES, BadCostError
from iio_ot._costs.sparse import SparseCosts
from iio_ot._engine.records import copy_arcs
from iio_ot._errors import InfeasibleError, InputError, naming
from iio_ot._exact.accuracy import LARGEST_TOTAL
from iio_ot._exact.assignment import REFUSED, assign_many, assign_one
from iio_ot._exact.balance import CHECK, MOVED, PARTIAL, PENALTY
from iio_ot._frontends.base import DOUBLES
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.arrays import as_real_array, is_sparse
from iio_ot._inputs.mass import Terms
from iio_ot._inputs.matrices import as_costs
from iio_ot._inputs.options import as_cost_limit
from iio_ot._inputs.stacks import Stack, is_listed, members
from iio_ot._inputs.weights import as_weights
from iio_ot._jit.arrays import Ints
from iio_ot._loop.ground import matrix_ground
from iio_ot._problem import pipeline
from iio_ot._problem.batch import cut_into_runs
from iio_ot._problem.geometry import Matrix
from iio_ot._problem.problem import Problem
from iio_ot._problem.result import Result
from iio_ot._search.options import Options

Pairs = tuple[Ints, Ints]

_NAME, _DOUBLE, _SINGLE = "cost_matrix", np.dtype(np.float64), np.dtype(np.float32)

# Beyond this many cells, the pipeline's own checks take no time that shows.
DIRECT_CELLS = 50_000


def linear_sum_assignment(
    cost_matrix: Any, maximize: bool = False, *, cost_limit: float | None = None
) -> Any:
    """Match rows to columns, each at most once, at the least total cost. Replaces SciPy's.

    Args:
        cost_matrix: The m x n costs, dense or sparse. `inf`, or an absent entry, forbids a pair. A
            3-D array, or a list of 2-D arrays, holds many problems.
        maximize: Find the greatest total instead. Then `-inf` forbids a pair.
        cost_limit: Leave rows unmatched where that is cheaper: minimise the sum of
            `cost - cost_limit` over the pairs taken. `inf` gives the cheapest of the largest
            matchings. With `maximize` it is a least score, and `-inf` does the same.

    Returns:
        The arrays `row_ind, col_ind`, with the rows sorted. Many problems give a list of such.

    Raises:
        ValueError: A cost is NaN, or with no `cost_limit` the shorter side cannot all be matched.
    """
    sign, M = -1.0 if maximize else 1.0, cost_matrix
    limit = None if cost_limit is None else sign * as_cost_limit(cost_limit)
    if type(M) is not np.ndarray or M.ndim != 2:
        frontend = frontend_for(*members(M, 2))
        if (is_listed(M, 2) and len(M)) or getattr(M, "ndim", 2) == 3:
            return _assign_many(Stack(_NAME, M, 2, frontend), sign, limit)
        M = frontend.to_numpy(M)
        M = M if is_sparse(M) else as_real_array(_NAME, M)
        if M.ndim != 2:
            raise InputError(f"{_NAME} has shape {M.shape}, but must be a matrix, or many.")
    if type(M) is np.ndarray and M.size <= DIRECT_CELLS:
        if not ((M.dtype is _DOUBLE or M.dtype is _SINGLE) and M.flags.carray):
            M = np.array(as_real_array(_NAME, M), np.float64, order="C")
        size = min(M.shape)
        rows, columns = np.empty(size, np.int64), np.empty(size, np.int64)
        double, single = (M, NO_SINGLES) if M.itemsize == 8 else (NO_DOUBLES, M)
        count = assign_one(
            double, single, sign, math.inf if limit is None else limit, rows, columns
        )
        if count != REFUSED:
            return (rows, columns) if count == size else (rows[:count], columns[:count])
    return _by_pipeline(M, sign, limit)


def _assign_many(stack: Stack, sign: float, limit: float | None) -> list[Pairs]:
    count = stack.count or 0
    m, n = (stack.lengths(axis, count).copy() for axis in (0, 1))
    sizes, counts = np.minimum(m, n), np.full(count, REFUSED)
    places, (rows, columns) = sizes.cumsum() - sizes, np.empty((2, sizes.sum()), np.int64)
    if stack.is_dense():
        cells, starts = stack.flat(keep_singles=True), stack.starts(count)
        ground = matrix_ground(cells)
        terms: Any = sign, math.inf if limit is None else limit
        for run in cut_into_runs(m * n / 8, 1):
            own: Any = starts[run], m[run], n[run], *terms, places[run], rows, columns, counts[run]
            assign_many(ground.double, ground.single, *own)
    found = [
        (rows[at : at + k], columns[at : at + k])
        for at, k in zip(places.tolist(), counts.tolist(), strict=True)
    ]
    for k in np.flatnonzero(counts == REFUSED).tolist():
        with naming(f"Problem {k}"):
            found[k] = _by_pipeline(stack[k], sign, limit)
    return found


def _by_pipeline(M: Any, sign: float, limit: float | None) -> Pairs:
    """As partial transport between counts of 1."""
    try:
        if 0 in M.shape:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        result = _transport(M if is_sparse(M) else as_real_array(_NAME, M), sign, limit)
    except BadCostError as error:
        row, column, value = error.args
        raise InputError(
            f"{_NAME}[{row}, {column}] is {sign * value}. Entries must be real numbers; use "
            f"{sign * math.inf} to forbid a pair."
        ) from None
    except InfeasibleError:
        raise InfeasibleError(
            f"{_NAME} is infeasible: its allowed pairs cannot match all of the shorter side. For "
            f"the largest matching that they allow, pass cost_limit={sign * math.inf}."
        ) from None
    rows, columns = (ends.astype(np.int64) for ends in result.pairs)
    order = rows.argsort()
    return rows[order], columns[order]


def _transport(M: Any, sign: float, limit: float | None) -> Result:
    a, b = (
        as_weights("", None, size, f"{things} of {_NAME}", DOUBLES, as_counts=True)
        for size, things in zip(M.shape, ("rows", "columns"), strict=True)
    )

    def solve(costs: Any, *terms: Any) -> Result:
        return pipeline.solve(Problem(Matrix(costs), a, b, Terms(*terms)), Options())

    costs = as_costs(M if sign > 0 else -M.astype(M.dtype if M.dtype.kind == "f" else float))
    if limit is None:
        return solve(costs, PARTIAL if a.size != b.size else CHECK)
    if limit == math.inf:  # first how many can be matched, and then which
        Matrix(costs).check()
        allowed = _changed(costs, lambda values: np.where(values < np.inf, 0.0, values))
        return solve(costs, MOVED, float(len(solve(allowed, PENALTY, 1.0).flows)))
    if limit < 0:  # a penalty cannot be negative
        costs, limit = _changed(costs, lambda values: values - max(limit, -LARGEST_TOTAL)), 0.0
    return solve(costs, PENALTY, min(limit / 2, LARGEST_TOTAL))


def _changed(costs: Any, change: Any) -> Any:
    if not isinstance(costs, SparseCosts):
        return change(costs.astype(np.float64, copy=False))
    entries = copy_arcs(costs.entries)
    entries["cost"] = change(entries["cost"])
    return SparseCosts(entries, costs.shape)

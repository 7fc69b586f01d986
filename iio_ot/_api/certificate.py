"""Checking a plan and its potentials against the problem, trusting nothing the solver did."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from iio_ot._api.problem import Problem, centred
from iio_ot._costs.source import flipped
from iio_ot._jit.arrays import Floats

ACCURACY = 1e-11

# Potentials are doubles, so they can show a reduced cost only to this share of their own size.
POTENTIAL_ROUNDING = 2.0**-47


@dataclass(frozen=True)
class Certificate:
    """True if the plan is feasible and the potentials prove it optimal.

    Attributes:
        marginal_error: The largest error of a row or column sum, relative to that bin's weight.
        dual_violation: The largest `u[i] + v[j] - M[i, j]` over all pairs, or 0.
        duality_gap: The value less the potentials' bound on it.
        holds: Whether all three are within the promised accuracy.
    """

    marginal_error: float
    dual_violation: float
    duality_gap: float
    holds: bool

    def __bool__(self) -> bool:
        return self.holds


def certify(problem: Problem, value: float, plan: Any, u: Floats, v: Floats) -> Certificate:
    """`plan` is a SciPy sparse matrix."""
    with np.errstate(all="ignore"):
        return _certify(problem, value, plan.tocoo(), u, v)


def _certify(problem: Problem, value: float, plan: Any, u: Floats, v: Floats) -> Certificate:
    a, b, rounding, divisor = problem.weights
    # Everything below is per unit of mass, and in the source's own units of cost.
    total, scale = float(a.sum()), problem.cost_scale
    unit = total / divisor * scale
    stored = plan.data != 0
    rows, columns, shares = plan.row[stored], plan.col[stored], plan.data[stored] * divisor / total
    row_errors = _marginal_errors(np.bincount(plan.row, plan.data, len(a)), a / divisor)
    column_errors = _marginal_errors(np.bincount(plan.col, plan.data, len(b)), b / divisor)
    a, b, u, v = a / total, b / total, u / scale, v / scale
    if not (np.isfinite(u).all() and np.isfinite(v).all()):
        return Certificate(
            float(np.abs([*row_errors, *column_errors]).max()), np.inf, np.inf, False
        )

    # In partial transport, what a bin of the heavier side keeps goes to the slack at no cost.
    slack_gap = 0.0
    if len(b) > len(v):
        slack_gap, v = float(np.abs(u) @ (a * _surplus(row_errors))), np.append(v, 0.0)
        row_errors, column_errors = np.maximum(row_errors, 0.0), column_errors[:-1]
    elif len(a) > len(u):
        slack_gap, u = float(np.abs(v) @ (b * _surplus(column_errors))), np.append(u, 0.0)
        row_errors, column_errors = row_errors[:-1], np.maximum(column_errors, 0.0)
    else:
        u, v = centred(u, v, problem.weights)  # or a vast offset would excuse any error
    marginal_error = float(np.abs(np.concatenate([row_errors, column_errors])).max())
    if not (plan.data >= 0).all():
        marginal_error = np.inf

    source = problem.source()
    if problem.transposed:
        costs, worst = source.arcs(columns, rows)["cost"], flipped(source.cheapest_rows(v))
    else:
        costs, worst = source.arcs(rows, columns)["cost"], source.cheapest_columns(v)
    worst_u, worst_v = u[worst["row"]], v[worst["column"]]
    violations = np.maximum(worst_u - (worst["cost"] - worst_v), 0.0)
    reduced = costs - v[columns] - u[rows]

    allowed = ACCURACY * (np.abs(costs) @ shares)
    allowed += POTENTIAL_ROUNDING * (a @ np.abs(u) + b @ np.abs(v)) + 2.0**-1070
    locally_allowed = allowed + ACCURACY * np.abs(worst_u) + ACCURACY * np.abs(worst_v)
    misstated = value / unit - costs @ shares if 1e-290 < abs(unit) * allowed < 1e290 else 0.0
    holds = (
        marginal_error <= ACCURACY + 2 * rounding
        and (violations <= locally_allowed).all()
        and np.abs(reduced) @ shares + slack_gap + violations @ a[worst["row"]] <= allowed < np.inf
        and abs(misstated) <= allowed
    )
    gap = (reduced @ shares + slack_gap + misstated) * unit
    violation = violations.max(initial=0.0) * scale
    return Certificate(marginal_error, float(violation), float(gap), bool(holds))


def _marginal_errors(sums: Floats, weights: Floats) -> Floats:
    # Below the smallest normal double, weights have too few digits for a relative error.
    return (sums - weights) / np.maximum(weights, 2.0**-1022)


def _surplus(errors: Floats) -> Floats:
    return np.where(errors < -ACCURACY, -errors, 0.0)

"""POT's conventions for dtypes, totals, caps, logs and failures, shared by its three functions."""

import math
from typing import Any

import numpy as np

from iio_ot._api.calls import Call
from iio_ot._errors import InfeasibleError, warn_caller
from iio_ot._exact.balance import CHECK, RESCALE, UNCHECKED, totals_agree
from iio_ot._frontends.base import DOUBLES, Frontend
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.mass import Terms, rounding_of
from iio_ot._inputs.options import as_limit, as_potentials
from iio_ot._problem import pipeline
from iio_ot._problem.problem import Guess, Problem
from iio_ot._problem.result import Result
from iio_ot._search.options import NO_LIMIT, Options
from iio_ot._search.run import Run, Status

INFEASIBLE, OPTIMAL, CAPPED = 0, 1, 3

# POT accepts totals this far apart, whatever their size.
ABSOLUTE_DIFFERENCE = 1.5e-6
# A relative difference that no rounding explains.
SUSPECT_DIFFERENCE = 1e-4

_FRONTENDS = {np.dtype(kind): Frontend(kind) for kind in (np.float16, np.float32)}


def pot_frontend(*inputs: Any) -> Frontend:
    """Results take the dtype of the first of `inputs` that is an array and not empty."""
    frontend = frontend_for(*inputs)
    if frontend is DOUBLES:
        for value in inputs:
            if hasattr(value, "dtype") and 0 not in value.shape:
                return _FRONTENDS.get(value.dtype, DOUBLES)
    return frontend


def as_round_cap(numItermax: Any) -> int:
    if type(numItermax) is int and 0 < numItermax < NO_LIMIT:  # spares a tenth of a tiny call
        return numItermax
    return math.ceil(min(as_limit("numItermax", numItermax), NO_LIMIT)) or NO_LIMIT


class Outcome:
    """One solve, as POT would report it."""

    def __init__(
        self, call: Call, check_marginals: bool, options: Options, potentials_init: Any
    ) -> None:
        problem, self._frontend = call.problem, call.frontend
        if problem.terms.mass == CHECK:
            problem.terms = Terms(_lenient_mass(problem, check_marginals))
        guess = None
        if potentials_init is not None:
            guess = Guess(*as_potentials(potentials_init, problem.shape, call.frontend))
        self.code: int = OPTIMAL
        self.warning: str | None = None
        try:
            self.result = pipeline.solve(problem, options, guess)
        except InfeasibleError as error:
            self.result = Result(problem, Run(options), math.inf, np.zeros(sum(problem.shape)))
            self.code, self.warning = INFEASIBLE, f"Problem infeasible. {error}"
        if self.result.status is not Status.OPTIMAL:
            self.code = CAPPED
            self.warning = (
                f"numItermax reached before optimality: the plan after {options.max_rounds} "
                "rounds is feasible but not proved cheapest. Raise numItermax, or pass 0 for no "
                "cap."
            )
        if self.warning is not None:
            warn_caller(self.warning)

    def log(self, cost: Any, center_dual: bool) -> dict[str, Any]:
        # POT centres the potentials of a problem with empty bins, asked or not.
        problem = self.result.problem
        centre = center_dual or (problem.a.occupied, problem.b.occupied) != problem.shape
        u, v = map(self._frontend.array, self.result.potentials(bool(centre)))
        return {"cost": cost, "u": u, "v": v, "warning": self.warning, "result_code": self.code}


def _lenient_mass(problem: Problem, check_marginals: bool) -> int:
    a, b = problem.a, problem.b
    if totals_agree(a.total, b.total, rounding_of(a, b, problem.bins)):
        return CHECK
    if not check_marginals:
        return RESCALE
    difference = abs(a.total - b.total)
    if not (difference < ABSOLUTE_DIFFERENCE and a.total and b.total):
        return CHECK
    if difference > SUSPECT_DIFFERENCE * a.total:
        warn_caller(
            f"The totals of a and b are {a.total!r} and {b.total!r}; b was rescaled to a's total. "
            'Pass mass="rescale" or mass="normalize" if that is intended.'
        )
    return UNCHECKED

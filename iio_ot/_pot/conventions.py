"""POT's conventions for dtypes, totals, caps, logs and failures, shared by its three functions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from iio_ot._api.answer import Answer
from iio_ot._api.gradients import slack_slopes, weight_gradients
from iio_ot._api.problem import Problem
from iio_ot._errors import InfeasibleError
from iio_ot._frontends.base import DOUBLES, Frontend
from iio_ot._frontends.caller import warn_caller
from iio_ot._frontends.choice import frontend_for
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.mass import Balanced, balance, totals_agree
from iio_ot._inputs.options import as_limit
from iio_ot._inputs.weights import Histogram
from iio_ot._jit.arrays import Floats
from iio_ot._search.options import NO_LIMIT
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
        self,
        make_problem: Callable[[Balanced], Problem],
        a: Histogram,
        b: Histogram,
        mass: str | None,
        check_marginals: bool,
        run: Run,
        start: tuple[Floats, Floats] | None,
        moved: Any = None,
        penalty: Any = None,
    ) -> None:
        self._amounts = moved, penalty
        self._a, self._b, self._mass = a, b, mass or "check"
        mode = self._mass
        if mode == "check" and moved is penalty is None and not totals_agree(a, b):
            difference = abs(a.total - b.total)
            if not check_marginals:
                mode = self._mass = "rescale"
            elif difference < ABSOLUTE_DIFFERENCE:
                mode = "rescale"
                if difference > SUSPECT_DIFFERENCE * a.total:
                    warn_caller(
                        f"The totals of a and b are {a.total!r} and {b.total!r}; b was rescaled to "
                        'a\'s total. Pass mass="rescale" or mass="normalize" if that is intended.'
                    )

        self._problem = make_problem(balance(a, b, mode, moved=moved, penalty=penalty))
        self.code: int = OPTIMAL
        self.warning: str | None = None
        try:
            self.answer = Answer.to(self._problem, run, start)
        except InfeasibleError as error:
            self.answer = Answer.infeasible(self._problem)
            self.code, self.warning = INFEASIBLE, f"Problem infeasible. {error}"
        if self.answer.run.status is not Status.OPTIMAL:
            self.code = CAPPED
            self.warning = (
                f"numItermax reached before optimality: the plan after {run.options.max_rounds} "
                "rounds is feasible but not proved cheapest. Raise numItermax, or pass 0 for no "
                "cap."
            )
        if self.warning is not None:
            warn_caller(self.warning)

    def weight_slopes(self, a: Any, b: Any) -> list[Slope]:
        in_a, in_b = weight_gradients(self.answer, self._a, self._b, self._mass)
        return [Slope(a, in_a), Slope(b, in_b), *slack_slopes(self.answer, *self._amounts)]

    def log(self, cost: Any, frontend: Frontend, center_dual: bool) -> dict[str, Any]:
        # POT centres the potentials of a problem with empty bins, asked or not.
        centre = center_dual or not (self._a.values.all() and self._b.values.all())
        u, v = self.answer.potentials() if centre else self.answer.raw_potentials
        return {
            "cost": cost,
            "u": frontend.array(u),
            "v": frontend.array(v),
            "warning": self.warning,
            "result_code": self.code,
        }

"""Making the totals of two sides equal, as `mass=` asks."""

import math
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from iio_ot._costs.slack import Prices
from iio_ot._errors import InputError
from iio_ot._exact.totals import CLOSE_TOTALS, EPSILON, LARGEST_TOTAL, sum_rounding
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.arrays import as_real_array, check_choice, float_epsilon
from iio_ot._inputs.weights import Histogram, before_cast
from iio_ot._jit.arrays import Floats

Mass = Literal["check", "rescale", "normalize", "partial"]
MASS_MODES = get_args(Mass)


class Slack(NamedTuple):
    """The terms of partial transport. Under a penalty, the totals differ by `surplus`."""

    prices: Prices = Prices()
    moved: float | None = None
    penalty: float | None = None
    surplus: float = 0.0


class Balanced(NamedTuple):
    """Weights of equal totals, whose flows are to be divided by `divisor`.

    `rounding` is the relative error that their sums may carry: 0 for exact counts. For partial
    transport the lighter side has one more bin, which takes the surplus. With less than that to
    move, or with a penalty, both sides have one.
    """

    a: Floats
    b: Floats
    rounding: float
    divisor: float = 1.0
    slack: Slack = Slack()


def totals_agree(a: Histogram, b: Histogram) -> bool:
    """Whether the totals differ by no more than rounding."""
    if a.total == b.total:
        return True
    rounding = weight_rounding(a, b)
    return rounding > 0 and abs(a.total - b.total) <= max(rounding, CLOSE_TOTALS) * a.total


def balance(
    a: Histogram,
    b: Histogram,
    mass: str,
    names: str = "a and b",
    moved: Any = None,
    penalty: Any = None,
) -> Balanced:
    check_choice("mass", mass, MASS_MODES)
    if moved is not None or penalty is not None:
        if mass != "partial":
            name = "penalty" if moved is None else "moved"
            raise InputError(f'{name}= leaves some mass unmoved, so it needs mass="partial".')
        if moved is None:
            return _with_penalty(a, b, _as_amount("penalty", penalty)[0])
        if penalty is None:
            return _moving(a, b, *_as_amount("moved", moved), names)
        raise InputError("Pass moved= to fix the amount, or penalty= to price the rest; not both.")

    if mass == "check" and not totals_agree(a, b):
        a, b = before_cast(a), before_cast(b)
    if mass == "check" and not totals_agree(a, b):
        raise InputError(
            f"{names} must have the same sum, but their totals are {a.total!r} and {b.total!r}. "
            'Pass mass="rescale" to scale the second to the first, mass="normalize" to scale both '
            'to 1, or mass="partial" to move the smaller total.'
        )
    counts = a.whole and b.whole
    rounding = max(weight_rounding(a, b), 8 * EPSILON)
    if mass == "partial":
        return _moving_the_lighter(a, b, 0.0 if counts else rounding)

    divisor = a.total if mass == "normalize" else 1.0
    if a.total == b.total:
        return Balanced(a.values, b.values, 0.0 if counts else rounding, divisor)
    if mass == "normalize":
        return Balanced(_scaled(a, 1.0), _scaled(b, 1.0), rounding)
    return Balanced(a.values, _scaled(b, a.total), rounding)


def _moving_the_lighter(a: Histogram, b: Histogram, rounding: float) -> Balanced:
    surplus = _surplus(a, b)
    if surplus >= 0:
        return Balanced(a.values, np.append(b.values, surplus), rounding)
    return Balanced(np.append(a.values, -surplus), b.values, rounding)


def _moving(a: Histogram, b: Histogram, moved: float, epsilon: float, names: str) -> Balanced:
    """Each slack bin holds all that the other side does not move, and the corner is forbidden."""
    most, rounding = min(a.total, b.total), max(weight_rounding(a, b), 8 * EPSILON)
    if moved > most * (1 + max(rounding, epsilon, CLOSE_TOTALS)):
        raise InputError(
            f"moved is {moved!r}, but the totals of {names} are {a.total!r} and {b.total!r}. "
            "Move no more than the smaller total."
        )
    if a.whole and b.whole and moved % 1 == 0 and a.total + b.total < 2.0**53:
        rounding = 0.0
    if moved >= most * (1 - min(rounding, 4 * EPSILON)):
        return _moving_the_lighter(a, b, rounding)._replace(slack=Slack(moved=most))
    # No bin can ship more than is moved, and the rest would drown a small amount in rounding.
    supply, demand = (np.minimum(side.values, 2 * moved or math.inf) for side in (a, b))
    kept, lacked = (math.fsum(np.append(side, -moved)) for side in (supply, demand))
    slack = Slack(Prices(corner=math.inf), moved=moved)
    return Balanced(np.append(supply, lacked), np.append(demand, kept), rounding, slack=slack)


def _with_penalty(a: Histogram, b: Histogram, penalty: float) -> Balanced:
    """Each slack bin can take all of the other side, and the free corner always has some left.

    The surplus stays whatever the plan, and beside its penalty the other costs might not show. So
    the heavier side keeps mass for nothing, and the lighter pays for both.
    """
    demand, surplus, prices = b.values, 0.0, Prices(penalty, penalty)
    if not totals_agree(a, b):
        surplus = _surplus(a, b)
        prices = Prices(0.0, 2 * penalty) if surplus > 0 else Prices(2 * penalty, 0.0)
    elif a.total != b.total:
        demand = _scaled(b, a.total)
    spare = max(a.total, b.total)
    exact = a.whole and b.whole and 3 * spare < 2.0**53 and (surplus != 0 or a.total == b.total)
    return Balanced(
        np.append(a.values, (b.total if surplus else a.total) + spare),
        np.append(demand, a.total + spare),
        0.0 if exact else max(weight_rounding(a, b), 8 * EPSILON),
        slack=Slack(prices, penalty=penalty, surplus=abs(surplus)),
    )


def _surplus(a: Histogram, b: Histogram) -> float:
    return math.fsum(np.concatenate([a.values, -b.values]))


def _as_amount(name: str, value: Any) -> tuple[float, float]:
    """A number that may be a tensor, and the precision that it came in."""
    frontend = frontend_for(value)
    array = as_real_array(name, frontend.to_numpy(value))
    if array.shape != () or not 0 <= float(array) <= LARGEST_TOTAL:
        raise InputError(f"{name} must be one finite number of zero or more, not {array.tolist()}.")
    return float(array), max(frontend.epsilon(value), float_epsilon(array.dtype))


def weight_rounding(a: Histogram, b: Histogram) -> float:
    return sum_rounding(max(a.epsilon, b.epsilon), len(a.values) + len(b.values))


def _scaled(weights: Histogram, total: float) -> Floats:
    ratio = total / weights.total
    with np.errstate(under="ignore"):
        if 1e-300 < ratio < math.inf:
            scaled = weights.values * ratio
        else:
            scaled = weights.values / weights.total * total
    if ratio > 0.5:
        return scaled
    return np.maximum(scaled, np.minimum(weights.values, math.ulp(0.0)))  # no bin underflows

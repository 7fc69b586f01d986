"""Checking `mass=`, `moved=` and `penalty=`, and saying why two totals do not suit them."""

from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from iio_ot._costs.slack import Prices
from iio_ot._errors import InputError
from iio_ot._exact.accuracy import LARGEST_TOTAL, sum_rounding
from iio_ot._exact.balance import (
    CHECK,
    MOVED,
    NORMALIZE,
    PARTIAL,
    PENALTY,
    RESCALE,
    Balanced,
    balance,
)
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.arrays import as_real_array, check_choice, float_epsilon
from iio_ot._inputs.weights import Histogram, before_cast, check_has_weight

Mass = Literal["check", "rescale", "normalize", "partial"]
MASS_CODES = dict(zip(get_args(Mass), (CHECK, RESCALE, NORMALIZE, PARTIAL), strict=True))

_NO_PRICES = Prices()


class Terms(NamedTuple):
    """A code of `balance`, the mass to move or the penalty, and the precision of that `amount`."""

    mass: int
    amount: Any = 0.0
    epsilon: float = 0.0

    @property
    def name(self) -> str:
        return "moved" if self.mass == MOVED else "penalty"

    @property
    def is_partial(self) -> bool:
        return self.mass >= PARTIAL

    @property
    def is_normalized(self) -> bool:
        return self.mass == NORMALIZE


PLAIN_TERMS = {name: Terms(code) for name, code in MASS_CODES.items()}
NORMALIZED = PLAIN_TERMS["normalize"]


def as_terms(mass: Any, moved: Any = None, penalty: Any = None) -> Terms:
    if moved is penalty is None and isinstance(mass, str) and mass in PLAIN_TERMS:
        return PLAIN_TERMS[mass]
    terms = as_kind_of_terms(mass, moved, penalty)
    return Terms(terms.mass, *as_amount(terms.name, terms.amount))


def as_kind_of_terms(mass: Any, moved: Any, penalty: Any) -> Terms:
    """With the amount as the caller gave it, or None."""
    check_choice("mass", mass, tuple(MASS_CODES))
    if moved is penalty is None:
        return Terms(MASS_CODES[mass], None)
    terms = Terms(PENALTY, penalty) if moved is None else Terms(MOVED, moved)
    if mass != "partial":
        raise InputError(f'{terms.name}= leaves some mass unmoved, so it needs mass="partial".')
    if moved is not None and penalty is not None:
        raise InputError("Pass moved= to fix the amount, or penalty= to price the rest; not both.")
    return terms


def as_amount(name: str, value: Any) -> tuple[float, float]:
    """A number that may be a tensor, and the precision that it came in."""
    frontend = frontend_for(value)
    array = as_real_array(name, frontend.to_numpy(value))
    if array.shape != () or not 0 <= float(array) <= LARGEST_TOTAL:
        raise InputError(f"{name} must be one finite number of zero or more, not {array.tolist()}.")
    return float(array), max(frontend.epsilon(value), float_epsilon(array.dtype))


def as_balanced(a: Histogram, b: Histogram, terms: Terms, bins: int) -> Balanced:
    """Both totals must be positive."""
    weights = np.empty(a.size + b.size + 2)
    totals = a.total, b.total, a.whole and b.whole, rounding_of(a, b, bins)
    m, n, rounding, divisor, prices, surplus = balance(
        a.dense(), b.dense(), totals, *terms[:2], weights
    )
    if m:
        own_prices = Prices(*prices) if terms.mass >= MOVED else _NO_PRICES
        return Balanced(weights[:m], weights[m : m + n], rounding, divisor, own_prices, surplus)
    if terms.mass == MOVED:
        most = min(a.total, b.total)
        if terms.amount > most * (1 + terms.epsilon):
            raise _too_much_to_move(a, b, terms)
        return as_balanced(a, b, Terms(MOVED, most), bins)
    if max(before_cast(a).epsilon, before_cast(b).epsilon) > max(a.epsilon, b.epsilon):
        return as_balanced(before_cast(a), before_cast(b), terms, bins)
    raise InputError(
        f"{a.name} and {b.name} must have the same sum, but their totals are {a.total!r} and "
        f'{b.total!r}. Pass mass="rescale" to scale the second to the first, mass="normalize" to '
        'scale both to 1, or mass="partial" to move the smaller total.'
    )


def check_empty_side(a: Histogram, b: Histogram, terms: Terms) -> None:
    """Only partial transport allows a side without weight."""
    if not terms.is_partial:
        check_has_weight(a)
        check_has_weight(b)
    if terms.mass == MOVED and terms.amount > 0:
        raise _too_much_to_move(a, b, terms)


def rounding_of(a: Histogram, b: Histogram, bins: int) -> float:
    return sum_rounding(max(a.epsilon, b.epsilon), bins)


def _too_much_to_move(a: Histogram, b: Histogram, terms: Terms) -> InputError:
    return InputError(
        f"moved is {terms.amount!r}, but the totals of {a.name} and {b.name} are {a.total!r} and "
        f"{b.total!r}. Move no more than the smaller total."
    )

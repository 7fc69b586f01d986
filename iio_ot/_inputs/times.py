"""Dates and time spans as samples."""

import datetime
from typing import Any

import numpy as np

from iio_ot._errors import InputError

# A distance comes in the finest of these that holds it.
_UNITS: Any = "ns", "us", "ms", "s", "D"


def as_times(value: Any) -> np.ndarray | None:
    """An array of `datetime64` or `timedelta64`, or None if `value` holds other things."""
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    if kind not in "OMm" or not hasattr(value, "__len__"):
        return None
    if isinstance(value, list | tuple) and value and isinstance(value[0], int | float):
        return None
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError):  # the reader of numbers will say why
        return None
    if array.dtype.kind == "O" and array.size:
        if any(isinstance(item, datetime.date | datetime.timedelta) for item in array.flat):
            items = [_as_numpy_time(item) for item in array.flat]
            model = next(item for item in items if item is not None)
            array = np.array([type(model)("NaT") if x is None else x for x in items]).reshape(
                array.shape
            )
    if array.dtype.kind in "Mm" and np.ma.isMaskedArray(value):
        array = value.filled(array.dtype.type("NaT"))
    return array if array.dtype.kind in "Mm" else None


def _as_numpy_time(item: Any) -> Any:
    if item is None or item != item:
        return None
    if hasattr(item, "to_numpy"):  # one of pandas', with nanoseconds
        return item.to_numpy()
    if getattr(item, "tzinfo", None) is not None:
        item = item.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return np.timedelta64(item) if isinstance(item, datetime.timedelta) else np.datetime64(item)


def as_offsets(
    names: tuple[str, str], first: np.ndarray | None, second: np.ndarray | None, period: Any
) -> tuple[np.ndarray, np.ndarray, Any, np.timedelta64]:
    """Both sides and the period as doubles, with NaN for NaT; and the time span that 1 stands for.

    They count from a time among them, so that no nanosecond is lost to the years since 1970.
    """
    if first is None or second is None or first.dtype.kind != second.dtype.kind:
        raise InputError(
            f"{' and '.join(names)} must both hold dates, both time spans, or both numbers."
        )
    if first.dtype.kind == "M":  # months and years have no fixed length
        first, second = (side.astype(np.result_type(side, "M8[D]")) for side in (first, second))
    known = first[~np.isnat(first)]
    origin = known[0] if known.size else np.zeros((), first.dtype)
    first, second = first - origin, second - origin
    unit: Any = np.ones((), np.result_type(first, second))[()]
    if period is not None:
        if (span := as_times([period])) is None or span.dtype.kind != "m":
            raise InputError(
                f"{names[0]} holds times, so period must be a time span, not {period!r}."
            )
        period = span[0] / unit
    return first / unit, second / unit, period, unit


def as_spans(distances: Any, unit: np.timedelta64) -> Any:
    """NaN becomes NaT."""
    name = np.datetime_data(unit.dtype)[0]
    largest = np.nanmax(distances, initial=0.0)
    finer: Any
    for finer in _UNITS if name in (*_UNITS, "m", "h", "W") else ():
        if largest * (factor := unit / np.timedelta64(1, finer)) < 2.0**62:
            distances, name = distances * factor, finer
            break
    return np.round(np.asarray(distances)).astype(f"m8[{name}]")[()]

"""Rows and columns of numbers that may be no data, but an axis or the positions of the bins."""

import numpy as np
from numpy.typing import NDArray

from iio_ot._errors import FileError
from iio_ot._files.numbers import is_number
from iio_ot._files.table import SHORTEST_COUNT, SHORTEST_PATTERN, Layout, Table
from iio_ot._files.words import AMOUNT_NAME, WEIGHT_NAME

_POSITIONS_OR_NOT = "pass --positions if so, or --no-positions if every number is a mass"
_TWO_COLUMNS = f"the first column may hold positions, and the second weights; {_POSITIONS_OR_NOT}"
POSITIONS_ADVICE = f"read as an image of two columns, but {_TWO_COLUMNS}"


def refuse_axes(table: Table, layout: Layout) -> None:
    """Refuse a first row or column that climbs as an axis does, unless an option settles it."""
    values, line = table.values, table.rows[0].line
    has_names, has_labels = bool(table.names), bool(table.labels)
    if not has_names and layout.header is None and _starts_with_axis(values, has_labels):
        problem = "the first row may number the columns; pass --header or --no-header"
        raise FileError(table.path, problem, line)

    is_pair = values.shape[1] == 2
    if has_labels or layout.labels is not None or (is_pair and layout.positions is not None):
        return
    # R writes no name above its row numbers.
    has_names |= any(len(row.cells) == values.shape[1] - 1 for row in table.headings[-1:])
    if _starts_with_axis(values.T, has_names):
        problem = "the first column may number the rows; pass --labels or --no-labels"
        raise FileError(table.path, problem, line)


def doubt_positions(table: Table, layout: Layout) -> str | None:
    """Refuse masses that look like positions and weights, or give advice where the sign is weak."""
    if layout.positions is not None or layout.labels is False:
        return None
    values, line = table.values, table.rows[0].line
    if not layout.labels and _are_positions(table.labels) and values.shape[1] == 1:
        problem = "the labels may be positions; pass --positions if so, or --no-positions if not"
        raise FileError(table.path, problem, line)
    if _names_weights_last(table.names) and values.shape[1] > 2:
        problem = f"{table.names[-1]!r} may weigh the positions before it; {_POSITIONS_OR_NOT}"
        raise FileError(table.path, problem, line)
    if values.shape[1] != 2:
        return _doubt_coordinates(table) or _doubt_rows(table)

    steps = np.diff(values[:, 0])
    is_sorted = (steps > 0).all() or (len(values) >= SHORTEST_PATTERN and (steps < 0).all())
    if not (is_sorted or _names_weights_last(table.names)):
        return f"{table.path}: {POSITIONS_ADVICE}" if _has_header_of_words(table) else None
    if _starts_with_axis(values.T, bool(table.names)):
        raise FileError(table.path, f"{_TWO_COLUMNS}, or --labels if it numbers the rows", line)
    if _has_header_of_words(table) or values[:, 0].min() < 0 < len(steps):
        raise FileError(table.path, _TWO_COLUMNS, line)
    return f"{table.path}: {POSITIONS_ADVICE}" if len(values) >= SHORTEST_COUNT else None


def doubt_header(table: Table, layout: Layout) -> str | None:
    """Advice on a first row of `0` or `0,1` above decimals, as pandas heads unnamed columns."""
    first, *others = (row.cells for row in table.rows)
    if table.names or layout.header is not None or first not in (["0"], ["0", "1"]):
        return None
    if not others or not any(set(cell) & set(".,") for cell in others[0]):
        return None
    return f"{table.path}: the first row is read as data; if it names the columns, pass --header"


def _doubt_coordinates(table: Table) -> str | None:
    """Advice on a few named columns, of which all but the last could place each row."""
    names, places = table.names, table.values[:, :-1]
    if not (len(names) in (3, 4) and _has_header_of_words(table)) or table.labels:
        return None
    is_numbered = len({name.rstrip("0123456789") for name in names}) == 1
    if is_numbered or "abcd".startswith("".join(names).lower()):  # as an image's columns may be
        return None
    if len(places) < 2 or 2 * len(np.unique(places, axis=0)) <= len(places):
        return None
    return (
        f"{table.path}: read as an image of {len(names)} columns, but {names[-1]!r} may weigh "
        f"the positions before it; {_POSITIONS_OR_NOT}"
    )


def _doubt_rows(table: Table) -> str | None:
    """Advice on two rows, of which only the first climbs."""
    values = table.values
    if len(values) != 2 or values.shape[1] < SHORTEST_PATTERN or table.names:
        return None
    if (np.diff(values) > 0).all(axis=1).tolist() != [True, False]:
        return None
    return (
        f"{table.path}: read as an image of two rows, but the first may hold positions; "
        "save them as columns and pass --positions if so, or pass --no-positions if not"
    )


def _has_header_of_words(table: Table) -> bool:
    """Names of several words, between spaces, have more cells than the table has columns."""
    last = table.names or next((row.cells for row in table.headings[-1:]), [])
    return len(last) >= 2 and not any(map(is_number, last))


def _names_weights_last(names: list[str]) -> bool:
    """A single letter is a sign only in a narrow table: an image may have a letter a column."""
    if len(names) < 2 or any(map(WEIGHT_NAME.fullmatch, names[:-1])) or names[0] == names[-1]:
        return False
    return bool(AMOUNT_NAME.fullmatch(names[-1])) and (len(names[-1]) > 1 or len(names) <= 4)


def _are_positions(labels: list[str]) -> bool:
    """Whether the labels are numbers, and do not merely count the rows."""
    counts = ([str(first + i) for i in range(len(labels))] for first in (0, 1))
    return bool(labels) and all(map(is_number, labels)) and labels not in counts


def _starts_with_axis(table: NDArray[np.float64], other_axis_is_named: bool) -> bool:
    """Whether the first row climbs in even steps, as an axis does, and the second does not."""
    if len(table) < 2 or table.shape[1] < SHORTEST_COUNT:
        return False
    first, second = np.diff(table[:2])
    is_count = (first == 1).all() and (table[0, 0] == 0 or other_axis_is_named)
    is_scale = table.shape[1] >= SHORTEST_PATTERN and _is_even_climb(first)
    return bool(is_count or is_scale) and not _is_even_climb(second)


def _is_even_climb(steps: NDArray[np.float64]) -> bool:
    return steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0)

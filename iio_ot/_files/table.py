"""A histogram from a text table: the numbers, without the titles, headers and labels round them.

Words are never masses, so they can be set aside safely. The danger is in headers and labels that
are numbers themselves. These are set aside when an empty corner cell shows what they are, and
refused as ambiguous when they merely look like an axis.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from iio_ot._files.errors import FileError
from iio_ot._files.numbers import Row, detect_decimal_mark, is_number, parse_numbers
from iio_ot._files.sheet import SPACES, Sheet

# What stands where a number should: nothing, a missing-value mark, or digits run together.
_FAILED_NUMBER = re.compile(r"[\d\s.,;|]*|n/?a|<na>|null|none|[-?]|#n/a|#\S+[!?]", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt|somme|totale|suma", re.IGNORECASE)

# Fewer values than these fall into a pattern by chance too often to be suspected.
_SHORTEST_COUNT = 3
_SHORTEST_PATTERN = 5


@dataclass(frozen=True)
class Layout:
    """What is known about a table; None leaves it to be detected."""

    header: bool | None = None
    labels: bool | None = None
    decimal_mark: str | None = None
    suspect_axes: bool = True


def read_table(path: Path, raw: bytes, layout: Layout) -> NDArray[np.float64]:
    """The non-negative finite masses of the table in ``raw``, as a 2-D array."""
    sheet = Sheet(path, raw, layout.decimal_mark)
    names, rows = _split_headings(path, list(sheet), sheet.separator)
    if names is None and (layout.header or (layout.header is None and _is_index_header(rows))):
        names, rows = rows[0], rows[1:]
    if not rows:
        raise FileError(path, "there is a header but no row of numbers below it")
    _check_rectangular(path, rows, sheet.separator)
    label_count = _count_label_columns(names, rows, layout.labels)
    end = -1 if names is not None and _ends_with_notes(rows) else None
    _refuse_totals(path, names, rows)

    body = [Row(line, cells[label_count:end]) for line, cells in rows]
    if sheet.separator == "," and names is None and layout.decimal_mark is None:
        _refuse_column_of_decimal_commas(path, body)
    decimal_mark = layout.decimal_mark or detect_decimal_mark(path, body, sheet.separator)
    masses = np.array([_parse_masses(path, row, decimal_mark) for row in body])

    if not layout.suspect_axes:
        return masses
    if names is None and layout.header is None and _starts_with_axis(masses, label_count > 0):
        problem = "the first row may number the columns; pass --header or --no-header"
        raise FileError(path, problem, rows[0].line)
    if not label_count and layout.labels is None and _starts_with_axis(masses.T, names is not None):
        problem = "the first column may number the rows; pass --labels or --no-labels"
        raise FileError(path, problem, rows[0].line)
    return masses


def _is_word(cell: str) -> bool:
    return not is_number(cell) and not _FAILED_NUMBER.fullmatch(cell)


def _split_headings(path: Path, rows: list[Row], separator: str) -> tuple[Row | None, list[Row]]:
    """Drop the titles and headers; return the row that names the columns, if any, and the rest."""
    numeric = [cells for _, cells in rows if any(map(is_number, cells))]
    if not numeric:
        raise FileError(path, "found no numbers; expected rows of masses")
    width = mode(len(cells) for cells in reversed(numeric))
    labelled = mode(_is_word(cells[0]) for cells in reversed(numeric))

    def is_heading(cells: list[str]) -> bool:
        values = cells[1:] if labelled and len(cells) > 1 else cells
        words, numbers = sum(map(_is_word, values)), sum(map(is_number, values))
        if not numbers:
            return words > 0
        if len(cells) == width:  # a damaged row of data, unless it reads as a sentence
            return separator == SPACES and words > numbers
        return words >= numbers or (not labelled and _is_word(cells[0]))

    start = next((i for i, row in enumerate(rows) if not is_heading(row.cells)), len(rows))
    has_names = start > 0 and len(rows[start - 1].cells) == width
    return rows[start - 1] if has_names else None, rows[start:]


def _is_index_header(rows: list[Row]) -> bool:
    """Whether the first row is an empty corner and then column numbers, as pandas writes it."""
    if len(rows) < 2 or rows[0].cells[0] or not rows[1].cells[0]:
        return False
    names = rows[0].cells[1:]
    counts = ([str(first + i) for i in range(len(names))] for first in (0, 1))
    return names in counts or _is_word(rows[1].cells[0])


def _check_rectangular(path: Path, rows: list[Row], separator: str) -> None:
    width = mode(len(row.cells) for row in rows)
    model = next(row for row in rows if len(row.cells) == width)
    for line, cells in rows:
        if len(cells) != width:
            remedy = "the file is ragged or cut short"
            if separator == "," and {len(cells), width} == {1, 2}:
                remedy += ", or needs --decimal comma"
            problem = f"{len(cells)} cells where line {model.line} has {width}; {remedy}"
            raise FileError(path, problem, line)


def _count_label_columns(names: Row | None, rows: list[Row], labels: bool | None) -> int:
    if labels is False:
        return 0
    *leading, _ = zip(*(row.cells for row in rows), strict=True)
    count = 0
    for column in leading:
        is_margin = not any(column)
        is_text = any(map(_is_word, column)) and not any(map(is_number, column))
        is_unnamed = names is not None and not names.cells[count]
        if not (is_margin or is_text or is_unnamed or (labels and count == 0)):
            break
        count += 1
    return count


def _ends_with_notes(rows: list[Row]) -> bool:
    """Whether the last column is text; "3 kg" is a damaged number, not a note."""
    return all(
        len(cells) > 1 and cells[-1][0].isalpha() and _is_word(cells[-1]) for _, cells in rows
    )


def _refuse_totals(path: Path, names: Row | None, rows: list[Row]) -> None:
    edges = [(line, cell) for line, cells in rows for cell in (cells[0], cells[-1])]
    if names is not None and len(names.cells) > 2:  # a lone column of counts may be called so
        edges.append((names.line, names.cells[-1]))
    for line, name in edges:
        if _TOTAL.fullmatch(name):
            raise FileError(path, f"{name!r} would be counted as mass; delete the totals", line)


def _refuse_column_of_decimal_commas(path: Path, rows: list[Row]) -> None:
    """One column with decimal commas is, letter for letter, two columns of whole numbers."""
    if not all(len(cells) == 2 and all(map(str.isdecimal, cells)) for _, cells in rows):
        return
    wholes, fractions = zip(*(row.cells for row in rows), strict=True)
    if (
        len(rows) >= _SHORTEST_PATTERN
        or (len(rows) >= _SHORTEST_COUNT and set(wholes) == {"0"})
        or any(len(fraction) > 1 and fraction[0] == "0" for fraction in fractions)
    ):
        problem = (
            f"{','.join(rows[0].cells)!r} may be one number or two; "
            "pass --decimal comma for one or --decimal point for two"
        )
        raise FileError(path, problem, rows[0].line)


def _parse_masses(path: Path, row: Row, decimal_mark: str) -> NDArray[np.float64]:
    masses = parse_numbers(path, row, decimal_mark)
    for column in np.flatnonzero(~np.isfinite(masses) | (masses < 0)):
        problem = f"{row.cells[column]!r} is not a mass; masses are finite and not negative"
        raise FileError(path, problem, row.line)
    return masses


def _starts_with_axis(table: NDArray[np.float64], other_axis_is_named: bool) -> bool:
    """Whether the first row climbs in even steps, as an axis does, and the second does not."""
    if len(table) < 2 or table.shape[1] < _SHORTEST_COUNT:
        return False
    first, second = np.diff(table[:2])
    is_count = (first == 1).all() and (table[0, 0] == 0 or other_axis_is_named)
    is_scale = table.shape[1] >= _SHORTEST_PATTERN and _is_even_climb(first)
    return bool(is_count or is_scale) and not _is_even_climb(second)


def _is_even_climb(steps: NDArray[np.float64]) -> bool:
    return steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0)

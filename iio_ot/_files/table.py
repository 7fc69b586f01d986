"""The numbers of a text table, without the titles, headers and labels round them.

Words are never data, so they can be set aside safely. Headers and labels that are numbers
themselves are set aside when an empty corner cell or an option shows what they are.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iio_ot._errors import FileError
from iio_ot._files.headings import Parts, split_headings
from iio_ot._files.numbers import EMPTY_CELL, Row, detect_decimal_mark, is_number, parse_numbers
from iio_ot._files.sheet import SPACES, Sheet
from iio_ot._files.words import TOTAL, is_word

# Fewer values than these fall into a pattern by chance too often to be suspected.
SHORTEST_COUNT = 3
SHORTEST_PATTERN = 5


@dataclass(frozen=True)
class Layout:
    """What is known about a table; None leaves it to be detected."""

    header: bool | None = None
    labels: bool | None = None
    decimal_mark: str | None = None
    positions: bool | None = None
    suspect_axes: bool = True


class Table(NamedTuple):
    """Finite numbers, and the `rows` of cells that they were read from."""

    path: Path
    values: NDArray[np.float64]
    rows: list[Row]
    headings: list[Row]
    names: list[str]  # one for each column, or none
    labels: list[str]  # one for each row, or none

    def refuse_cells(self, faulty: NDArray[np.bool_], problem: str) -> None:
        for row, column in np.argwhere(faulty)[:1]:
            line, cells = self.rows[row]
            raise FileError(self.path, f"{cells[column]!r} {problem}", line)


def read_table(path: Path, raw: bytes, layout: Layout, not_finite: str) -> Table:
    """`not_finite` says what is wrong with such a number."""
    sheet = Sheet(path, raw, layout.decimal_mark)
    headings, names, rows = parts = split_headings(sheet, layout.header)
    _check_rectangular(sheet, rows)
    if len(rows[0].cells) == 1 and (gap := sheet.lone_empty_cell(names.line if names else 0)):
        raise FileError(path, EMPTY_CELL, gap)
    first = _count_label_columns(names, rows, layout)
    end = -1 if names is not None and _ends_with_notes(rows) else None
    _refuse_totals(path, names, rows)
    body = [Row(line, cells[first:end]) for line, cells in rows]
    if len(body) == len(body[0].cells) == 1:
        _refuse_prose(sheet, parts)

    if sheet.separator == "," and names is layout.decimal_mark is layout.positions is None:
        _refuse_column_of_decimal_commas(path, body)
    decimal_mark = layout.decimal_mark or detect_decimal_mark(path, body, sheet.separator)
    values = np.array([parse_numbers(path, row, decimal_mark) for row in body])
    labels = [" ".join(cells[:first]).strip() for _, cells in rows]
    column_names = names.cells[first:end] if names else []
    table = Table(path, values, body, headings, column_names, labels if any(labels) else [])
    table.refuse_cells(~np.isfinite(values), not_finite)
    return table


def _check_rectangular(sheet: Sheet, rows: list[Row]) -> None:
    width = mode(len(row.cells) for row in rows)
    model = next(row for row in rows if len(row.cells) == width)
    for line, cells in rows:
        if len(cells) != width:
            remedy = "a cell is empty, or the file is ragged or cut short"
            if sheet.separator == "," and {len(cells), width} == {1, 2}:
                remedy += ", or needs --decimal comma"
            problem = f"{len(cells)} cells where line {model.line} has {width}; {remedy}"
            raise FileError(sheet.path, problem, line)


def _count_label_columns(names: Row | None, rows: list[Row], layout: Layout) -> int:
    if layout.labels is False:
        return 0
    *leading, _ = zip(*(row.cells for row in rows), strict=True)
    count = 0
    for column in leading:
        is_margin = not any(column)
        is_text = any(map(is_word, column)) and not any(map(is_number, column))
        is_unnamed = names is not None and count < len(names.cells) and not names.cells[count]
        if layout.positions and count == len(leading) - 1:
            is_unnamed = False  # the index of a pandas Series
        if not (is_margin or is_text or is_unnamed or (layout.labels and count == 0)):
            break
        count += 1
    return count


def _ends_with_notes(rows: Iterable[Row]) -> bool:
    """Whether the last column is text; "3 kg" is a damaged number, not a note."""
    return all(
        len(cells) > 1 and cells[-1][0].isalpha() and is_word(cells[-1]) for _, cells in rows
    )


def _refuse_totals(path: Path, names: Row | None, rows: list[Row]) -> None:
    edges = [(line, cell) for line, cells in rows for cell in (cells[0], cells[-1])]
    if names is not None and len(names.cells) > 2:  # a lone column of counts may be called so
        edges.append((names.line, names.cells[-1]))
    for line, name in edges:
        if TOTAL.fullmatch(name):
            raise FileError(path, f"{name!r} would be counted as data; delete the totals", line)


def _refuse_prose(sheet: Sheet, parts: Parts) -> None:
    """One number is a table only if it stands alone, or under the name of its column."""
    ((line, cells),) = parts.rows
    if parts.names is None or parts.headings[:-1]:
        is_table = not parts.headings and len(cells) == 1
    else:
        is_table = len(cells) == 1 or sheet.separator != SPACES
    if not is_table:
        raise FileError(sheet.path, "found text with one number in it; expected a table", line)


def _refuse_column_of_decimal_commas(path: Path, rows: list[Row]) -> None:
    """One column with decimal commas is, letter for letter, two columns of whole numbers."""
    if not all(
        len(cells) == 2 and cells[0].removeprefix("-").isdecimal() and cells[1].isdecimal()
        for _, cells in rows
    ):
        return
    wholes, fractions = zip(*(row.cells for row in rows), strict=True)
    if (
        len(rows) >= SHORTEST_PATTERN
        or (len(rows) >= SHORTEST_COUNT and set(wholes) == {"0"})
        or any(len(fraction) > 1 and fraction[0] == "0" for fraction in fractions)
    ):
        problem = (
            f"{','.join(rows[0].cells)!r} may be one number or two; pass --decimal comma for one, "
            "--decimal point for two, or --positions for a position and its weight"
        )
        raise FileError(path, problem, rows[0].line)

"""A transportation instance from text: ``m n``, supplies, demands and costs; or a *tableau*.

That has named rows and columns of costs, with the supplies and demands as its margins.
"""

from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iio_ot._errors import FileError
from iio_ot._files.kinds import Kind, kind_of
from iio_ot._files.numbers import (
    Row,
    detect_decimal_mark,
    format_number,
    is_number,
    parse_numbers,
    quote,
)
from iio_ot._files.sheet import SPACES, Sheet
from iio_ot._files.spreadsheet import csv_line, protect
from iio_ot._files.words import FORBIDDEN, MARGIN, is_word

Floats = NDArray[np.float64]


class Instance(NamedTuple):
    """Only a tableau has names."""

    supplies: Floats
    demands: Floats
    costs: Floats
    sources: list[str] | None = None
    destinations: list[str] | None = None


def read_tableau(sheet: Sheet, decimal_mark: str | None) -> Instance | None:
    """None if the sheet does not look like one."""
    if (found := _find_table(list(sheet))) is None:
        return None
    path, (header, rows) = sheet.path, found
    demand = rows.pop(_demand_row(rows))
    names = _column_names(sheet, header, rows, demand)
    is_margin = [bool(MARGIN.fullmatch(name)) for name in names]
    supply = is_margin.index(True) if sum(is_margin) == 1 else len(names) - 1
    for line, cells in (*rows, demand):
        if len(cells) > len(names) + 1:
            problem = f"{quote(cells[-1])} is in a column with no name; name it, or remove it"
            raise FileError(path, problem, line)
        cells += [""] * (len(names) + 1 - len(cells))
    corner = demand.cells[1 + supply]
    if corner and not (any(is_margin) and MARGIN.fullmatch(demand.cells[0])):
        problem = "expected a last column named Supply and a last row named Demand; add them"
        raise FileError(path, problem, demand.line)
    demand.cells[1 + supply] = "0"
    body = [Row(line, cells[1:]) for line, cells in (*rows, demand)]
    decimal_mark = decimal_mark or detect_decimal_mark(path, body, sheet.separator)
    values = np.array(
        [_numbers(path, row, names, supply, decimal_mark, row is demand) for row in (*rows, demand)]
    )
    routes = np.delete(values, supply, axis=1)
    del names[supply]
    return Instance(
        values[:-1, supply], routes[-1], routes[:-1], [row.cells[0] for row in rows], names
    )


def plan_as_csv(instance: Instance, plan: Floats) -> str:
    """The amounts, laid out as the costs were."""
    lines = [csv_line(["", *map(protect, instance.destinations or [])])]
    for name, amounts in zip(instance.sources or [], plan, strict=True):
        lines.append(csv_line([protect(name), *map(format_number, amounts)]))
    return "".join(lines)


def _find_table(rows: list[Row]) -> tuple[Row, list[Row]] | None:
    """The header and the rows below it, without titles, notes and an empty margin on the left."""
    indents = (next(k for k, cell in enumerate(cells) if cell) for _, cells in rows if cells[2:])
    indent = min(indents, default=0)
    rows = [Row(line, cells[indent:]) for line, cells in rows if cells[indent:]]
    first = next((k for k in range(1, len(rows)) if _begins_costs(rows[k], rows[k - 1])), None)
    if first is None:
        return None
    header, body = rows[first - 1], rows[first:]
    while len(body) > 1 and not any(map(is_number, body[-1].cells[1:])):
        body.pop()
    named = [k for k, row in enumerate(body) if MARGIN.fullmatch(row.cells[0])]
    if named and all(len(row.cells) < 3 for row in body[named[0] + 1 :]):
        body = body[: named[0] + 1]  # what follows is a note, such as the known optimum
    has_names = bool(named) or all(is_word(row.cells[0]) for row in body)
    if not (has_names and len(body) > 1 and len(header.cells) > 1):
        return None
    end = next((k + 1 for k, name in enumerate(header.cells) if k and MARGIN.fullmatch(name)), 0)
    if end > 2 and all(is_word(cell) for row in body for cell in row.cells[end:] if cell):
        if len(header.cells) > end:  # columns of remarks
            header, *body = (Row(line, cells[:end]) for line, cells in (header, *body))
    return header, body


def _begins_costs(row: Row, above: Row) -> bool:
    label, *cells = row.cells
    filled = sum(is_number(cell) or bool(FORBIDDEN.fullmatch(cell)) for cell in cells)
    if not (label and filled and len(cells) > 1) or MARGIN.fullmatch(cells[-1]):
        return False
    return 2 * filled >= len(cells) or bool(MARGIN.fullmatch(above.cells[-1]))


def _demand_row(rows: list[Row]) -> int:
    named = [k for k, row in enumerate(rows) if MARGIN.fullmatch(row.cells[0])]
    return named[0] if len(named) == 1 else -1


def _column_names(sheet: Sheet, header: Row, rows: list[Row], demand: Row) -> list[str]:
    """Without the corner. The supplies may have no name."""
    names, width = header.cells, max(len(row.cells) for row in (*rows, demand)) - 1
    has_no_corner = len(names) == width and (
        sheet.separator == SPACES or MARGIN.fullmatch(names[-1])
    )
    if has_no_corner and names[0] and all(len(row.cells) == width + 1 for row in rows):
        return list(names)
    is_unnamed = len(names) == width and not any(map(MARGIN.fullmatch, names[1:]))
    return names[1:] + [""] * is_unnamed


def _numbers(
    path: Path, row: Row, names: list[str], supply: int, decimal_mark: str, is_demand: bool
) -> Floats:
    label, *cells = row.cells
    values = np.empty(len(cells))
    for k, (name, cell) in enumerate(zip(names, cells, strict=True)):
        is_cost = not is_demand and k != supply
        if is_cost:
            what, remedy = f"cost from {label!r} to {name!r}", "a number, or - to forbid the route"
        else:
            what = f"demand of {name!r}" if is_demand else f"supply of {label!r}"
            remedy = "a finite number of 0 or more"
        if is_number(cell):
            (values[k],) = parse_numbers(path, Row(row.line, [cell]), decimal_mark)
        else:
            values[k] = np.inf if FORBIDDEN.fullmatch(cell) else np.nan
        if not (values[k] > -np.inf if is_cost else 0 <= values[k] < np.inf):
            found = quote(cell) if cell else "empty"
            raise FileError(path, f"the {what} is {found}; write {remedy}", row.line)
    return values


def read_instance(path: Path, decimal_mark: str | None = None) -> Instance:
    raw = path.read_bytes()
    if (kind := kind_of(path, raw)) is not Kind.TEXT:
        raise FileError(path, f"expected text, but this is {kind.name}; compare it with distance")
    sheet, file_size = Sheet(path, raw, decimal_mark), len(raw)
    del raw  # the sheet holds the text, which may run to gigabytes
    try:
        return Instance(*_read_numbers(sheet, file_size, decimal_mark))
    except FileError:
        if (tableau := read_tableau(sheet, decimal_mark)) is None:
            raise
        return tableau


def _read_numbers(
    sheet: Sheet, file_size: int, decimal_mark: str | None
) -> tuple[Floats, Floats, Floats]:
    """Supplies, demands and costs. Lines after the sizes may be wrapped anywhere."""
    path = sheet.path
    decimal_mark = decimal_mark or detect_decimal_mark(path, sheet, sheet.separator)
    rows = dropwhile(_is_title, sheet)
    header = next(rows, None)
    if header is None:
        raise FileError(
            path, "found no numbers; expected a tableau, or a first line with the sizes m and n"
        )
    m, n = _parse_sizes(path, header, decimal_mark)
    needed = m + n + m * n
    if needed > file_size:
        problem = (
            f"a {m} x {n} instance cannot fit in {file_size} bytes; "
            "the sizes are wrong or the file is cut short"
        )
        raise FileError(path, problem, header.line)

    values = np.empty(needed)
    widths: dict[int, int] = {}  # by line
    filled = 0
    for row in rows:
        numbers = parse_numbers(path, row, decimal_mark)
        _check_values(path, row, numbers, weight_count=max(m + n - filled, 0))
        if filled + len(numbers) <= needed:
            values[filled : filled + len(numbers)] = numbers
        filled += len(numbers)
        widths[row.line] = len(numbers)

    _check_line_widths(path, widths, m, n)
    if filled != needed:
        cause = "the file is cut short" if filled < needed else "the file runs on"
        problem = (
            f"found {filled} numbers where a {m} x {n} instance has {needed}; "
            f"{cause} or the sizes are wrong"
        )
        raise FileError(path, problem, max(widths, default=header.line))
    return values[:m], values[m : m + n], values[m + n :].reshape(m, n)


def _is_title(row: Row) -> bool:
    return not all(map(is_number, row.cells[:2]))


def _parse_sizes(path: Path, header: Row, decimal_mark: str) -> tuple[int, int]:
    sizes = parse_numbers(path, header, decimal_mark)
    if len(sizes) not in (2, 3) or not all(size >= 1 and size.is_integer() for size in sizes[:2]):
        problem = "expected the sizes m and n, positive and whole, and at most one more number"
        raise FileError(path, problem, header.line)
    return int(sizes[0]), int(sizes[1])


def _check_values(path: Path, row: Row, numbers: Floats, weight_count: int) -> None:
    """The row's first ``weight_count`` numbers are supplies or demands, and the rest costs."""
    weights = numbers[:weight_count]
    for column in np.flatnonzero(~np.isfinite(weights) | (weights < 0)):
        problem = f"{row.cells[column]!r} is no supply or demand; these are finite and not negative"
        raise FileError(path, problem, row.line)
    for column in np.flatnonzero(np.isnan(numbers) | np.isneginf(numbers)):
        problem = f"{row.cells[column]!r} is not a cost; write inf to forbid a pair"
        raise FileError(path, problem, row.line)


def _check_line_widths(path: Path, widths: dict[int, int], m: int, n: int) -> None:
    """Where there is a line for each row of costs, a long one must not make up for a short one."""
    if len(widths) != m + 2:
        return
    for (line, width), expected in zip(widths.items(), [m] + [n] * (m + 1), strict=True):
        if width != expected:
            problem = (
                f"{width} numbers where a {m} x {n} instance has {expected}; "
                "the file is ragged or cut short"
            )
            raise FileError(path, problem, line)

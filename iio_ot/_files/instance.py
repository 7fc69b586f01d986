"""A transportation instance from text: a tableau, or ``m n``, supplies, demands and costs."""

from itertools import dropwhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from iio_ot._files.errors import FileError
from iio_ot._files.kinds import Kind, kind_of
from iio_ot._files.numbers import Row, detect_decimal_mark, is_number, parse_numbers
from iio_ot._files.sheet import Sheet
from iio_ot._files.tableau import Instance, read_tableau

Floats = NDArray[np.float64]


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

"""From cells to numbers, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iio_ot._errors import FileError

EMPTY_CELL = "a cell is empty; write 0 if that is what it means"

_GROUPING_GAPS = " \u00a0\u2009\u202f'\u2019"
_MINUS_SIGN = "\u2212"
_PLAIN_CHARACTERS = re.compile(r"[0-9.eE+-]*")
_LONGEST_QUOTE = 30


class Row(NamedTuple):
    line: int
    cells: list[str]


class _Notation:
    """One way to write numbers: a decimal mark, and the other mark or a gap between thousands."""

    def __init__(self, decimal: str, thousands: str) -> None:
        groupers = thousands + _GROUPING_GAPS
        whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groupers}]\d{{3}})+)"
        finite = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?"
        pattern = rf"[+{_MINUS_SIGN}-]?(?:{finite}|inf|infinity|nan)"
        self.matches = re.compile(pattern, re.IGNORECASE).fullmatch
        self.to_python = str.maketrans(decimal + _MINUS_SIGN, ".-", groupers)


_NOTATIONS = {".": _Notation(".", thousands=","), ",": _Notation(",", thousands=".")}


def is_number(cell: str) -> bool:
    """Whether the cell is a number in either notation."""
    return any(notation.matches(cell) for notation in _NOTATIONS.values())


def detect_decimal_mark(path: Path, rows: Iterable[Row], separator: str) -> str:
    """The decimal mark of a file, from the first number that can be read in only one way."""
    doubtful: tuple[int, str] | None = None
    every_number_is_marked = True
    for line, cells in rows:
        joined = "".join(cells)
        if "." not in joined and "," not in joined:
            every_number_is_marked = False
            continue
        for cell in cells:
            marks = [mark for mark, notation in _NOTATIONS.items() if notation.matches(cell)]
            if len(marks) == 1:
                return marks[0]
            if "." not in cell and "," not in cell:
                every_number_is_marked = False
            # 1.234 is in doubt only among semicolons, which are a sign of decimal commas.
            elif marks and ("," in cell or separator == ";"):
                doubtful = doubtful or (line, cell)

    if doubtful is None:
        return "."
    line, cell = doubtful
    if every_number_is_marked:  # three decimals throughout
        return "," if "," in cell else "."
    raise FileError(
        path,
        f"the mark in {cell!r} may be decimal or separate thousands; "
        "pass --decimal point or --decimal comma",
        line,
    )


def parse_numbers(path: Path, row: Row, decimal_mark: str) -> NDArray[np.float64]:
    """The cells of a row as numbers, which may be negative, infinite or NaN."""
    if decimal_mark == "." and _PLAIN_CHARACTERS.fullmatch("".join(row.cells)):
        with suppress(ValueError):  # the slow way below names the cell
            return np.array(row.cells, dtype=np.float64)

    notation = _NOTATIONS[decimal_mark]
    for cell in row.cells:
        if not notation.matches(cell):
            raise FileError(path, _why_not_a_number(cell, decimal_mark), row.line)
    return np.array([float(cell.translate(notation.to_python)) for cell in row.cells])


def _why_not_a_number(cell: str, decimal_mark: str) -> str:
    if not cell:
        return EMPTY_CELL
    if is_number(cell):
        return f"{cell!r} does not fit the decimal mark {decimal_mark!r}; use one mark throughout"
    return f"{quote(cell)} is not a number; correct or remove it"


def quote(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def format_number(value: float) -> str:
    """The shortest text that reads back as ``value``; whole numbers have no point or exponent."""
    value = float(value)
    return str(int(value)) if value.is_integer() and abs(value) < 2**63 else repr(value)

"""From lines to rows of cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from iio_ot._files.errors import FileError
from iio_ot._files.numbers import Row, is_number
from iio_ot._files.text import decode_lines

if TYPE_CHECKING:
    import _csv

SPACES = " "
_SEPARATORS = ("\t", ";", ",", SPACES)  # in order of preference
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)  # Excel's first line
_REMARK = re.compile(r"\s*(#+(\s|$)|```)")  # a comment or a code fence, but not #N/A
_VOTING_LINES = 25
_VOTING_CHARACTERS = 500


class Sheet:
    """The rows of a text file that hold anything, without the empty cells at their ends.

    Rows are split as they are visited, so a large file is never held as separate cells.
    """

    def __init__(self, path: Path, raw: bytes, decimal_mark: str | None = None) -> None:
        self.path = path
        self._lines = ["" if _REMARK.match(line) else line for line in decode_lines(path, raw)]
        if declared := _DECLARED_SEPARATOR.fullmatch(self._lines[0]):
            self._lines[0] = ""
            self.separator = declared[1]
        else:
            self.separator = _detect_separator(self._lines, decimal_mark)

    def __iter__(self) -> Iterator[Row]:
        reader = _reader(self._lines, self.separator)
        line = 1
        try:
            for cells in reader:
                if cells := _trim(cells):
                    yield Row(line, cells)
                line = reader.line_num + 1
        except csv.Error:
            raise FileError(self.path, "a cell has no end; close its quote", line) from None

    def text(self, line: int) -> str:
        return self._lines[line - 1].strip(" ")

    def lone_empty_cell(self, after: int) -> int | None:
        """The next line that is one quoted empty cell, as pandas writes a missing value."""
        return self._lines.index('""', after) + 1 if '""' in self._lines[after:] else None


def _reader(lines: list[str], separator: str) -> "_csv.Reader":
    spaced = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(
        spaced if separator == SPACES else lines, delimiter=separator, skipinitialspace=True
    )


def _trim(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _detect_separator(lines: list[str], decimal_mark: str | None) -> str:
    """Let the last lines vote: titles and headers, which could mislead, are at the top."""
    filled = (line[:_VOTING_CHARACTERS] for line in reversed(lines) if line.strip())
    votes = Counter(_best_separator(line, decimal_mark) for line in islice(filled, _VOTING_LINES))
    return next((separator for separator, _ in votes.most_common() if separator), SPACES)


def _best_separator(line: str, decimal_mark: str | None) -> str | None:
    """The separator that cuts numbers out of this line and leaves the fewest other cells."""
    leftovers = {}
    for separator in _SEPARATORS:
        if separator == decimal_mark and '"' not in line:
            continue
        cells = next(_reader([line], separator))
        numbers = [is_number(cell) for cell in _trim(cells)]
        if len(cells) > 1 and any(numbers):
            leftovers[separator] = numbers.count(False)
    return min(leftovers, key=leftovers.__getitem__, default=None)

"""From bytes to rows of cells, whatever the encoding, the line ends and the separator."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from iio_ot._errors import FileError
from iio_ot._files.numbers import Row, is_number

if TYPE_CHECKING:
    import _csv

SPACES = " "
_SEPARATORS = ("\t", ";", ",", SPACES)  # in order of preference
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)  # Excel's first line
_REMARK = re.compile(r"\s*(#+(\s|$)|```)")  # a comment or a code fence, but not #N/A
_VOTING_LINES = 25
_VOTING_CHARACTERS = 500
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE_SIZE = 4096
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_BINARY_SHARE = 0.05  # of control characters; text has a stray one at most
_FULL_WIDTH_TO_ASCII = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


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


def detect_encoding(raw: bytes) -> str:
    """The Unicode encoding that ``raw`` is in, if it is in one."""
    for mark, encoding in _MARKED_ENCODINGS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that it gives every digit.
    sample = raw[:_SAMPLE_SIZE]
    even_zeros, odd_zeros = sample[::2].count(0), sample[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(sample) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


def split_lines(text: str) -> list[str]:
    """Split where editors do, which `str.splitlines` does not, so that line numbers agree."""
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def decode_lines(path: Path, raw: bytes) -> list[str]:
    """The lines of the text file at ``path``, whose content is ``raw``."""
    encoding = detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Legacy code pages differ only in letters, which are never data, so any of them will do.
        encoding = "cp1252" if encoding == "utf-8" else encoding
        text = raw.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")

    sample = text[:_SAMPLE_SIZE]
    if len(_CONTROL_CHARACTER.findall(sample)) > 1 + _BINARY_SHARE * len(sample):
        raise FileError(
            path, "expected text, but the file is binary; unpack it, or export it as CSV"
        )
    if not text.isascii():
        text = text.translate(_FULL_WIDTH_TO_ASCII)  # as East Asian keyboards type numbers
    return split_lines(text.replace("\0", "\ufffd"))

"""Writing CSV that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable

# What a spreadsheet would run as a formula or turn into a number, a date or a truth value. A name
# that starts with the apostrophe gets a second one, so that `unprotect` is exact.
_MONTH = (
    "(jan|feb|mar|mär|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
    "(t|e|y|i|z|ch|il|ust|r?uary?|t?ember|ober)?"
)
_NOT_TAKEN_AS_TEXT = re.compile(
    rf"[=+\-@'\s#].*|true|false|(?=.*\d)([\d\s.,:/+%()$€£¥-]|(?<=\d)[et]|{_MONTH}|[ap]m?$)+",
    re.IGNORECASE | re.DOTALL,
)
# Where semicolons or tabs separate the cells, these places inside a name would begin a formula.
_INNER_CELL = re.compile(r"(?<=[;\t])(?=[\s\"]*[=+\-@'])")


def protect(name: str) -> str:
    """Put an apostrophe before a name, and each part of one, that would not stay text."""
    if _NOT_TAKEN_AS_TEXT.fullmatch(name) or _INNER_CELL.search(name):
        return "'" + _INNER_CELL.sub("'", name)
    return name


def unprotect(cell: str) -> str:
    name = cell.removeprefix("'")
    bare = re.sub(r"(?<=[;\t])'", "", name)
    return bare if protect(bare) == cell else name


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue().removesuffix("\r\n") + "\n"

"""Writing CSV that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable

# What a spreadsheet would run as a formula or turn into a number, a date or a truth value. A name
# that starts with the apostrophe gets a second one, so that `unprotect` is exact.
_NOT_TAKEN_AS_TEXT = re.compile(
    r"[=+\-@'\s].*|\d[\d\s.,:/e+%-]*|\.\d+|true|false", re.IGNORECASE | re.DOTALL
)


def protect(name: str) -> str:
    """Put an apostrophe before a name that would not stay text."""
    return f"'{name}" if _NOT_TAKEN_AS_TEXT.fullmatch(name) else name


def unprotect(cell: str) -> str:
    return cell.removeprefix("'")


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue().removesuffix("\r\n") + "\n"

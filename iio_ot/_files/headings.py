"""Where the titles and headers of a table end, and its data begins.

A heading is a row at the top that is mostly words. So is a row of data whose number is missing or
written in words, and dropping that would shift every bin: where a row may be either, it is refused.
"""

from statistics import mode
from typing import NamedTuple

from iio_ot._errors import FileError
from iio_ot._files.numbers import Row, is_number, quote
from iio_ot._files.sheet import SPACES, Sheet
from iio_ot._files.words import AMOUNT_NAME, UNIT, VAGUE_NUMBER, WEIGHT_NAME, is_word


class Parts(NamedTuple):
    """`names` is the heading that has a cell for each column, if there is one."""

    headings: list[Row]
    names: Row | None
    rows: list[Row]


class _Form(NamedTuple):
    """The usual row of data: its number of cells, and whether the first is a word."""

    width: int
    labelled: bool

    def values(self, cells: list[str]) -> list[str]:
        return cells[1:] if self.labelled and len(cells) > 1 else cells


def split_headings(sheet: Sheet, header: bool | None) -> Parts:
    """`header` says whether a first row of numbers names the columns."""
    rows = list(sheet)
    numeric = [cells for _, cells in reversed(rows) if any(map(is_number, cells))]
    if not numeric:
        raise FileError(sheet.path, "found no numbers; expected a table of them")
    form = _Form(mode(map(len, numeric)), mode(is_word(cells[0]) for cells in numeric))
    start = 0
    while start < len(rows) and _is_heading(rows[start].cells, form, sheet.separator):
        start += 1
    headings, rows = rows[:start], rows[start:]
    if headings and rows:
        headings[-1] = _without_empty_columns(sheet, headings[-1], rows[0], form)

    above = [row for row in headings if not _is_units(row.cells, form)] or headings
    if not rows:
        problem = "found words, but no row of numbers below them; expected a table"
        raise FileError(sheet.path, problem)
    if above and (doubtful := _doubtful_row(sheet, above, rows[0], form)):
        problem = (
            f"{quote(sheet.text(doubtful.line))} may be data whose number is missing or is not a "
            "number; correct it, or put '# ' before each title"
        )
        raise FileError(sheet.path, problem, doubtful.line)

    names = next((row for row in above[-1:] + headings[-1:] if len(row.cells) == form.width), None)
    if names is None and (header or (header is None and _is_index_header(rows))):
        names, rows = rows[0], rows[1:]
    if not rows:
        raise FileError(sheet.path, "there is a header but no row of numbers below it")
    return Parts(headings, names, rows)


def _is_heading(cells: list[str], form: _Form, separator: str) -> bool:
    values = form.values(cells)
    words, numbers = sum(map(is_word, values)), sum(map(is_number, values))
    if not numbers:
        return words > 0
    if len(cells) == form.width:  # a damaged row of data, unless it reads as a sentence
        return separator == SPACES and words > numbers
    return words >= numbers or (not form.labelled and is_word(cells[0]))


def _without_empty_columns(sheet: Sheet, heading: Row, first: Row, form: _Form) -> Row:
    """A header may name further columns that hold nothing, unless they should hold the masses."""
    if sheet.text(first.line).count(sheet.separator) + 1 < len(heading.cells):
        return heading
    if sheet.separator == SPACES or len(first.cells) != form.width:
        return heading
    for name in filter(WEIGHT_NAME.fullmatch, heading.cells[form.width :]):
        problem = f"the column {name!r} is empty; fill it in, or delete it"
        raise FileError(sheet.path, problem, heading.line)
    return Row(heading.line, heading.cells[: form.width])


def _is_units(cells: list[str], form: _Form) -> bool:
    """Or a rule. Such a row belongs to the header above it."""
    if form.labelled and len(cells) > 1 and UNIT.fullmatch(cells[0]):
        return True
    return all(map(UNIT.fullmatch, form.values(cells)))


def _doubtful_row(sheet: Sheet, headings: list[Row], first: Row, form: _Form) -> Row | None:
    """The first of the headings that may be data. `first` is the row below them."""
    *earlier, last = headings
    header = next((row for row in reversed(earlier) if _could_name_columns(row.cells, form)), None)
    if form.labelled and not last.cells[0]:
        is_doubtful = False
    elif len(last.cells) == form.width:
        is_doubtful = _full_row_may_be_data(last, header, form)
    elif header is not None:  # titles come before the header, not after it
        is_doubtful = form.labelled or any(map(is_number, last.cells)) or _is_vague(last.cells[:1])
    elif form.width == 1:
        is_doubtful = _is_vague([" ".join(last.cells)])
    else:  # a label and empty cells, which is also how a spreadsheet saves a title
        is_padded = sheet.text(last.line).rstrip('" ').endswith(sheet.separator)
        is_doubtful = form.labelled and is_padded and last.line + 1 == first.line
    if not is_doubtful:
        return None
    return next(row for row in headings if row.line > header.line) if header else last


def _full_row_may_be_data(row: Row, header: Row | None, form: _Form) -> bool:
    """Whether a row of words, one a column, may be something other than their names."""
    values = form.values(row.cells)
    is_under_header = header is not None and form.labelled and header.line + 1 == row.line
    if _is_vague(values):  # several may name bins: <5, 5-9, 10+
        return len(values) == 1 or is_under_header
    if header is None or len(values) > 1 or AMOUNT_NAME.fullmatch(values[0]):
        return False
    return is_under_header or bool(AMOUNT_NAME.fullmatch(header.cells[-1]))


def _is_vague(cells: list[str]) -> bool:
    return all(map(VAGUE_NUMBER.fullmatch, cells))


def _could_name_columns(cells: list[str], form: _Form) -> bool:
    is_words = not (any(map(is_number, cells)) or _is_vague(form.values(cells)))
    return len(cells) == form.width and is_words


def _is_index_header(rows: list[Row]) -> bool:
    """Whether the first row is an empty corner and then column numbers, as pandas writes it."""
    if len(rows) < 2 or rows[0].cells[0] or not rows[1].cells[0]:
        return False
    names = rows[0].cells[1:]
    counts = ([str(first + i) for i in range(len(names))] for first in (0, 1))
    return names in counts or is_word(rows[1].cells[0])

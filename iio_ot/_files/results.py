"""The result file of a DOTmark run: a CSV that grows by a row a pair and can be resumed.

Users keep these files, so the format is fixed: any change to it needs a new `FORMAT_VERSION`
and a reader for the old one. docs/command-line.md describes it.
"""

import csv
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from iio_ot._errors import FileError
from iio_ot._files.numbers import format_number
from iio_ot._files.sheet import detect_encoding, split_lines
from iio_ot._files.spreadsheet import csv_line, protect, unprotect

FORMAT_VERSION = "1"
# The version comes last, so a row that has it was written to its end.
_HEADER = (
    "class,resolution,first,second,metric,cost,seconds,rounds,verified,"
    "pot_cost,pot_seconds,source,images,format"
)
COLUMNS = _HEADER.split(",")
_UNDECODED_BYTE = re.compile(r"[\udc80-\udcff]")
_ELSEWHERE = "choose another --output"


class Pair(NamedTuple):
    image_class: str
    resolution: int
    first: int
    second: int

    @property
    def group(self) -> tuple[str, int]:
        return self.image_class, self.resolution

    def __str__(self) -> str:
        return f"{self.image_class} {self.first} to {self.second} at resolution {self.resolution}"


class Measurement(NamedTuple):
    cost: float
    seconds: float
    rounds: int
    verified: bool
    pot_cost: float | None
    pot_seconds: float | None


class Result(NamedTuple):
    pair: Pair
    metric: str
    measurement: Measurement
    source: str
    images: str


class ResultFile:
    """The rows of earlier runs, and the place for new ones. Only `append` changes the file."""

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self._path, self._stream = path, stream
        stream.seek(0)
        raw = stream.read()
        self._encoding = detect_encoding(raw)
        errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        *lines, tail = split_lines(raw.decode(self._encoding, errors))

        # What follows the last line end is either cut off by a kill, or whole but unterminated.
        self._intact_size, self._lead_in = len(raw), ""
        if _is_torn(tail, is_first_line=not lines):
            self._intact_size -= len(tail.encode(self._encoding, errors))
        else:
            lines.append(tail)
            self._lead_in = "\n"
        if not any(map(str.strip, lines)):
            self._lead_in += _HEADER + "\n"
        self._results = dict(_parse_lines(path, lines))

    def resume(self, objection: Callable[[Result], str | None]) -> dict[Pair, Result]:
        """The results so far, provided that there is no ``objection`` to any of them."""
        results: dict[Pair, Result] = {}
        for line, result in self._results.items():
            if result.pair in results:
                raise FileError(self._path, f"{result.pair} is there twice; delete one row", line)
            if problem := objection(result):
                raise FileError(self._path, f"{problem}; {_ELSEWHERE}", line)
            results[result.pair] = result
        return results

    def append(self, result: Result) -> None:
        """Add a row, and see it onto the disk."""
        row = (self._lead_in + csv_line(_to_cells(result))).encode(self._encoding)
        self._stream.truncate(self._intact_size)
        self._stream.write(row)
        self._stream.flush()
        os.fsync(self._stream.fileno())
        self._intact_size += len(row)
        self._lead_in = ""


@contextmanager
def open_results(path: Path) -> Iterator[ResultFile]:
    """Open or create a result file, and keep other runs out of it meanwhile."""
    if path.exists() and not path.is_file():
        raise FileError(path, f"a run can only be kept in a regular file; {_ELSEWHERE}")
    with path.open("a+b") as stream:
        _lock(path, stream)
        yield ResultFile(path, stream)


def _lock(path: Path, stream: BinaryIO) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    with suppress(OSError):  # some network file systems have no locks
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FileError(path, f"another run is writing to it; wait, or {_ELSEWHERE}") from None


def _is_torn(tail: str, is_first_line: bool) -> bool:
    if is_first_line:  # anything but the start of our header is someone else's file
        return _HEADER.startswith(tail)
    cells = next(csv.reader([tail.replace("\0", "")]), [])
    return len(cells) < len(COLUMNS) or not cells[-1]


def _parse_lines(path: Path, lines: list[str]) -> Iterator[tuple[int, Result]]:
    reader = csv.reader((line + "\n" for line in lines), skipinitialspace=True)
    rows = ([cell.strip() for cell in cells] for cells in reader if any(map(str.strip, cells)))
    try:
        if next(rows, COLUMNS) != COLUMNS:
            problem = f"not a result file, or its columns or commas were changed; {_ELSEWHERE}"
            raise FileError(path, problem)
        for cells in rows:
            if len(cells) == len(COLUMNS) and cells[-1] != FORMAT_VERSION:
                problem = f"format {cells[-1]!r} is unknown; upgrade iio_ot, or {_ELSEWHERE}"
                raise FileError(path, problem, reader.line_num)
            yield reader.line_num, _from_cells(cells)
    except FileError:
        raise
    except (ValueError, KeyError, csv.Error):
        problem = "the row is damaged or was rounded; delete it to have its pair solved again"
        raise FileError(path, problem, reader.line_num) from None


def _to_cells(result: Result) -> list[object]:
    image_class, *numbers = result.pair
    measured = result.measurement
    return [
        protect(image_class),
        *numbers,
        result.metric,
        format_number(measured.cost),
        f"{measured.seconds:.6f}",
        measured.rounds,
        "true" if measured.verified else "false",
        "" if measured.pot_cost is None else format_number(measured.pot_cost),
        "" if measured.pot_seconds is None else f"{measured.pot_seconds:.6f}",
        result.source,
        result.images,
        FORMAT_VERSION,
    ]


def _from_cells(cells: list[str]) -> Result:
    row = dict(zip(COLUMNS, cells, strict=True))
    if "E" in row["cost"]:
        raise ValueError("a spreadsheet has shortened the cost to the likes of 1.79E+09")
    if _UNDECODED_BYTE.search(row["class"]):
        raise ValueError("the name was saved in a legacy code page, and would match no class")
    pair = Pair(unprotect(row["class"]), *(int(row[name]) for name in COLUMNS[1:4]))
    measurement = Measurement(
        cost=float(row["cost"]),
        seconds=float(row["seconds"]),
        rounds=int(row["rounds"]),
        verified={"true": True, "false": False}[row["verified"].lower()],
        pot_cost=float(row["pot_cost"]) if row["pot_cost"] else None,
        pot_seconds=float(row["pot_seconds"]) if row["pot_seconds"] else None,
    )
    return Result(pair, row["metric"], measurement, row["source"], row["images"])

"""The results as tables and as JSON."""

import contextlib
import json
import platform
import re
import statistics
from importlib import metadata
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Column, Table
from rich.text import Text

from iio_ot._bench.suites import SECONDS, STEEPEST, VERSUS, Row, Settings
from iio_ot._inputs.options import as_thread_count

PACKAGES = "iio_ot", "POT", "numba", "numpy", "scipy", "lapx", "lapcpp"


def describe_run(settings: Settings) -> dict[str, Any]:
    processor, versions = platform.processor() or platform.machine(), {}
    with contextlib.suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    for package in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "processor": processor,
        "cores": as_thread_count("cores", "max"),
        "system": platform.system(),
        "Python": platform.python_version(),
        **versions,
        "repeats": settings.repeats,
        "sizes": "quick" if settings.quick else "full",
    }


def as_table(rows: list[Row], markdown: bool) -> Table:
    headings = list(dict.fromkeys(heading for row in rows for heading in row.figures))
    columns = (Column(heading.removesuffix(SECONDS), justify="right") for heading in headings)
    table = Table("workload", *columns, box=box.MARKDOWN if markdown else box.SIMPLE_HEAD)
    for row in rows:
        cells = (_format(h, row.figures[h]) if h in row.figures else "-" for h in headings)
        table.add_row(Text(row.workload + (" FAILED" if row.error else "")), *cells)
    return table


def worst_of(rows: list[Row], count: int) -> tuple[list[Row], str]:
    """The failures, the lowest ratios and the steepest steps; and a line on all the ratios."""
    heading = VERSUS + "POT"
    ratios = sorted((x for x in rows if heading in x.figures), key=lambda x: x.figures[heading])
    steps = sorted((x for x in rows if STEEPEST in x.figures), key=lambda x: -x.figures[STEEPEST])
    values = [row.figures[heading] for row in ratios]
    summary = f"{sum(value < 1 for value in values)} of {len(values)} inputs are behind POT."
    if values:
        summary += f" The median is {three_digits(statistics.median(values))}x."
    return [row for row in rows if row.error] + ratios[:count] + steps[: count // 2], summary


def save_json(run: dict[str, Any], rows: list[Row], path: Path) -> None:
    content = {"run": run, "rows": [row._asdict() for row in rows]}
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def three_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def _format(heading: str, value: float) -> str:
    if not heading.endswith(SECONDS):
        return three_digits(value) + ("x" if heading.startswith(VERSUS) else "")
    scale, unit = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-3 else (1e6, "us")
    return f"{three_digits(value * scale)} {unit}"

"""Options that several commands have."""

import glob
from collections.abc import Iterable
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer


class Decimal(str, Enum):
    POINT = "point"
    COMMA = "comma"


def decimal_mark(choice: Decimal | None) -> str | None:
    return {Decimal.POINT: ".", Decimal.COMMA: ",", None: None}[choice]


def _check_jobs(jobs: int) -> int:
    if jobs < 1 and jobs != -1:
        raise typer.BadParameter("give a number of threads, or -1 for one a core.")
    return jobs


DecimalOption = Annotated[
    Decimal | None, typer.Option(help="The decimal mark, where a file leaves it in doubt.")
]
JobsOption = Annotated[
    int, typer.Option(callback=_check_jobs, help="Pairs to solve at once; -1 for one a core.")
]
ToleranceOption = Annotated[
    float,
    typer.Option(
        metavar="T",
        min=0,
        help="Stop once the result is proved to be within this share of the optimum, such as 1e-3.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print a JSON object with details.")]
PlanOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save the plan as a SciPy sparse .npz file.")
]


def expand_wildcards(paths: Iterable[Path]) -> list[Path]:
    """Do what the shells of Windows leave undone. A pattern that finds nothing stays as it is."""

    def matches(path: Path) -> list[Path]:
        # Brackets are common in names, and no wildcard on Windows.
        found = [] if path.exists() else glob.glob(str(path).replace("[", "[[]"))
        return sorted(map(Path, found)) or [path]

    return [match for path in paths for match in matches(path)]


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Refuse, before any long work, an output that cannot be written or would destroy a file."""
    taken = list(inputs)
    for output in filter(None, outputs):
        if output.is_dir():
            raise ValueError(f"{output} is a folder; name a file to write")
        if not output.parent.is_dir():
            raise ValueError(f"{output}: there is no folder {output.parent}; create it first")
        if any(_is_same_file(output, other) for other in taken):
            raise ValueError(f"{output} is named twice and would be overwritten; use another name")
        taken.append(output)


def _is_same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()

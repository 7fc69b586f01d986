"""``iio-ot distance``: the Earth Mover's Distance between files."""

import json
import math
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from iio_ot._cli import options
from iio_ot._cli.report import save_plan, solution_details

if TYPE_CHECKING:
    from iio_ot._cli.comparison import Comparison


def _check_order(p: float) -> float:
    if not 1 <= p < math.inf:
        raise typer.BadParameter("give a finite number from 1 up.")
    return p


def _steps(spacing: str) -> list[float]:
    with suppress(ValueError):
        steps = [float(step) for step in spacing.replace(",", " ").split()]
        if steps and all(0 < step < math.inf for step in steps):
            return steps
    raise typer.BadParameter(f"--spacing takes positive numbers such as 2,1,1, not {spacing!r}.")


def distance(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILES",
            help="Histograms of one shape: CSV, TSV, text, .npy, PNG, JPEG or TIFF.",
        ),
    ],
    p: Annotated[
        float,
        typer.Option(
            "--p",
            metavar="P",
            callback=_check_order,
            help="Any number from 1: 1 for the Earth Mover's Distance, 2 for W2.",
        ),
    ] = 1,
    positions: Annotated[
        bool | None, typer.Option(help="Whether each row is a position and then its weight.")
    ] = None,
    samples: Annotated[
        bool, typer.Option("--samples", help="Each row is a sample, and all weigh the same.")
    ] = False,
    resize: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Shrink to N cells along the longest side first."),
    ] = None,
    spacing: Annotated[
        str | None,
        typer.Option(
            metavar="STEPS",
            help="The distance between neighbouring cells: one number, or one an axis, as 2,1,1.",
        ),
    ] = None,
    tolerance: options.ToleranceOption = 0,
    as_json: options.JsonOption = False,
    plan: options.PlanOption = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the flow as .png, .svg or .pdf.")
    ] = None,
    header: Annotated[
        bool | None, typer.Option(help="Whether a first row of numbers names the columns.")
    ] = None,
    labels: Annotated[
        bool | None, typer.Option(help="Whether a first column of numbers names the rows.")
    ] = None,
    decimal: options.DecimalOption = None,
    jobs: options.JobsOption = -1,
) -> None:
    """Print the Earth Mover's Distance between files of histograms, positions or samples.

    Each is scaled to mass 1, and keeps its own unit of length. Three or more give a CSV matrix.
    """
    from iio_ot._cli.comparison import read_grids, read_points
    from iio_ot._files.table import Layout

    files = options.expand_wildcards(files)
    if len(files) < 2:
        raise typer.BadParameter("give at least two files to compare.")
    if len(files) > 2 and (plan or plot):
        raise typer.BadParameter("--plan and --plot need exactly two files.")
    if samples + bool(positions) + bool(resize) > 1:
        raise typer.BadParameter("give only one of --positions, --samples and --resize.")
    if spacing is not None and (samples or positions):
        raise typer.BadParameter("--spacing is that of a grid; points have their own coordinates.")
    options.check_outputs([plan, plot], files)

    layout = Layout(header, labels, options.decimal_mark(decimal), positions)
    if samples or positions:
        comparison: Comparison = read_points(files, layout)
    else:
        comparison = read_grids(files, layout, resize, None if spacing is None else _steps(spacing))
    if plot:
        _check_drawable(plot, comparison)
    for advice in filter(None, (reading.advice for reading in comparison.readings)):
        print("iio-ot: warning:", advice, file=sys.stderr)

    p = int(p) if float(p).is_integer() else p
    if len(files) == 2:
        _report_pair(files, comparison, p, tolerance, as_json, plan, plot)
    else:
        _report_matrix(files, comparison, p, tolerance, as_json, jobs)


def _report_pair(
    files: list[Path],
    comparison: "Comparison",
    p: float,
    tolerance: float,
    as_json: bool,
    plan: Path | None,
    plot: Path | None,
) -> None:
    from iio_ot._cli.comparison import solve_pair
    from iio_ot._cli.live import shown

    with shown():
        solution, found, bound = solve_pair(comparison, p, tolerance)
    if plan:
        save_plan(solution, plan)
    if plot:
        comparison.draw(solution).savefig(plot, dpi=150)
    if as_json:
        facts = {"distance": found, "lower_bound": bound, "p": p, "files": list(map(str, files))}
        print(json.dumps(facts | comparison.facts() | solution_details(solution)))
    else:
        print(found)


def _check_drawable(plot: Path, comparison: "Comparison") -> None:
    import iio_ot.plot  # noqa: F401  (says how to install matplotlib)

    # isort: split
    import matplotlib
    from matplotlib.backend_bases import FigureCanvasBase

    matplotlib.use("agg")  # never reach for a display
    if (dimensions := comparison.dimensions) > 2:
        raise ValueError(f"--plot draws in 1-D and 2-D, and these are {dimensions}-D; leave it out")
    if plot.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{plot}: unknown kind of picture; end the name in .png, .svg or .pdf")


def _report_matrix(
    files: list[Path],
    comparison: "Comparison",
    p: float,
    tolerance: float,
    as_json: bool,
    jobs: int,
) -> None:
    from iio_ot._cli.comparison import solve_all
    from iio_ot._files.spreadsheet import csv_line, protect

    matrix = solve_all(comparison, p, tolerance, jobs).tolist()
    if as_json:
        print(json.dumps({"distances": matrix, "p": p, "files": list(map(str, files))}))
        return
    names = [protect(str(file)) for file in files]
    sys.stdout.write(csv_line(["", *names]))
    for name, row in zip(names, matrix, strict=True):
        sys.stdout.write(csv_line([name, *row]))

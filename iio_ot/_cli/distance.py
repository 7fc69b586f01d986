"""``iio-ot distance``: the Earth Mover's Distance between histogram files."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from iio_ot._cli import options
from iio_ot._cli.report import save_plan, solution_details

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from iio_ot._files.table import Layout

_METRIC_OF_ORDER = {1: "euclidean", 2: "sqeuclidean"}


def distance(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILES",
            help="Histograms of one shape: CSV, TSV, text, .npy, PNG, JPEG or TIFF.",
        ),
    ],
    p: Annotated[
        int,
        typer.Option(
            "--p", metavar="1|2", min=1, max=2, help="1 for the Earth Mover's Distance, 2 for W2."
        ),
    ] = 1,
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
    """Print the Earth Mover's Distance between histogram files.

    Each is scaled to mass 1, and the distance is in cells. More than two files give a CSV matrix.
    """
    from iio_ot._files.table import Layout

    if len(files) < 2:
        raise typer.BadParameter("give at least two files to compare.")
    if len(files) > 2 and (plan or plot):
        raise typer.BadParameter("--plan and --plot need exactly two files.")
    options.check_outputs([plan, plot], files)
    histograms = _read_alike(files, Layout(header, labels, options.decimal_mark(decimal)))
    if len(files) == 2:
        _report_pair(files, histograms, p, as_json, plan, plot)
    else:
        _report_matrix(files, histograms, p, as_json, jobs)


def _read_alike(files: list[Path], layout: "Layout") -> list["NDArray"]:
    """Insist on one shape: a different one is the only sign of a file cut between two rows."""
    from iio_ot._files.histogram import describe_shape, read_histogram

    histograms = [read_histogram(file, layout) for file in files]
    for file, histogram in zip(files, histograms, strict=True):
        if histogram.shape != histograms[0].shape:
            raise ValueError(
                f"{files[0]} has {describe_shape(histograms[0].shape)} cells but {file} has "
                f"{describe_shape(histogram.shape)}; look for missing rows, or resize one"
            )
    return histograms


def _report_pair(
    files: list[Path],
    histograms: list["NDArray"],
    p: int,
    as_json: bool,
    plan: Path | None,
    plot: Path | None,
) -> None:
    from iio_ot import solve_grid

    A, B = histograms
    if plot:
        _check_drawable(plot, A.ndim)
    solution = solve_grid(A, B, _METRIC_OF_ORDER[p], mass="normalize")
    value = float(solution.value) ** (1 / p)
    if plan:
        save_plan(solution, plan)
    if plot:
        from iio_ot.plot import flow

        flow(A, B, solution).savefig(plot, dpi=150)
    if as_json:
        facts = {"distance": value, "p": p, "files": list(map(str, files)), "shape": A.shape}
        print(json.dumps(facts | solution_details(solution)))
    else:
        print(value)


def _check_drawable(plot: Path, dimensions: int) -> None:
    import iio_ot.plot  # noqa: F401  (says how to install matplotlib)

    # isort: split
    import matplotlib
    from matplotlib.backend_bases import FigureCanvasBase

    matplotlib.use("agg")  # never reach for a display
    if dimensions > 2:
        raise ValueError("--plot draws 1-D and 2-D histograms, and these are 3-D; leave it out")
    if plot.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{plot}: unknown kind of picture; end the name in .png, .svg or .pdf")


def _report_matrix(
    files: list[Path], histograms: list["NDArray"], p: int, as_json: bool, jobs: int
) -> None:
    from iio_ot import pairwise
    from iio_ot._files.spreadsheet import csv_line, protect

    matrix = pairwise(histograms, p=p, n_jobs=jobs, progress=True).tolist()
    if as_json:
        print(json.dumps({"distances": matrix, "p": p, "files": list(map(str, files))}))
        return
    names = [protect(str(file)) for file in files]
    sys.stdout.write(csv_line(["", *names]))
    for name, row in zip(names, matrix, strict=True):
        sys.stdout.write(csv_line([name, *row]))

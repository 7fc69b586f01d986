"""``iio-ot bench``: our times beside those of POT and other solvers."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from iio_ot._bench.suites import SUITES, Row, Settings, choose_workloads, measure
from iio_ot._cli.options import check_outputs

_DEFAULT_SUITE = "dense"
_UNWRAPPED_WIDTH = 200


def bench(
    suites: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SUITE]...",
            help=f"Any of {', '.join(SUITES)}; or all. The default is {_DEFAULT_SUITE}.",
        ),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            envvar="IIO_OT_DATA",
            help="DOTmark, or a folder that holds DOTmark/ and perhaps instances/, small-calls/ "
            "and mnist5k.npz. Without it, images are generated.",
        ),
    ] = None,
    only: Annotated[
        str, typer.Option(metavar="TEXT", help="Run only the workloads with this in their name.")
    ] = "",
    repeats: Annotated[
        int, typer.Option(min=1, help="Turns for each solver on each input; slow ones get fewer.")
    ] = 5,
    quick: Annotated[
        bool, typer.Option("--quick", help="Tiny sizes, to see that everything runs.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="The first seed of generated inputs.")] = 0,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown tables.")] = False,
    json: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save every figure as JSON.")
    ] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a bar chart of the ratios.")
    ] = None,
) -> None:
    """Time iio_ot beside POT and other solvers, checking that they find the same costs."""
    from rich.console import Console

    from iio_ot._bench.report import as_table, describe_run, save_json, worst_of
    from iio_ot._warmup import compile_all

    check_outputs([json, chart], [])
    if chart:
        from iio_ot._bench.chart import check_format, save_chart

        check_format(chart)
    settings = Settings(data, repeats, quick, seed)
    chosen = choose_workloads(suites or [_DEFAULT_SUITE], only, settings)
    compile_all()

    fit_terminal = sys.stdout.isatty() and not markdown
    console = Console(
        highlight=False, markup=False, width=None if fit_terminal else _UNWRAPPED_WIDTH
    )
    progress = Console(stderr=True, markup=False, quiet=not sys.stderr.isatty())
    run = describe_run(settings)
    console.print(", ".join(f"{key}: {value}" for key, value in run.items()), soft_wrap=True)
    rows: list[Row] = []
    for suite, workloads in chosen.items():
        for workload in workloads:
            progress.print(f"{suite}: {workload.name}", style="dim", highlight=False)
            rows.append(measure(suite, workload))
            if json:  # after every row, so that an interrupted run keeps what it measured
                save_json(run, rows, json)
        console.print(f"\n{'### ' if markdown else ''}{suite}: {SUITES[suite].title}", style="bold")
        shown = rows[-len(workloads) :]
        if SUITES[suite].worst:
            shown, summary = worst_of(shown, SUITES[suite].worst)
            console.print(summary)
        console.print(as_table(shown, markdown))

    if chart and any(row.figures for row in rows):
        save_chart(rows, chart)
    if failures := [f"{row.suite}, {row.workload}: {row.error}" for row in rows if row.error]:
        raise RuntimeError("; ".join(failures))

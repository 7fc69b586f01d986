"""``iio-ot dotmark``: the DOTmark benchmark, as a run that can be resumed."""

from contextlib import ExitStack
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from iio_ot._cli import options


class Metric(str, Enum):
    SQEUCLIDEAN = "sqeuclidean"
    EUCLIDEAN = "euclidean"
    CITYBLOCK = "cityblock"
    CHEBYSHEV = "chebyshev"


class Peer(str, Enum):
    POT = "pot"


def dotmark(
    folder: Annotated[
        Path | None,
        typer.Argument(help="DOTmark, whole or in part. Without it, images are generated."),
    ] = None,
    resolutions: Annotated[
        list[int] | None,
        typer.Option(
            "--resolution", metavar="N", min=2, max=2048, help="32 if not given; may be repeated."
        ),
    ] = None,
    classes: Annotated[
        list[str] | None,
        typer.Option("--class", metavar="NAME", help="All if not given; may be repeated."),
    ] = None,
    metric: Annotated[
        Metric,
        typer.Option(
            metavar="NAME",
            help="The cost between pixels: sqeuclidean, euclidean, cityblock or chebyshev.",
        ),
    ] = Metric.SQEUCLIDEAN,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a CSV row for each pair; resume if it exists."),
    ] = None,
    compare: Annotated[Peer | None, typer.Option(help="Also solve with this solver.")] = None,
    jobs: options.JobsOption = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
    ] = None,
) -> None:
    """Run the DOTmark benchmark: every pair of images within each class."""
    from iio_ot._cli.dotmark.run import Run, dask_backend, select_images
    from iio_ot._cli.dotmark.summary import check_results, print_summary
    from iio_ot._files.results import open_results

    options.check_outputs([output], [])
    run = Run(
        images=select_images(folder, classes or [], resolutions or [32]),
        source="generated" if folder is None else "folder",
        metric=metric.value,
        compare=compare is not None,
    )
    with ExitStack() as stack:
        if scheduler:
            stack.enter_context(dask_backend(scheduler))
        file = stack.enter_context(open_results(output)) if output else None
        results, resumed = run.complete(file, jobs)
    print_summary(run, results, resumed)
    check_results(results)

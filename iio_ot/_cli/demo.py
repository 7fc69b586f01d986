"""``iio-ot demo``: one problem, solved by iio_ot and by POT."""

import math
import time
from collections.abc import Callable
from typing import Annotated

import typer

_LARGEST_RESOLUTION = 96  # POT needs 3 GB there


def demo(
    resolution: Annotated[
        int, typer.Option(min=2, max=_LARGEST_RESOLUTION, help="Pixels along a side.")
    ] = 48,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the two images.")] = 0,
) -> None:
    """Solve two generated DOTmark-like images, and show our cost and time beside POT's."""
    import ot
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    import iio_ot
    from iio_ot._files.numbers import format_number

    console = Console(highlight=False)
    console.print(f"Exact transport between two {resolution} x {resolution} images")
    # Other images load each solver's code first. Which of ours they need depends on their size.
    _time_solver(iio_ot.emd, resolution, seed + 1)
    _time_solver(ot.emd, 2, seed + 1)
    cost, seconds = _time_solver(iio_ot.emd, resolution, seed)
    pot_cost, pot_seconds = _time_solver(ot.emd, resolution, seed)

    figures = (Column(name, justify="right") for name in ("cost", "seconds"))
    table = Table("solver", *figures, box=box.SIMPLE_HEAD)
    table.add_row("iio_ot.emd", format_number(cost), f"{seconds:.4f}")
    table.add_row("ot.emd (POT)", format_number(pot_cost), f"{pot_seconds:.4f}")
    console.print(table)
    if not math.isclose(cost, pot_cost, rel_tol=1e-12):
        raise RuntimeError("the two costs differ; please report this, with the options used")
    console.print(f"The costs agree, and POT took {pot_seconds / seconds:.1f} times as long.")


def _time_solver(emd: Callable, resolution: int, seed: int) -> tuple[float, float]:
    """The cost of the plan that ``emd`` finds, and its seconds."""
    from iio_ot.datasets import grid_costs, make_image

    a, b = (make_image("moderate", resolution, 2 * seed + i).ravel() for i in range(2))
    M = grid_costs((resolution, resolution))
    started = time.perf_counter()
    plan = emd(a, b, M, numItermax=0)
    seconds = time.perf_counter() - started
    return float(plan.ravel() @ M.ravel()), seconds

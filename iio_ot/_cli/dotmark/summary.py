"""What a finished run prints."""

import itertools
import math
from statistics import fmean

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from iio_ot._cli.dotmark.run import Run
from iio_ot._files.results import Measurement, Result

_AGREEMENT = 1e-9  # relative; POT's own rounding is well within it


def print_summary(run: Run, results: list[Result], resumed: int) -> None:
    """Print a line for each class at each resolution."""
    headings = ["size", "pairs", "verified", "rounds", "seconds"]
    if run.compare:
        headings += ["POT", "ratio"]
    figures = (Column(heading, justify="right") for heading in headings)
    table = Table(Column("class", overflow="fold"), *figures, box=box.SIMPLE_HEAD, pad_edge=False)
    for (name, resolution), group in itertools.groupby(results, lambda result: result.pair.group):
        measurements = [result.measurement for result in group]
        table.add_row(Text(name), str(resolution), *_figures(measurements, run.compare))

    console = Console(highlight=False)
    images = "Generated images" if run.source == "generated" else "DOTmark"
    console.print(f"{images}, {run.metric} cost; rounds and seconds are means per pair")
    console.print(table)
    earlier = f", {resumed} of them in an earlier run" if resumed else ""
    console.print(f"Pairs solved: {len(results)}{earlier}.")


def check_results(results: list[Result]) -> None:
    """Fail if any result is in doubt."""
    for result in results:
        cost, pot_cost = result.measurement.cost, result.measurement.pot_cost
        if not result.measurement.verified:
            raise RuntimeError(f"{result.pair}: the solution failed its check; please report this")
        if pot_cost is not None and not math.isclose(cost, pot_cost, rel_tol=_AGREEMENT):
            raise RuntimeError(f"{result.pair}: our verified cost is {cost}, but POT's {pot_cost}")


def _figures(measurements: list[Measurement], compare: bool) -> list[str]:
    seconds = fmean(each.seconds for each in measurements)
    figures = [
        str(len(measurements)),
        str(sum(each.verified for each in measurements)),
        f"{fmean(each.rounds for each in measurements):.1f}",
        f"{seconds:.4f}",
    ]
    if compare:
        pot_seconds = fmean(each.pot_seconds or 0 for each in measurements)
        figures += [f"{pot_seconds:.4f}", f"{pot_seconds / seconds:.1f}x"]
    return figures

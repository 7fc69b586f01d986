"""``iio-ot solve``: the optimum of a transportation instance."""

import json
import re
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from iio_ot._cli import options
from iio_ot._cli.report import save_plan, solution_details


class Mass(str, Enum):
    CHECK = "check"
    RESCALE = "rescale"
    NORMALIZE = "normalize"
    PARTIAL = "partial"


def solve(
    file: Annotated[
        Path,
        typer.Argument(
            help="A tableau with names, a supply column and a demand row; or m n, then m supplies, "
            "n demands and m rows of n costs."
        ),
    ],
    mass: Annotated[
        Mass, typer.Option(help="What to do if supplies and demands have different totals.")
    ] = Mass.CHECK,
    tolerance: options.ToleranceOption = 0,
    as_json: options.JsonOption = False,
    plan: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the plan as a SciPy sparse .npz file. Under any other name, a tableau's "
            "is CSV with its names, and - prints that.",
        ),
    ] = None,
    decimal: options.DecimalOption = None,
) -> None:
    """Print the least cost of a transportation instance."""
    import iio_ot
    from iio_ot._cli.live import shown
    from iio_ot._errors import FileError
    from iio_ot._files.instance import plan_as_csv, read_instance
    from iio_ot._files.numbers import format_number

    options.check_outputs([plan], [file])
    instance = read_instance(file, options.decimal_mark(decimal))
    a, b, M, sources, destinations = instance
    try:
        with shown():
            solution = iio_ot.solve(M, a, b, mass=mass.value, tolerance=tolerance)
    except ValueError as error:
        raise FileError(file, _in_own_words(error, a.sum(), b.sum(), mass)) from error
    is_named = plan and sources and plan.suffix.lower() != ".npz"
    table = plan_as_csv(instance, solution.plan) if is_named else ""
    if plan and not table:
        save_plan(solution, plan)
    elif plan and str(plan) != "-":  # Excel needs the mark to know UTF-8
        plan.write_text(table, "utf-8" if table.isascii() else "utf-8-sig")
    if as_json:
        facts = {
            "cost": float(solution.value),
            "lower_bound": solution.lower_bound,
            "file": str(file),
            "shape": M.shape,
        }
        if sources and destinations:
            arcs = solution.sparse_plan
            facts["plan"] = [
                {"from": sources[i], "to": destinations[j], "amount": amount}
                for i, j, amount in sorted(zip(*arcs.coords, arcs.data.tolist(), strict=True))
            ]
        print(json.dumps(facts | solution_details(solution)))
    else:
        print(format_number(solution.value))
        print(table if str(plan) == "-" else "", end="")


def _in_own_words(error: ValueError, supply: float, demand: float, mass: Mass) -> str:
    """The library's messages name its arguments."""
    if mass is Mass.CHECK and 'mass="' in str(error) and "total" in str(error) and supply != demand:
        return (
            f"the supplies add up to {supply:.12g} and the demands to {demand:.12g}; pass --mass "
            "partial to ship the smaller total, or --mass rescale to scale the demands"
        )
    return re.sub(r'mass="(\w+)"', r"--mass \1", str(error))

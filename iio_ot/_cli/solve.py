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
        Path, typer.Argument(help="Text: m n, then m supplies, n demands and m rows of n costs.")
    ],
    mass: Annotated[
        Mass, typer.Option(help="What to do if supplies and demands have different totals.")
    ] = Mass.CHECK,
    tolerance: options.ToleranceOption = 0,
    as_json: options.JsonOption = False,
    plan: options.PlanOption = None,
    decimal: options.DecimalOption = None,
) -> None:
    """Print the least cost of a transportation instance."""
    import iio_ot
    from iio_ot._cli.live import shown
    from iio_ot._files.errors import FileError
    from iio_ot._files.instance import read_instance
    from iio_ot._files.numbers import format_number

    options.check_outputs([plan], [file])
    a, b, M = read_instance(file, options.decimal_mark(decimal))
    try:
        with shown():
            solution = iio_ot.solve(M, a, b, mass=mass.value, tolerance=tolerance)
    except ValueError as error:
        # The library's remedies name its keyword, which here is an option.
        raise FileError(file, re.sub(r'mass="(\w+)"', r"--mass \1", str(error))) from error
    if plan:
        save_plan(solution, plan)
    if as_json:
        facts = {
            "cost": float(solution.value),
            "lower_bound": solution.lower_bound,
            "file": str(file),
            "shape": M.shape,
        }
        print(json.dumps(facts | solution_details(solution)))
    else:
        print(format_number(solution.value))

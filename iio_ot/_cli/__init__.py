"""The ``iio-ot`` command, with a module for each subcommand.

Those modules import NumPy, the solver and all else that is slow to load inside their functions,
so that ``--help`` answers at once.
"""

import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import typer

from iio_ot._cli.bench import bench
from iio_ot._cli.demo import demo
from iio_ot._cli.distance import distance
from iio_ot._cli.dotmark import dotmark
from iio_ot._cli.solve import solve
from iio_ot._cli.warmup import warmup

_FAILURE = 1

app = typer.Typer(
    help="Exact optimal transport between histograms, images and benchmark instances.",
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(demo)
app.command()(distance)
app.command()(solve)
app.command()(dotmark)
app.command()(bench)
app.command()(warmup)


def main() -> NoReturn:
    arguments = sys.argv[1:]
    # POT would spend seconds loading every array library it finds. Only one benchmark needs any.
    times_torch = arguments[:1] == ["bench"] and {"tensors", "all"} & set(arguments)
    for library in ("JAX", "CUPY", "TENSORFLOW", *([] if times_torch else ["PYTORCH"])):
        os.environ.setdefault(f"POT_BACKEND_DISABLE_{library}", "1")
    sys.exit(run(arguments))


def run(arguments: Sequence[str]) -> int:
    """Run a command and return its exit status; any failure becomes one line on standard error."""
    command = typer.main.get_command(app)
    try:
        return command.main(list(arguments) or ["--help"], "iio-ot", standalone_mode=False) or 0
    except Exception as error:
        print("iio-ot: error:", *_describe(error).splitlines(), file=sys.stderr)
        return getattr(error, "exit_code", _FAILURE)


def _describe(error: Exception) -> str:
    if hasattr(error, "format_message"):  # a usage error; its class moves between Typer releases
        return f"{error.format_message()} (see --help)"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__

"""Which arguments of each call are arrays, and what kind of result it gives.

Options need no entry here: they reach the host as they are.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple


class Form(NamedTuple):
    """`arrays` gives the dimensions of each in one problem. The first float sets the dtype."""

    arrays: dict[str, int | None]
    gives: Literal["plan", "value", "solution", "batch"]
    as_batch: str | None = None  # the call that solves a vmap of this one


_PARTIAL: dict[str, int | None] = {"moved": 0, "penalty": 0}
_CLOUDS: dict[str, int | None] = {"a": 1, "b": 1, "X_a": 2, "X_b": 2}
_GRIDS: dict[str, int | None] = {"A": None, "B": None}
_MATRIX, _SAMPLES = {"a": 1, "b": 1, "M": 2, **_PARTIAL}, _CLOUDS | _PARTIAL

POINTS = "X_a", "X_b", "u_values", "v_values"

FORMS = {
    "emd": Form(_MATRIX, "plan", "solve_batch"),
    "emd2": Form(_MATRIX, "value", "solve_batch"),
    "emd2_lazy": Form(_CLOUDS, "value", "solve_sample_batch"),
    "solve": Form(_MATRIX, "solution", "solve_batch"),
    "solve_batch": Form(_MATRIX, "batch"),
    "solve_grid": Form(_GRIDS | _PARTIAL, "solution"),
    "solve_sample": Form(_SAMPLES, "solution", "solve_sample_batch"),
    "solve_sample_batch": Form(_SAMPLES, "batch"),
    "wasserstein": Form(_GRIDS, "value"),
    "wasserstein_distance": Form(
        {"u_weights": 1, "v_weights": 1, "u_values": None, "v_values": None}, "value"
    ),
}

# The calls without their wrappers. `public` adds each one as it is first used.
FUNCTIONS: dict[str, Callable[..., Any]] = {}


def log_keys(name: str, arguments: dict) -> tuple[str, ...]:
    """The arrays in the log that one of POT's calls returns. The lazy one's plan is too large."""
    if name == "emd2_lazy":
        logged = arguments.get("log") or arguments.get("return_matrix", True)
        return ("cost", "u", "v") if logged else ()
    if arguments.get("return_matrix"):
        return "cost", "u", "v", "G"
    return ("cost", "u", "v") if arguments.get("log") else ()

"""Exact optimal transport on an Iterated Inside-Out solver."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from iio_ot import datasets
    from iio_ot import plot as plot
    from iio_ot._api.assignment import linear_sum_assignment
    from iio_ot._api.batch import BatchSolution, solve_batch, solve_sample_batch
    from iio_ot._api.distance import wasserstein, wasserstein_distance
    from iio_ot._api.pairwise import nearest, pairwise, pairwise_sample
    from iio_ot._api.solution import Solution
    from iio_ot._api.solve import solve, solve_grid, solve_sample
    from iio_ot._errors import InfeasibleError
    from iio_ot._patch.rebind import patch_pot, unpatch_pot
    from iio_ot._pot.emd import emd, emd2, emd2_lazy
    from iio_ot._problem.certificate import Certificate
    from iio_ot._search.options import Progress
    from iio_ot._search.run import Stats, Status

__version__: str


__all__ = [
    "BatchSolution",
    "Certificate",
    "InfeasibleError",
    "Progress",
    "Solution",
    "Stats",
    "Status",
    "datasets",
    "emd",
    "emd2",
    "emd2_lazy",
    "linear_sum_assignment",
    "nearest",
    "pairwise",
    "pairwise_sample",
    "patch_pot",
    "solve",
    "solve_batch",
    "solve_grid",
    "solve_sample",
    "solve_sample_batch",
    "unpatch_pot",
    "wasserstein",
    "wasserstein_distance",
]

# Names load on first use, so that the command line starts without waiting for Numba.
_NAMES = {
    "_api.assignment": ["linear_sum_assignment"],
    "_api.batch": ["BatchSolution", "solve_batch", "solve_sample_batch"],
    "_api.distance": ["wasserstein", "wasserstein_distance"],
    "_api.pairwise": ["nearest", "pairwise", "pairwise_sample"],
    "_api.solution": ["Solution"],
    "_api.solve": ["solve", "solve_grid", "solve_sample"],
    "_errors": ["InfeasibleError"],
    "_patch.rebind": ["patch_pot", "unpatch_pot"],
    "_pot.emd": ["emd", "emd2", "emd2_lazy"],
    "_problem.certificate": ["Certificate"],
    "_search.options": ["Progress"],
    "_search.run": ["Stats", "Status"],
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names}
_SUBMODULES = ("datasets", "plot")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _installed_version()
    if name in _SUBMODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = _HOMES[name]
    value = getattr(importlib.import_module(f"{__name__}.{home}"), name)
    if home.startswith(("_api.", "_pot.")) and not isinstance(value, type):
        value = importlib.import_module(f"{__name__}._traced.public").public(value)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})


def _installed_version() -> str:
    from importlib import metadata

    try:
        return metadata.version("iio_ot")
    except metadata.PackageNotFoundError:  # a copy of the sources, never installed
        return "0+unknown"

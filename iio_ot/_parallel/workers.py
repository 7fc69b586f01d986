"""Handing out named tasks to the active joblib backend."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

T = TypeVar("T")


class Workers:
    """Threads, unless the caller has chosen another backend with `joblib.parallel_config`."""

    def __init__(self, n_jobs: int | None) -> None:
        self._n_jobs = n_jobs
        self._cluster = None
        active, _ = get_active_backend(prefer="threads")
        if hasattr(active, "client"):
            from iio_ot._parallel.cluster import ClusterBackend  # Dask is optional

            self._cluster = ClusterBackend.like(active)

    def share(self, value: object) -> Any:
        """Send ``value`` to the workers once; a task given the returned handle receives it."""
        return value if self._cluster is None else self._cluster.share(value)

    def run(self, function: Callable[..., T], tasks: Iterable[tuple[str, tuple]]) -> Iterator[T]:
        """Yield ``function(*arguments)`` for each ``(name, arguments)``, as each finishes.

        The first failure ends the run, with the task's name in its message.
        """
        parallel = Parallel(
            # With one job joblib would bypass the cluster, which alone can resolve the handles.
            n_jobs=self._n_jobs if self._cluster is None else -1,
            backend=self._cluster,
            prefer="threads",
            return_as="generator_unordered",
        )
        return parallel(delayed(_call)(name, function, *arguments) for name, arguments in tasks)


def _call(name: str, function: Callable[..., T], *arguments: object) -> T:
    try:
        return function(*arguments)
    except Exception as error:
        raise _named(error, name) from error


def _named(error: Exception, name: str) -> Exception:
    """The error with the name in front, and of the same type if that type takes a message."""
    try:
        return type(error)(f"{name}: {error}")
    except TypeError:
        return RuntimeError(f"{name}: {error}")

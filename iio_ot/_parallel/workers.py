"""Handing out named tasks to the active joblib backend."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

T = TypeVar("T")


class Workers:
    """Threads, unless the caller has chosen another backend with `joblib.parallel_config`."""

    def __init__(self, n_jobs: int | None) -> None:
        # Asked for threads, joblib would forget a configured number of jobs.
        self._n_jobs = get_active_backend()[1] if n_jobs is None else n_jobs
        self._cluster = None
        active, _ = get_active_backend(prefer="threads")
        if hasattr(active, "client"):
            from iio_ot._parallel.cluster import ClusterBackend  # Dask is optional

            self._cluster = ClusterBackend.like(active)

    def count(self) -> int:
        """How many tasks run at once."""
        if self._cluster is not None:
            return self._cluster.effective_n_jobs(-1)
        return get_active_backend(prefer="threads")[0].effective_n_jobs(self._n_jobs or 1)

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
    with naming(name):
        return function(*arguments)


@contextlib.contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the name in front of an error, unless a part of the task has already put its own."""
    try:
        yield
    except Exception as error:
        if hasattr(error, "task_name"):
            raise
        named: Any = _renamed(error, f"{name}: {error}")
        named.task_name = name
        raise named from error


def _renamed(error: Exception, message: str) -> Exception:
    """Of the same type as `error`, if that type takes a message."""
    try:
        return type(error)(message)
    except TypeError:
        return (ValueError if isinstance(error, ValueError) else RuntimeError)(message)

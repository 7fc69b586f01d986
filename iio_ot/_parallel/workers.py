"""Handing out named tasks to threads, or to the joblib backend that the caller has chosen."""

import contextlib
import itertools
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from iio_ot._errors import naming
from iio_ot._parallel.threads import map_on_threads

T = TypeVar("T")

# A backend that returns all results at once gets this many tasks a worker at a time.
TASKS_PER_TURN = 16


class Workers:
    """Threads, unless the caller has chosen another backend with `joblib.parallel_config`."""

    def __init__(self, n_jobs: int | None) -> None:
        self._backend = self._cluster = None
        n_jobs = n_jobs and int(n_jobs)  # joblib also takes a float, such as `cpu_count() / 2`
        self._count = 1 if n_jobs is None else n_jobs
        if self._count > 0 and "joblib" not in sys.modules:  # then nobody has chosen one
            return
        from joblib.parallel import get_active_backend

        # Asked for threads, joblib would forget a configured number of jobs.
        n_jobs = get_active_backend()[1] if n_jobs is None else n_jobs
        active, _ = get_active_backend(prefer="threads")
        if hasattr(active, "client"):
            from iio_ot._parallel.cluster import ClusterBackend  # Dask is optional

            # With one job joblib would bypass the cluster, which alone can resolve the handles.
            active = self._cluster = ClusterBackend.like(active)
            n_jobs = -1
        self._count = active.effective_n_jobs(1 if n_jobs is None else n_jobs)
        if self._cluster or (self._count > 1 and not getattr(active, "uses_threads", False)):
            self._backend = active

    def count(self) -> int:
        """How many tasks run at once."""
        return self._count

    def share(self, value: object) -> Any:
        """Send ``value`` to the workers once; a task given the returned handle receives it."""
        return value if self._cluster is None else self._cluster.share(value)

    def run(
        self,
        function: Callable[..., T],
        tasks: Iterable[tuple[str, tuple]],
        take: Callable[[T], object],
    ) -> None:
        """Call ``function(*arguments)`` for each ``(name, arguments)``, and `take` each result.

        They are taken one at a time as they come. The first failure ends the run, with the task's
        name in its message.
        """
        if self._backend is None:
            lock = threading.Lock()

            def work(task: tuple[str, tuple]) -> None:
                result = _call(task[0], function, *task[1])
                with lock:
                    take(result)

            map_on_threads(work, tasks, self._count)
            return

        from joblib import Parallel, delayed

        calls = (delayed(_call)(name, function, *arguments) for name, arguments in tasks)
        streams = self._backend.supports_return_generator
        n_jobs = -1 if self._cluster else self._count
        parallel = Parallel(n_jobs, self._cluster, "generator_unordered" if streams else "list")
        size = TASKS_PER_TURN * self._count
        for turn in [calls] if streams else iter(lambda: list(itertools.islice(calls, size)), []):
            for result in parallel(turn):
                take(result)


def _call(name: str, function: Callable[..., T], *arguments: object) -> T:
    with naming(name):
        return function(*arguments)


@contextlib.contextmanager
def progress_bar(total: int, done: int = 0, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Gives a function that counts work done, on standard error if that is a terminal."""
    if not shown or sys.stderr is None or not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Solving pairs", total=total, completed=done)
        yield lambda count: bar.advance(task, count)

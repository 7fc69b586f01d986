"""joblib's Dask backend, made to outlive the death of a worker."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any
from uuid import uuid4

from distributed import KilledWorker
from joblib._dask import DaskDistributedBackend


class ClusterBackend(DaskDistributedBackend):
    @classmethod
    def like(cls, backend: DaskDistributedBackend) -> "ClusterBackend":
        """A backend on the same client, with the same settings."""
        return cls(
            client=backend.client,
            wait_for_workers_timeout=backend.wait_for_workers_timeout,
            **backend.submit_kwargs,
        )

    def share(self, value: object) -> Any:
        """Send ``value`` to the cluster as the result of a task.

        Scattered data dies with the worker that holds it; a task is simply run again.
        """
        return self.client.submit(_identity, value, key=f"iio-ot-shared-{uuid4().hex}")

    def effective_n_jobs(self, n_jobs: int) -> int:
        # Told of a single thread, joblib would run the tasks here and not on the cluster.
        return max(super().effective_n_jobs(n_jobs), 2)

    def submit(self, func: Any, callback: Callable[[object], None]) -> Future:
        """Also report a batch that Dask gave up on, for which joblib would wait for ever."""

        def report_failure(future: Future) -> None:
            if (error := future.exception()) is not None:
                names = " or ".join(arguments[0] for _, arguments, _ in func.items)
                callback(RuntimeError(f"{names}: {_explain(error)}"))

        future = super().submit(func, callback)
        future.add_done_callback(report_failure)
        return future


def _identity(value: object) -> object:
    return value


def _explain(error: BaseException) -> str:
    if isinstance(error, KilledWorker):
        return "every worker that tried it died; look at their logs and memory limits"
    return f"the cluster could not run it ({error!r}); is iio_ot installed on every worker?"

"""joblib's Dask backend, made to outlive the death of a worker.

This is the one module that uses joblib's private parts: the class of that backend, the settings
that it keeps, and the tasks of a batch. If they change, the error names the versions that work.
"""

import inspect
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any
from uuid import uuid4

import dask
import joblib
from dask.sizeof import sizeof
from dask.utils import parse_bytes
from distributed import KilledWorker

try:
    from joblib._dask import DaskDistributedBackend
except ImportError:
    DaskDistributedBackend = object

_SUPPORTED_JOBLIB = "joblib>=1.5,<1.7"


class ClusterBackend(DaskDistributedBackend):
    @classmethod
    def like(cls, backend: Any) -> "ClusterBackend":
        """A backend on the same client, with the same settings."""
        try:
            inspect.signature(DaskDistributedBackend.submit).bind(backend, "batch", "callback")
            return cls(
                client=backend.client,
                wait_for_workers_timeout=backend.wait_for_workers_timeout,
                **backend.submit_kwargs,
            )
        except (AttributeError, TypeError) as error:
            raise _unsupported() from error

    def share(self, value: object) -> Any:
        """Send ``value`` to the cluster, so that the death of a worker does not lose it.

        The result of a task is simply computed again. A value too large for a task is scattered,
        and as that cannot be repeated, every worker gets a copy.
        """
        limit = parse_bytes(dask.config.get("distributed.admin.large-graph-warning-threshold"))
        # In a list, since Dask would scatter the items of a container one by one.
        if _size(value) > limit / 2 and super().effective_n_jobs(-1):
            return self.client.scatter([value], broadcast=True, hash=False)[0]
        return self.client.submit(_identity, value, key=f"iio-ot-shared-{uuid4().hex}")

    def effective_n_jobs(self, n_jobs: int) -> int:
        # Told of a single thread, joblib would run the tasks here and not on the cluster.
        return max(super().effective_n_jobs(n_jobs), 2)

    def submit(self, func: Any, callback: Callable[[object], None]) -> Future:
        """Also report a batch that Dask gave up on, for which joblib would wait for ever."""

        def report_failure(future: Future) -> None:
            if (error := future.exception()) is not None:
                callback(RuntimeError(f"{_names(func)}: {_explain(error)}"))

        future = super().submit(func, callback)
        if not isinstance(future, Future):
            raise _unsupported()
        future.add_done_callback(report_failure)
        return future


def _identity(value: object) -> object:
    return value


def _size(value: object) -> int:
    """Dask measures arrays and containers, but does not look inside other objects."""
    return max(sizeof(value), sizeof(getattr(value, "__dict__", None)))


def _names(batch: Any) -> str:
    try:
        return " or ".join(arguments[0] for _, arguments, _ in batch.items)
    except (AttributeError, TypeError, ValueError):
        return "a task"


def _unsupported() -> RuntimeError:
    return RuntimeError(
        f"iio_ot does not know the Dask backend of joblib {joblib.__version__}. Run "
        f"pip install '{_SUPPORTED_JOBLIB}', or use threads or processes."
    )


def _explain(error: BaseException) -> str:
    if isinstance(error, KilledWorker):
        return "every worker that tried it died; look at their logs and memory limits"
    return f"the cluster could not run it ({error!r}); is iio_ot installed on every worker?"

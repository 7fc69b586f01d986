from contextlib import contextmanager

import pytest


@contextmanager
def local_cluster(config=None):
    """A client of a real Dask cluster on loopback, whose workers are restarted when they die."""
    distributed = pytest.importorskip("distributed")
    import dask

    with (
        dask.config.set(config or {}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs="CRITICAL",
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client

import os
import signal
import warnings

import joblib
import numpy as np
import pytest

import iio_ot
from iio_ot._parallel.workers import Workers
from iio_ot._problem import batch
from tests.parallel import local_cluster

HISTOGRAMS = np.random.default_rng(0).random((8, 6, 6))


@pytest.fixture(scope="module")
def cluster():
    config = {
        "distributed.scheduler.allowed-failures": 1,
        "distributed.comm.timeouts.connect": "5s",  # how long a dead worker is asked for its data
    }
    with local_cluster(config) as client:
        yield client


@pytest.fixture
def client(cluster):
    cluster.wait_for_workers(2)
    with joblib.parallel_config(backend="dask"):
        yield cluster


def test_pairwise_runs_on_the_cluster(client, monkeypatch):
    with joblib.parallel_config(backend="threading"):
        expected = iio_ot.pairwise(HISTOGRAMS)
    monkeypatch.setattr(batch, "solve_problems", None)  # so that only the workers can solve
    assert np.array_equal(iio_ot.pairwise(HISTOGRAMS), expected)


def test_a_shared_matrix_is_sent_once(client, monkeypatch):
    from distributed.comm import tcp

    M = np.random.default_rng(1).random((500, 500))
    histograms = np.random.default_rng(2).random((4, 500))
    sent, write = [], tcp.TCP.write

    async def counting_write(comm, *arguments, **options):
        size = await write(comm, *arguments, **options)
        if comm.name == "Client->Scheduler":
            sent.append(size)
        return size

    monkeypatch.setattr(tcp.TCP, "write", counting_write)
    distances = iio_ot.pairwise(histograms, M=M)
    assert 0.5 * M.nbytes < sum(sent) < 1.5 * M.nbytes
    expected = iio_ot.solve(M, histograms[3], histograms[1], mass="normalize").value
    assert distances[3, 1] == expected


def test_a_large_matrix_reaches_every_worker_without_a_warning(client):
    M = np.random.default_rng(1).random((1500, 1500))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        workers = Workers(None)
        shared = workers.share(M)
        workers.run(np.trace, [("trace", (shared,))], (traces := []).append)
        assert traces == [np.trace(M)]
    assert len(client.who_has([shared])[shared.key]) == 2


@pytest.mark.parametrize("part", ["submit_kwargs", "submit"])
def test_a_changed_joblib_is_told_with_the_versions_that_work(client, monkeypatch, part):
    backend, _ = joblib.parallel.get_active_backend()
    if part == "submit":
        monkeypatch.setattr(type(backend), part, lambda self, batch: None)
    else:
        monkeypatch.delattr(backend, part)
    with pytest.raises(RuntimeError, match=r"pip install 'joblib>=1\.5"):
        Workers(None)


def test_a_failing_pair_is_named(client):
    with pytest.raises(ValueError, match=r"histograms\[0\] to others\[1\]"):
        iio_ot.pairwise(HISTOGRAMS[:1], [HISTOGRAMS[1], -HISTOGRAMS[2]])


def test_a_worker_killed_mid_run_loses_no_pair(client, tmp_path):
    caller = os.getpid()

    def deadly(x, y):
        """Kills the first worker that solves with it, and with that the data the worker holds."""
        if os.getpid() != caller and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return np.linalg.norm(x[:, None] - y, axis=2)

    cells = np.indices((6, 6)).reshape(2, -1).T
    distances = iio_ot.pairwise(HISTOGRAMS, points=cells, metric=deadly)
    assert (tmp_path / "killed").exists()
    expected = [[iio_ot.wasserstein(A, B) for B in HISTOGRAMS] for A in HISTOGRAMS]
    np.testing.assert_allclose(distances, expected, atol=1e-12)


def test_a_task_that_kills_every_worker_is_named(client):
    with pytest.raises(RuntimeError, match="the deadly pair: every worker that tried it died"):
        Workers(None).run(os._exit, [("the deadly pair", (1,))], print)

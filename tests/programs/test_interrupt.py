import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends itself SIGINT")

# The delay is in processor time, which other work on the machine does not stretch.
SCRIPT = """
    import os, signal, sys, threading, time
    import numpy as np
    from scipy.sparse import coo_array
    import iio_ot
    from iio_ot._warmup import compile_all

    compile_all()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    rng = np.random.default_rng(0)
    M, images = rng.random((3000, 3000)), rng.random((2, 256, 256))
    clouds = rng.random((2, 50_000, 3))
    pairs = np.tile(np.arange(50_000), 20), np.ravel([rng.permutation(50_000) for _ in range(20)])
    sparse = coo_array((rng.random(10**6), pairs)).tocsr()
    solve = {
        "sparse": lambda: iio_ot.solve(sparse),
        "dense": lambda: iio_ot.solve(M, start="northwest"),
        "threads": lambda: iio_ot.emd2([], [], M, numThreads=2),
        "grid": lambda: iio_ot.solve_grid(*images, "euclidean", mass="normalize"),
        "points": lambda: iio_ot.solve_sample(*clouds),
        "batch": lambda: iio_ot.solve_sample_batch(clouds, clouds[::-1], threads=2),
        "pairwise": lambda: iio_ot.pairwise([*images, images[0].T], n_jobs=2),
        "nearest": lambda: iio_ot.nearest(M[:, :400].reshape(-1, 20, 20), n_jobs=2),
    }[sys.argv[1]]

    def interrupt():
        sent.append(time.process_time())
        os.kill(os.getpid(), signal.SIGINT)

    sent, delays = [], []
    for wait in (0.03, 0.2, 0.6):
        try:
            threading.Timer(wait, interrupt).start()
            while True:
                solve()
        except KeyboardInterrupt:
            delays.append(time.process_time() - sent[-1])
    print(max(delays), iio_ot.solve(M[:400, :400]).verify().holds)
"""


@pytest.mark.parametrize(
    "kind", ["dense", "threads", "grid", "points", "sparse", "batch", "pairwise", "nearest"]
)
def test_ctrl_c_ends_a_solve_and_the_next_one_works(python, kind):
    python.environment["OPENBLAS_NUM_THREADS"] = "1"
    delay, next_holds = python(SCRIPT, kind).split()
    assert float(delay) < (1 if kind in ("batch", "pairwise", "nearest") else 0.5)  # on two threads
    assert next_holds == "True"

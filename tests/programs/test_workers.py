import multiprocessing

import pytest

PROBLEMS = """
    import sys
    import numpy as np
    import iio_ot

    def solve(seed):
        rng = np.random.default_rng(seed)
        solution = [
            lambda: iio_ot.solve(rng.random((20, 30))),
            lambda: iio_ot.solve(rng.random((1100, 1000)), threads=2),
            lambda: iio_ot.solve_grid(*rng.random((2, 20, 20)), mass="normalize"),
            lambda: iio_ot.solve_sample(*rng.random((2, 400, 2))),
        ][seed % 4]()
        assert solution.verify()
        return solution.value
"""


def test_threads_that_all_make_the_first_call(python):
    script = """
    from concurrent.futures import ThreadPoolExecutor

    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(16) as pool:
        values = list(pool.map(solve, range(32)))
    print(values == list(map(solve, range(32))))
    """
    assert python(PROBLEMS + script) == "True\n"


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_workers_after_a_solve_in_the_parent(python, method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this platform cannot {method}")
    script = """
    import multiprocessing, warnings

    if __name__ == "__main__":
        warnings.filterwarnings("ignore", ".*multi-threaded")  # BLAS has threads of its own
        values = list(map(solve, range(8)))
        with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
            print(pool.map(solve, range(8)) == values)
    """
    assert python(PROBLEMS + script, method) == "True\n"


def test_a_solve_releases_the_gil(python):
    script = """
    import threading, time

    def count():
        while True:
            time.sleep(1e-4)
            ticks.append(None)

    M, ticks = np.random.default_rng(0).random((300, 300)), []
    iio_ot.emd2([], [], M)
    a = np.full(300, 1 / 300)
    sys.setswitchinterval(1000)  # now the counter runs only when the GIL is given up
    threading.Thread(target=count, daemon=True).start()
    for _ in range(100):
        iio_ot.emd2(a, a, M)
    print(len(ticks))
    """
    assert int(python(PROBLEMS + script)) > 0

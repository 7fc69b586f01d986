"""What a solve prints, imports and allocates."""

import mmap
import sys

import pytest


def test_the_library_prints_nothing(python):
    script = """
        import numpy as np
        import iio_ot

        M = np.random.default_rng(0).random((400, 400))
        iio_ot.emd([], [], M)
        iio_ot.solve(np.where(M < 0.5, M, np.inf), max_rounds=1).verify()
        iio_ot.solve(M * -1e308, 10 ** (-200 * M[0]), mass="normalize").verify()
        iio_ot.solve_sample(M[:, :2], M[:, 2:4]).verify()
        iio_ot.wasserstein(M[:20, :20], M[20:40, :20])
    """
    assert python(script) == ""


def test_a_solve_loads_no_heavy_package(python):
    script = """
        import sys
        import iio_ot

        print("numba" in sys.modules)
        iio_ot.emd([], [], [[0.0, 1.0], [1.0, 0.0]])
        print(*sys.modules)
    """
    numba_on_import, *loaded = python(script).split()
    assert numba_on_import == "False"
    assert not {"ot", "torch", "jax", "typer", "rich", "matplotlib", "joblib", "PIL"} & set(loaded)


# The peak of resident memory sees what kernels allocate too. Writing 5 starts it afresh.
MEASURE = """
    import sys
    from pathlib import Path
    import numpy as np
    import iio_ot
    from iio_ot._warmup import compile_all

    def resident(field):
        return 1024 * int(Path("/proc/self/status").read_text().split(field)[1].split()[0])

    def extra_bytes(solve):
        Path("/proc/self/clear_refs").write_text("5")
        before = resident("VmRSS:")
        solve()
        return resident("VmHWM:") - before

    compile_all()
    rng = np.random.default_rng(0)
"""

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@needs_proc
@pytest.mark.parametrize(
    ("costs", "dtype", "order"),
    [
        ("plane", "float64", "C"),
        ("plane", "float32", "F"),
        ("random", "float32", "C"),
        ("random", "float64", "F"),
    ],
)
def test_a_matrix_takes_at_most_a_byte_a_cell_more(python, costs, dtype, order):
    script = """
    from scipy.spatial.distance import cdist

    costs, dtype, order = sys.argv[1:]
    M = np.empty((8000, 8000), dtype)
    x, y = rng.random((2, 8000, 2))
    for row in range(0, 8000, 100):
        band = slice(row, row + 100)
        M[band] = cdist(x[band], y, "sqeuclidean") if costs == "plane" else rng.random((100, 8000))
    iio_ot.emd2([], [], M[:400, :400])
    solve = (lambda: iio_ot.emd2([], [], M)) if order == "C" else (lambda: iio_ot.solve(M.T))
    print(extra_bytes(solve) / M.size)
    """
    assert float(python(MEASURE + script, costs, dtype, order)) <= 1


@needs_proc
def test_grids_and_clouds_take_memory_linear_in_their_size(python):
    script = """
    images, clouds = rng.random((2, 128, 128)), rng.random((2, 128 * 128, 2))
    print(extra_bytes(lambda: iio_ot.solve_grid(*images, mass="normalize").verify()) / 128**2)
    print(extra_bytes(lambda: iio_ot.solve_sample(*clouds).verify()) / 128**2)
    """
    assert max(map(float, python(MEASURE + script).split())) < 4000  # a matrix would take 131,072


@needs_proc
def test_a_huge_plan_takes_memory_only_where_it_is_written(python):
    script = """
    solution = iio_ot.solve_sample(*rng.random((2, 12_000)))
    print(extra_bytes(lambda: solution.plan) / solution.plan.nbytes, solution.plan.sum())
    """
    share, mass = map(float, python(MEASURE + script).split())
    assert share < 0.5 or mmap.PAGESIZE > 4096
    assert mass == pytest.approx(1)

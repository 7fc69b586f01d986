"""However the numbers are held, the answer is the same and the inputs stay as they were."""

from fractions import Fraction

import numpy as np
import pytest
from numba.core import event

import iio_ot
from tests.oracles import close_to, linear_program
from tests.problems import normalised, uniform


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


HOLDERS = {
    "fortran": np.asfortranarray,
    "reversed": lambda array: array[::-1].copy()[::-1],
    "column": lambda array: np.stack([array, array], axis=-1)[..., 0],
    "read-only": read_only,
    "unaligned": unaligned,
    "big-endian": lambda array: array.astype(">f8"),
    "float16": lambda array: array.astype(np.float16),
    "float32": lambda array: array.astype(np.float32),
    "fortran float32": lambda array: np.asfortranarray(array, np.float32),
    "long double": lambda array: array.astype(np.longdouble),
    "uint8": lambda array: array.astype(np.uint8),
    "int64": lambda array: array.astype(np.int64),
    "fractions": np.frompyfunc(Fraction, 1, 1),
    "unmasked": np.ma.masked_invalid,
    "list": lambda array: array.tolist(),
    "tuple": lambda array: tuple(array.tolist()),
}


@pytest.fixture(params=[(5, 8), (300, 350)], ids=["small", "large"])
def problem(request):
    rng = np.random.default_rng(0)
    m, n = request.param
    a = rng.integers(0, 6, m) + 1.0 * (np.arange(m) == 0)
    b = np.bincount(rng.integers(n, size=int(a.sum())), minlength=n).astype(float)
    return a, b, rng.integers(0, 200, (m, n)).astype(float)


@pytest.mark.parametrize("holder", HOLDERS)
def test_any_holder_gives_the_same_answer_without_compiling(problem, holder):
    expected = iio_ot.solve(problem[2], *problem[:2])
    assert expected.verify()
    iio_ot.emd2(*problem)

    a, b, M = held = [HOLDERS[holder](array.copy()) for array in problem]
    with event.install_recorder("numba:compile") as compilations:
        assert iio_ot.emd2(a, b, M) == expected.value
        assert (iio_ot.emd(a, b, M) * problem[2]).sum() == expected.value
        assert iio_ot.solve(M, a, b).verify()
    assert not compilations.buffer
    for after, before in zip(held, problem, strict=True):
        np.testing.assert_array_equal(np.asarray(after, float), before)


def test_a_memory_mapped_matrix(problem, tmp_path):
    a, b, M = problem
    np.save(tmp_path / "M.npy", M)
    assert iio_ot.emd2(a, b, np.load(tmp_path / "M.npy", mmap_mode="r")) == iio_ot.emd2(a, b, M)


def test_boolean_costs(problem):
    a, b, M = problem
    assert iio_ot.emd2(a, b, M > 3) == iio_ot.emd2(a, b, (M > 3) * 1.0)


def test_pandas(problem):
    pandas = pytest.importorskip("pandas")
    a, b, M = problem
    held = pandas.Series(a, index=np.arange(len(a)) + 1), pandas.Series(b), pandas.DataFrame(M)
    assert iio_ot.emd2(*held) == iio_ot.solve(held[2], *held[:2]).value == iio_ot.emd2(a, b, M)
    assert (iio_ot.emd(*held) * M).sum() == iio_ot.emd2(a, b, M)


@pytest.mark.parametrize("nothing", [None, [], np.empty(0)])
def test_no_weights_mean_uniform(nothing):
    M = np.random.default_rng(0).random((4, 6))
    optimum = close_to(linear_program(uniform(4), uniform(6), M), 1e-9)
    assert iio_ot.emd2(nothing, nothing, M) == optimum
    assert iio_ot.solve(M, nothing, nothing).value == optimum


def test_a_solution_does_not_follow_the_callers_weights():
    rng = np.random.default_rng(0)
    a, b, M = normalised(rng.random(5)), normalised(rng.random(5)), rng.random((5, 5))
    solution, marginal = iio_ot.solve(M, a, b), a.copy()
    a[:] = b[:] = 7
    assert solution.verify()
    np.testing.assert_allclose(solution.plan.sum(axis=1), marginal)


def test_numpy_may_be_set_to_raise_on_underflow():
    a = np.array([3, 1e-308, 1e-200])
    with np.errstate(all="raise"):
        solution = iio_ot.solve(np.eye(3) * 1e-300, a, a[::-1] * 7, mass="normalize")
        assert solution.verify()

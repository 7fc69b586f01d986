import contextlib
import warnings

import numpy as np
import pytest

import iio_ot
from tests.problems import STARTS
from tests.routes import forced


@pytest.fixture(autouse=True)
def _no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture(params=["emd", "emd2", *STARTS])
def transport(request):
    """`(value, plan, u, v)` from each drop-in call, and from `solve` with each start."""

    def by_emd(a, b, M):
        plan, log = iio_ot.emd(a, b, M, log=True)
        return log["cost"], plan, log["u"], log["v"]

    def by_emd2(a, b, M):
        value, log = iio_ot.emd2(a, b, M, log=True, return_matrix=True)
        return value, log["G"], log["u"], log["v"]

    def by_solve(a, b, M):
        solution = iio_ot.solve(M, a, b, start=request.param)
        assert solution.status == "optimal"
        assert solution.verify()
        return solution.value, solution.plan, *solution.potentials

    return {"emd": by_emd, "emd2": by_emd2}.get(request.param, by_solve)


@pytest.fixture(params=[(6, False), (60, False), (60, True), (230, True)], ids=str)
def size(request):
    """Any of these fits a table, so the driver has to be forced."""
    size, by_driver = request.param
    with forced("driver") if by_driver else contextlib.nullcontext():
        yield size


@pytest.fixture
def rng(size):
    return np.random.default_rng(size)

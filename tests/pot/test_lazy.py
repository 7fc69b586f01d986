import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import iio_ot
from tests.pot import random_clouds, random_problem


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
@pytest.mark.parametrize("shape", [(7, 9), (150, 120)])
def test_cost_is_pots(metric, shape):
    problem = *random_clouds(*shape, 3), *random_problem(*shape)[:2], metric
    cost = iio_ot.emd2_lazy(*problem, return_matrix=False)
    assert type(cost) is float
    assert cost == pytest.approx(ot.emd2_lazy(*problem, return_matrix=False), rel=1e-12)


@pytest.mark.parametrize("options", [{}, {"log": True}, {"log": True, "return_matrix": False}])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_log_is_pots(options, dtype):
    a, b = np.array([1, 2, 4, 8, 17]) / 32, np.array([5, 13, 46]) / 64
    problem = [array.astype(dtype) for array in (*random_clouds(5, 3), a, b)]
    result, expected = (f(*problem, **options) for f in (iio_ot.emd2_lazy, ot.emd2_lazy))
    assert type(result) is type(expected)
    log, expected_log = result[1], expected[1]
    assert list(log) == list(expected_log)
    assert (log["warning"], log["result_code"]) == (None, 1)
    for key in log.keys() & {"u", "v", "G"}:
        assert (type(log[key]), log[key].dtype) == (type(expected_log[key]), dtype)
        assert abs(log[key] - expected_log[key]).max() < 1e-6


@pytest.mark.parametrize("empty", [None, [], np.array([])])
def test_uniform_weights_take_the_dtype_of_the_points(empty):
    X, Y = (cloud.astype(np.float32) for cloud in random_clouds())
    _, log = iio_ot.emd2_lazy(X, Y, empty, empty)
    assert log["G"].dtype == np.float32
    assert_allclose(log["G"].toarray(), ot.emd([], [], cdist(X, Y, "sqeuclidean")), atol=1e-7)


def test_options():
    X, Y = random_clouds(80, 70, 20)
    a, b, _ = random_problem(80, 70)
    optimum, log = ot.emd2_lazy(X, Y, a, b)
    with pytest.raises(AssertionError, match="same sum"):
        iio_ot.emd2_lazy(X, Y, a, 2 * b)
    with pytest.warns(UserWarning, match="numItermax"):
        assert iio_ot.emd2_lazy(X, Y, a, b, numItermax=1)[1]["result_code"] == 3
    cost, raw = iio_ot.emd2_lazy(
        X, Y, a, 2 * b, check_marginals=False, center_dual=False, potentials_init=(log["u"], -b)
    )
    assert cost == pytest.approx(optimum, rel=1e-12)
    assert_allclose(raw["u"][:, None] + raw["v"], log["u"][:, None] + log["v"], atol=1e-9)

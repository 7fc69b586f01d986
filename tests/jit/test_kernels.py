import re

import numba
import numpy as np
import pytest

from iio_ot._costs.dense.passes import scan_rows
from iio_ot._engine.masses import unit_exponent
from iio_ot._jit import lanes
from iio_ot._jit.lanes import WIDTH, below, greatest, least, load, load_first, lowest_lane, store


@numba.njit
def summarise(values, count):
    padded = load_first(values, 0, count)
    doubled = np.empty(WIDTH)
    store(doubled, 0, 2.0 * load(values, 0))
    return least(padded), greatest(padded), lowest_lane(below(padded, 0.0)), doubled


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("count", [5, WIDTH])
def test_lanes_agree_with_numpy(dtype, count):
    values = np.random.default_rng(0).normal(size=WIDTH).astype(dtype)
    lowest, highest, first_negative, doubled = summarise(values, count)
    assert lowest == values[:count].min()
    assert highest == (values.max() if count == WIDTH else np.inf)
    assert first_negative == np.argmax(values < 0)
    assert (doubled == 2 * values).all()


def test_lanes_obey_bounds_checking():
    with pytest.raises(IndexError):
        numba.njit(boundscheck=True)(lambda values: lanes.least(lanes.load(values, 1)))(
            np.zeros(WIDTH)
        )


def test_the_pass_over_a_matrix_uses_vector_instructions():
    signature = scan_rows.compile().signatures[0]
    uncached = numba.njit(signature)(scan_rows.__wrapped__)
    assert re.search(r"minpd|\.2d\b", uncached.inspect_asm(signature))


def test_a_kernel_refuses_a_second_signature():
    with pytest.raises(TypeError, match="No matching definition"):
        unit_exponent(np.zeros(3), 1)

import numpy as np
import pytest

from iio_ot._files.resize import shrink


@pytest.mark.parametrize(("shape", "side"), [((10,), 3), ((7, 12), 5), ((6, 4, 9), 2), ((8, 2), 1)])
def test_each_new_cell_gets_the_mass_that_it_covers(shape, side):
    masses = np.random.default_rng(0).random(shape)
    expected, longest = masses, max(shape)
    for axis in range(len(shape)):  # split into a common multiple, and add up again
        fine = np.repeat(expected, side, axis) / side
        expected = np.add.reduceat(fine, np.arange(0, fine.shape[axis], longest), axis)
    shrunk, spacing = shrink(masses, side)
    np.testing.assert_allclose(shrunk, expected)
    assert (max(shrunk.shape), spacing) == (side, longest / side)
    assert shrunk.sum() == pytest.approx(masses.sum())


def test_a_small_histogram_is_not_enlarged():
    shrunk, spacing = shrink(np.eye(3), 10)
    assert (shrunk.tolist(), spacing) == (np.eye(3).tolist(), 1)

"""Seeing that a matrix holds, in any unit, the costs between the cells of an image."""

import numpy as np

from iio_ot._costs.source import spread_out
from iio_ot._jit.arrays import Ints

# So many rows and columns are compared, to this share: that of costs in single precision.
SAMPLES, CLOSE = 12, 1e-3


def find_grid(array: np.ndarray) -> tuple[bool, Ints] | None:
    """Whether they are squared distances or city-block ones, and the lengths of three axes."""
    size = len(array)
    if array.shape != (size, size) or size < 4 or not 0 < array[0, 1] < np.inf:
        return None
    unit = float(array[0, 1])
    if not abs(array[0, 0]) <= CLOSE * unit:
        return None
    width = int((array[0, 1:] < array[0, :-1]).argmax()) + 1  # where the second line begins
    if width < 3 or size % width:
        return None
    some = spread_out(np.arange(size), 2 * SAMPLES)
    rows, columns = some[::2, None], some[1::2]
    down, across = np.abs(rows // width - columns // width), np.abs(rows % width - columns % width)
    for is_squared, costs in ((True, down**2 + across**2), (False, down + across)):
        if (np.abs(array[rows, columns] / unit - costs) <= CLOSE * (costs + 1)).all():
            return is_squared, np.array([1, size // width, width])
    return None

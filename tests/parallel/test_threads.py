import threading

import pytest

from iio_ot._parallel.threads import map_on_threads


def test_items_run_side_by_side_and_come_back_in_order():
    together = threading.Barrier(3, timeout=60)

    def square(item):
        together.wait()
        return item * item

    assert map_on_threads(square, range(6), 3) == [0, 1, 4, 9, 16, 25]


def test_the_earliest_failure_is_raised_and_later_items_are_dropped():
    together, begun = threading.Barrier(2, timeout=60), []

    def fail(item):
        begun.append(item)
        together.wait()
        raise ValueError(f"item {item}")

    with pytest.raises(ValueError, match="item 0"):
        map_on_threads(fail, range(10), 2)
    assert sorted(begun) == [0, 1]

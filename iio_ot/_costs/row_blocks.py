"""Running a pass block by block, on one thread or several."""

from collections.abc import Callable
from typing import TypeVar

from iio_ot._parallel.threads import map_on_threads
from iio_ot._stopping import TimeIsUpError, time_is_up

Result = TypeVar("Result")

# In cells of a matrix. A block is short enough for Ctrl-C, and long enough to be worth a thread.
LONGEST_BLOCK = 1 << 25
SHORTEST_SHARED_BLOCK = 1 << 21


def map_blocks(
    work: Callable[[int, int], Result], rows: int, cells_per_row: int, threads: int
) -> list[Result]:
    """Call `work(first, stop)` on consecutive blocks of rows, and list the results in order."""
    cells = rows * cells_per_row
    threads = max(1, min(threads, cells // SHORTEST_SHARED_BLOCK))
    count = min(rows, threads * -(-cells // (threads * LONGEST_BLOCK)))
    edges = [rows * block // count for block in range(count + 1)]

    def in_time(block: int) -> Result:
        if block > 0 and time_is_up():
            raise TimeIsUpError
        return work(edges[block], edges[block + 1])

    return map_on_threads(in_time, range(count), threads)

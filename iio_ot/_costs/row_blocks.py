"""Running a pass block by block, on one thread or several."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from iio_ot._jit.deadline import TimeIsUpError, current_deadline

Result = TypeVar("Result")

# In cells of a matrix. A block is short enough for Ctrl-C, and long enough to be worth a thread.
LONGEST_BLOCK = 1 << 25
SHORTEST_SHARED_BLOCK = 1 << 19


def map_blocks(
    work: Callable[[int, int], Result], rows: int, cells_per_row: int, threads: int
) -> list[Result]:
    """Call `work(first, stop)` on consecutive blocks of rows, and list the results in order."""
    cells = rows * cells_per_row
    threads = max(1, min(threads, cells // SHORTEST_SHARED_BLOCK))
    count = min(rows, threads * -(-cells // (threads * LONGEST_BLOCK)))
    edges = [rows * block // count for block in range(count + 1)]
    moment = current_deadline()

    def in_time(first: int, stop: int) -> Result:
        if first > 0 and time.perf_counter() >= moment:
            raise TimeIsUpError
        return work(first, stop)

    if threads == 1:
        return list(map(in_time, edges, edges[1:]))
    # A pool that outlived the call would hang in a forked child.
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(in_time, edges, edges[1:]))
    finally:
        pool.shutdown(cancel_futures=True)

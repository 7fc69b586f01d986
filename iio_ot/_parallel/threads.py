"""Sharing calls, or the blocks of a pass, among threads of this process."""

import contextvars
import itertools
import threading
from collections.abc import Callable, Iterable
from typing import TypeVar

from iio_ot._stopping import TimeIsUpError, abandoned_on, time_is_up

Item = TypeVar("Item")
Result = TypeVar("Result")
# In cells of a matrix. A block is short enough for Ctrl-C, and long enough to be worth a thread.
LONGEST_BLOCK = 1 << 25
SHORTEST_SHARED_BLOCK = 1 << 21


def map_on_threads(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """The results in order. A failure drops the items that have not begun, and Ctrl-C all.

    The caller is one of the threads. Waiting on a pool, it would wake for every result and take the
    GIL from the workers, and a pool that outlived the call would hang in a forked child.
    """
    if threads == 1:
        return list(map(work, items))
    items = iter(items)
    first = list(itertools.islice(items, threads))
    waiting, lock = enumerate(itertools.chain(first, items)), threading.Lock()
    interrupted = threading.Event()
    results: dict[int, Result] = {}
    failures: dict[int, Exception] = {}

    def take_turns() -> None:
        while not (failures or interrupted.is_set()):
            k = -1
            try:
                with lock:
                    if (turn := next(waiting, None)) is None:
                        return
                k, item = turn
                results[k] = work(item)
            except Exception as error:
                failures[k] = error

    with abandoned_on(interrupted):
        others = [
            threading.Thread(target=contextvars.copy_context().run, args=(take_turns,))
            for _ in first[1:]
        ]
    try:
        for thread in others:
            thread.start()
        take_turns()
        for thread in others:
            thread.join()
    finally:
        interrupted.set()
        for thread in filter(threading.Thread.is_alive, others):
            thread.join()
    if failures:
        raise failures[min(failures)]
    return [results[k] for k in range(len(results))]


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

"""Sharing calls out among threads of this process."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_on_threads(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """The results in order. The first failure, or Ctrl-C, drops the items that have not begun."""
    if threads == 1 or len(items) < 2:
        return list(map(work, items))
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)  # one that outlived the call would hang in a forked child
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)

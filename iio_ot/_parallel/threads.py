"""Sharing calls out among threads of this process."""

import contextvars
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import TypeVar

from iio_ot._stopping import abandoned_on

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_on_threads(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """The results in order. A failure drops the items that have not begun, and Ctrl-C all.

    The caller is one of the threads. Waiting on a pool, it would wake for every result and take the
    GIL from the workers, and a pool that outlived the call would hang in a forked child.
    """
    if threads == 1 or len(items) < 2:
        return list(map(work, items))
    waiting, interrupted = deque(enumerate(items)), threading.Event()
    results: dict[int, Result] = {}
    failures: dict[int, Exception] = {}

    def take_turns() -> None:
        while True:
            try:
                k, item = waiting.popleft()
            except IndexError:
                return
            try:
                results[k] = work(item)
            except Exception as error:
                failures[k] = error
                waiting.clear()

    with abandoned_on(interrupted):
        others = [
            threading.Thread(target=contextvars.copy_context().run, args=(take_turns,))
            for _ in range(min(threads, len(items)) - 1)
        ]
    try:
        for thread in others:
            thread.start()
        take_turns()
        for thread in others:
            thread.join()
    finally:
        waiting.clear()
        interrupted.set()
        for thread in filter(threading.Thread.is_alive, others):
            thread.join()
    if failures:
        raise failures[min(failures)]
    return [results[k] for k in range(len(items))]

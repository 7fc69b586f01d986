"""Sharing calls out among threads of this process."""

import contextvars
import itertools
import threading
from collections.abc import Callable, Iterable
from typing import TypeVar

from iio_ot._stopping import abandoned_on

Item = TypeVar("Item")
Result = TypeVar("Result")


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

"""Using all the cores that this process may have."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import islice
from operator import length_hint
from typing import TypeVar

from threadpoolctl import ThreadpoolController

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_PIECES_PER_THREAD = 6

Item = TypeVar("Item")
Result = TypeVar("Result")


_lock = threading.RLock()
_limit = ExitStack()
_holders: list[None] = []


@contextmanager
def small_matrices() -> Iterator[None]:
    """Keep BLAS to one thread. On small matrices its others only spin, and on a busy machine wait for a turn.

    The setting is the whole process's, so the first to enter makes it and the last to leave undoes it.
    """
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _limit.close()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class Team:
    """Threads that take one small piece of work after another, so that none waits long for the others.

    The calling thread is one of them. Work that is itself a piece of shared work is not shared again.
    """

    def __init__(self, size: int = 1) -> None:
        self.size, self._at_work = size, False
        self._pool = ThreadPoolExecutor(size)  # its threads end when it is dropped

    def each(self, items: Iterable[Item], work: Callable[[Item], None], count: int | None = None) -> None:
        """Items are drawn in their order, and by one thread at a time. An iterator needs its `count`."""
        waiting, turn = iter(items), threading.Lock()
        helpers = min(self.size, length_hint(items, count or 1)) - 1
        if self._at_work or helpers < 1:
            for item in waiting:
                work(item)
            return

        def take() -> None:
            while True:
                with turn:
                    drawn = list(islice(waiting, 1))
                if not drawn:
                    return
                work(drawn[0])

        self._at_work = True
        others = [self._pool.submit(take) for _ in range(helpers)]
        take()
        for other in others:
            other.result()
        self._at_work = False

    def share(self, length: int, work: Callable[[slice], None]) -> None:
        """Call it on slices that together cover this length."""
        step = length if self._at_work or self.size == 1 else -(-length // (_PIECES_PER_THREAD * self.size))
        self.each([slice(first, min(first + step, length)) for first in range(0, length, step)], work)


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Results in order. Only a few are made ahead, so memory stays small and stopping is quick."""
    with ThreadPoolExecutor(CORES) as pool:
        ahead = [pool.submit(work, item) for item in items[: 2 * CORES]]
        for item in items[2 * CORES :]:
            yield ahead.pop(0).result()
            ahead.append(pool.submit(work, item))
        for future in ahead:
            yield future.result()

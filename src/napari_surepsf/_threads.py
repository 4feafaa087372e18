"""Using all the cores that this process may have."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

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


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Results in order. Only a few are made ahead, so memory stays small and stopping is quick."""
    with ThreadPoolExecutor(CORES) as pool:
        ahead = [pool.submit(work, item) for item in items[: 2 * CORES]]
        for item in items[2 * CORES :]:
            yield ahead.pop(0).result()
            ahead.append(pool.submit(work, item))
        for future in ahead:
            yield future.result()

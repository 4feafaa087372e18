"""Using all the cores that this process may have."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Results in order. Only a few are made ahead, so memory stays small and stopping is quick."""
    with ThreadPoolExecutor(CORES) as pool:
        ahead = [pool.submit(work, item) for item in items[: 2 * CORES]]
        for item in items[2 * CORES :]:
            yield ahead.pop(0).result()
            ahead.append(pool.submit(work, item))
        for future in ahead:
            yield future.result()

"""Compiled loops, and the threads that run them.

Numba's own thread pool aborts the process when two threads enter it at once, as chunks and previews do.
So loops release the GIL instead, and run in ordinary threads.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

Function = TypeVar("Function", bound=Callable[..., object])
Item = TypeVar("Item")
Result = TypeVar("Result")

_LOOPS: list[Any] = []


def compiled(function: Function) -> Function:
    loop = numba.njit(nogil=True, fastmath=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # with nowhere to write, every session compiles afresh
        loop.enable_caching()
    _LOOPS.append(loop)
    return cast(Function, loop)


def announce(activity: str) -> str:
    """The activity in the user's words, with a warning if it may have to wait for the compiler."""
    for loop in _LOOPS:
        folder = loop.stats.cache_path
        if not loop.signatures and not (folder and any(Path(folder).glob(f"*.{loop.__name__}-*.nbi"))):
            return f"{activity} (first use compiles for this computer, up to half a minute)"
    return activity


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Results in order. Only a few are made ahead, so memory stays small and stopping is quick."""
    with ThreadPoolExecutor(CORES) as pool:
        ahead = [pool.submit(work, item) for item in items[: 2 * CORES]]
        for item in items[2 * CORES :]:
            yield ahead.pop(0).result()
            ahead.append(pool.submit(work, item))
        for future in ahead:
            yield future.result()

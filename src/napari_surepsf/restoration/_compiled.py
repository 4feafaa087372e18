"""Compiled loops.

Numba's own thread pool aborts the process when two threads enter it at once, as chunks and previews do.
So loops release the GIL instead, and run in ordinary threads.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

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

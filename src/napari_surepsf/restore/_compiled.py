"""Compiled loops.

Numba's own thread pool aborts the process when two threads enter it at once, as chunks and previews do.
So loops release the GIL instead, and run in ordinary threads.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .._arrays import Array

Function = TypeVar("Function", bound=Callable[..., object])

# No approximate roots or reciprocals: with them, a result's last digits depend on where its arrays lie.
_FAST_MATH = {"contract", "ninf", "nnan", "nsz", "reassoc"}
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_LOOPS: list[Any] = []


def compiled(function: Function) -> Function:
    loop: Any = numba.njit(**_OPTIONS)(function)
    # With nowhere to write, every session compiles afresh. `_cache` is Numba's own, and may go.
    with suppress(RuntimeError, AttributeError):
        loop.enable_caching()
        cache = loop._cache
        cache.load_overload, cache.save_overload = (
            _optional(cache.load_overload),
            _optional(cache.save_overload),
        )
    _LOOPS.append(loop)
    return cast(Function, loop)


def inlined(function: Function) -> Function:
    """For a part of a compiled loop that is entered so often that the call itself would count."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def _optional(access: Callable[..., object]) -> Callable[..., object]:
    """The cache only saves time, so a full disk or a damaged entry (any error of pickle's) is a miss."""

    def attempt(*arguments: object) -> object:
        with suppress(Exception):
            return access(*arguments)
        return None

    return attempt


def announce(activity: str) -> str:
    """The activity in the user's words, with a warning if it will have to wait for the compiler."""
    folders = {loop.stats.cache_path for loop in _LOOPS} - {None}
    if any(loop.signatures for loop in _LOOPS) or any(any(Path(each).glob("*.nbi")) for each in folders):
        return activity
    return f"{activity} (first use compiles for this computer, a few seconds)"


# The mean over a small square around each pixel. SciPy's `uniform_filter` takes several times as long.


def box_mean(plane: Array, side: int) -> Array:
    """In single precision. The side is odd, and the plane is mirrored at its edges."""
    means = np.empty(plane.shape, np.float32)
    _fill_means(np.ascontiguousarray(plane, np.float32), side // 2, means)
    return means


def smoothed(plane: Array, sigma: float) -> Array:
    """Nearly by a Gaussian."""
    if sigma < 1:
        return box_mean(plane, 3)
    side = 2 * round(((6 * sigma**2 + 1) ** 0.5 - 1) / 2) + 1
    return box_mean(box_mean(plane, side), side)


@inlined
def _mirrored(index: int, side: int) -> int:
    return min(index % (2 * side), (-1 - index) % (2 * side))


@compiled
def _fill_means(plane: Array, half: int, means: Array) -> None:
    height, width = plane.shape
    line, share = np.empty(width + 2 * half, np.float32), np.float32(1 / (2 * half + 1) ** 2)
    for y in range(height):
        sums, mean = line[half:], means[y]
        for x in range(width):
            sums[x] = mean[x] = 0
        for other in range(y - half, y + half + 1):
            row = plane[_mirrored(other, height)]
            for x in range(width):
                sums[x] += row[x]
        for x in range(half):
            line[x], sums[width + x] = sums[_mirrored(x - half, width)], sums[_mirrored(width + x, width)]
        for shift in range(2 * half + 1):
            shifted = line[shift:]
            for x in range(width):
                mean[x] += share * shifted[x]

"""A part of a stack that stands for the whole when deciding how to restore it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Array, Box, luminosity
from ..exposure import busyness
from ._chunks import memory_budget, spread

MOST_SAMPLED = {2: 6, 3: 4}  # images that decide for all, by the number of spatial axes
_COMPARED = 9
# By the number of spatial axes: at most this many pieces along y and along x, of at most this side.
_PIECES = {2: (6, 384), 3: (3, 192)}
_GAP = 16
_GLANCED_SIDE, _GLANCE_BYTES = 1024, 100  # pixels; per pixel, for several pieces and their copies


def most_typical(readers: Sequence[Callable[[], Array]], layout: str) -> tuple[int, Array]:
    """Of a few images, the one whose busyness is nearest to their average. Blank ones do not count."""
    powers: dict[int, float] = {}
    most = _COMPARED
    while len(powers) < len(readers) > 1 and not any(powers.values()):
        powers |= {
            at: busyness(luminosity(readers[at](), layout))
            for at in spread(len(readers), most)
            if at not in powers
        }
        most *= 4
    powers = {at: power for at, power in powers.items() if power} or {0: 0.0}
    average = float(np.mean(list(powers.values())))
    index = min(powers, key=lambda at: abs(powers[at] - average))
    return index, readers[index]()


def overview(read: Callable[[Box], Array], shape: tuple[int, ...], most_pixels: int) -> Array:
    """The whole image if there is room; else pieces from all over it, side by side.

    One large piece would miss that other parts are darker or emptier. The gaps are NaN, which the
    restoration bridges smoothly, so the joins are not taken for sharp detail.
    """
    if math.prod(shape) <= most_pixels:
        return read(tuple(slice(0, side) for side in shape))
    count, side = _PIECES[len(shape)]
    depth = [
        min(planes, max(side // 3, most_pixels // (count * (side + _GAP)) ** 2)) for planes in shape[:-2]
    ]
    width = math.isqrt(most_pixels // math.prod(depth))
    count = max(1, min(count, width // (side // 2)))
    side = min(side, max(width // count - _GAP, _GAP))
    middle = tuple(slice((n - part) // 2, (n + part) // 2) for n, part in zip(shape, depth, strict=False))
    rows, columns = (_spans(length, count, side) for length in shape[-2:])
    bands = [_joined([read((*middle, y, x)) for x in columns], len(shape) - 1) for y in rows]
    return _joined(bands, len(shape) - 2)


def _spans(length: int, count: int, side: int) -> list[slice]:
    side, count = min(side, length), min(count, math.ceil(length / side))
    starts = np.linspace(0, length - side, count) if count > 1 else [(length - side) / 2]
    return [slice(int(start), int(start) + side) for start in starts]


def _joined(pieces: list[Array], axis: int) -> Array:
    shape = list(pieces[0].shape)
    shape[axis] = _GAP
    gap = np.full(shape, np.nan, np.float32)
    return np.concatenate([part for piece in pieces for part in (gap, piece)][1:], axis)


def glanced_side(memory: float | None) -> int:
    """The side of the pieces in which a channel is screened before any work on it."""
    return min(_GLANCED_SIDE, math.isqrt(memory_budget(memory) // _GLANCE_BYTES))

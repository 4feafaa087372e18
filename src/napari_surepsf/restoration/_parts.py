"""The small parts of an image on which its restoration is tried and checked."""

import math

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ..inversion import Screened, Statistics, core_widths

Box = tuple[slice, ...]

_SIDES = {2: 128, 3: 64}  # by the number of axes
_WIDTHS = 16  # of the PSF, that a side spans at least
_MOST_PLANES = 32
# There is a part for each so many times its size in the image; one alone may hold only one kind of structure.
_TIMES, _FEWEST_PARTS, _MOST_PARTS = 64, 2, 4


def choose_parts(grey: Screened, statistics: Statistics, kernel: Array) -> list[Box]:
    """The box with the most fine detail first, then the next best ones that do not overlap it."""
    shape, width = np.array(grey.filled.shape), core_widths(kernel)[-1]
    side = int(np.clip(_WIDTHS * width, _SIDES[len(shape)], 1.5 * _SIDES[len(shape)]))
    lengths = np.minimum((_MOST_PLANES, side, side)[-len(shape) :], shape)
    if math.prod(shape) <= _FEWEST_PARTS * math.prod(lengths):
        return [tuple(slice(0, int(length)) for length in shape)]
    strides = np.minimum((1, *[max(round(width / 1.5), 2)] * 2)[-len(shape) :], shape)
    window = np.maximum(lengths // strides, 1)
    busy = ndimage.uniform_filter(_detail(grey, statistics, strides), window, mode="constant")
    free = np.zeros(busy.shape, bool)  # the centres of boxes that lie within the image
    free[tuple(slice(n // 2, end - (n - 1) // 2) for n, end in zip(window, busy.shape, strict=True))] = True
    count = np.clip(math.prod(shape) // (_TIMES * math.prod(lengths)), _FEWEST_PARTS, _MOST_PARTS)
    boxes: list[Box] = []
    while len(boxes) < count and free.any():
        centre = np.array(np.unravel_index(np.where(free, busy, -np.inf).argmax(), busy.shape))
        starts = np.clip(centre * strides - lengths // 2, 0, shape - lengths)
        boxes.append(tuple(slice(int(at), int(at + n)) for at, n in zip(starts, lengths, strict=True)))
        free[tuple(slice(max(at - n + 1, 0), at + n) for at, n in zip(centre, window, strict=True))] = False
    return boxes


def _detail(grey: Screened, statistics: Statistics, strides: Array) -> Array:
    """By how much each small block differs from its neighbours, squared, beyond what noise explains."""
    down, across = (int(stride) for stride in strides[-2:])
    rows, columns = grey.filled.shape[-2] // down * down, grey.filled.shape[-1] // across * across
    sums = np.asarray(sum(grey.filled[..., y:rows:down, :columns] for y in range(down)))
    sums = np.asarray(sum(sums[..., x::across] for x in range(across)))
    means = ((sums / (down * across) - statistics.level) / statistics.sigma).astype(np.float32)
    nearby = ndimage.uniform_filter(means, 3, axes=(-2, -1))
    detail: Array = (means - nearby) ** 2 - statistics.variance(nearby) * np.float32(8 / 9 / (down * across))
    detail *= grey.valid[..., :rows:down, :columns:across]
    return detail

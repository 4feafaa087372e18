"""The mean over a small square around each pixel. SciPy's `uniform_filter` takes several times as long."""

import numpy as np

from ..._arrays import Array
from .._compiled import compiled, inlined


def box_mean(plane: Array, side: int) -> Array:
    """In single precision. The side is odd, and the plane is mirrored at its edges."""
    means = np.empty(plane.shape, np.float32)
    _fill_means(np.ascontiguousarray(plane, np.float32), side // 2, means)
    return means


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

"""The second opinion on a wavefront: SURE of a real restoration of the busiest part, with it and without."""

from collections.abc import Generator

import numpy as np
from scipy import ndimage

from ..._arrays import Array
from ...inversion import KernelsByDepth, compare_kernels
from ._detail import agreement

_PART = {2: (128, 128), 3: (24, 60, 60)}
_COLUMN = (1000, 48, 48)  # all planes
REACH = (9, 16, 16)  # of the kernels, in voxels. What lies beyond is smooth, and the same for both.
_MARGIN, _TILES = 4, 5  # pixels; per side


def busiest(patch: Array, sides: tuple[int, ...]) -> tuple[slice, ...]:
    """The box with the most fine detail."""
    smooth = ndimage.uniform_filter(patch, 3, axes=(-2, -1))
    sums = np.square(np.gradient(smooth, axis=-1)) + np.square(np.gradient(smooth, axis=-2))
    lengths = np.minimum(sides, patch.shape).tolist()
    for length in lengths:  # each pass moves its axis to the end
        totals = np.cumsum(sums, axis=0, dtype=float)
        sums = np.moveaxis(totals[length - 1 :] - (totals - sums)[: len(sums) - length + 1], 0, -1)
    corner = np.unravel_index(sums.argmax(), sums.shape)
    return tuple(
        slice(int(start), int(start) + length) for start, length in zip(corner, lengths, strict=True)
    )


def risk_prefers(
    image: Array, kernel: Array | KernelsByDepth, rival: Array | KernelsByDepth, spacing: tuple[float, ...]
) -> Generator[float, None, float]:
    """By how many standard errors the restoration's risk is lower with the kernel than with its rival."""
    sides = _COLUMN if isinstance(kernel, KernelsByDepth) else _PART[image.ndim]
    part = image[busiest(image, sides)]
    theirs, ours = yield from compare_kernels(part, (rival, kernel), tuple(np.divide(spacing, spacing[-1])))
    gains = (theirs - ours)[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    rows = np.array_split(gains, _TILES)
    return agreement(np.array([tile.sum() for row in rows for tile in np.array_split(row, _TILES, axis=1)]))

"""The second opinion on a wavefront: SURE of a real restoration of the busiest part, with it and without."""

import numpy as np

from ..._arrays import Array
from ...inversion import KernelsByDepth, compare_kernels
from ...spectrum import busiest_box
from ._detail import agreement

_PART = {2: (128, 128), 3: (24, 60, 60)}
_COLUMN = (1000, 48, 48)  # all planes
REACH = (9, 16, 16)  # of the kernels, in voxels. What lies beyond is smooth, and the same for both.
_MARGIN, _TILES = 4, 5  # pixels; per side


def risk_prefers(
    image: Array, kernel: Array | KernelsByDepth, rival: Array | KernelsByDepth, spacing: tuple[float, ...]
) -> float:
    """By how many standard errors the restoration's risk is lower with the kernel than with its rival."""
    sides = _COLUMN if isinstance(kernel, KernelsByDepth) else _PART[image.ndim]
    part = image[busiest_box(image, sides)]
    theirs, ours = compare_kernels(part, (rival, kernel), tuple(np.divide(spacing, spacing[-1])))
    gains = (theirs - ours)[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    rows = np.array_split(gains, _TILES)
    return agreement(np.array([tile.sum() for row in rows for tile in np.array_split(row, _TILES, axis=1)]))

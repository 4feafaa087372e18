"""How far the planes of a stack hold the same light, as those of a widefield microscope must."""

import numpy as np
from scipy import ndimage

from .._arrays import Array

_BLOCK = 8  # pixels that are averaged along each side, so that noise does not set the dark level
_DARKEST = 0.005  # share of the blocks


def dimmest_over_brightest(stack: Array) -> float:
    """The light in the dimmest plane over that in the brightest, above the stack's darkest parts."""
    depth, rows, columns = len(stack), *(side // _BLOCK for side in stack.shape[1:])
    strips = stack[:, : rows * _BLOCK, : columns * _BLOCK].reshape(depth, rows, _BLOCK, -1).mean(axis=2)
    blocks = strips.reshape(depth, rows, columns, _BLOCK).mean(axis=3)
    light = blocks.mean(axis=(1, 2)) - np.quantile(blocks, _DARKEST)
    light = ndimage.median_filter(light, 3, mode="mirror")  # a single plane may have been badly lit
    return float(max(light.min(), 0) / light.max()) if light.max() > 0 else 1.0

"""How far the planes of a stack hold the same light, as those of a widefield microscope must."""

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ._blocks import BLOCK

_DARKEST = 0.005  # share of the blocks


def dimmest_over_brightest(stack: Array) -> float:
    """The light in the dimmest plane over that in the brightest, above the stack's darkest parts."""
    # In blocks, so that noise does not set the dark level.
    depth, rows, columns = len(stack), *(side // BLOCK for side in stack.shape[1:])
    strips = stack[:, : rows * BLOCK, : columns * BLOCK].reshape(depth, rows, BLOCK, -1).mean(axis=2)
    blocks = strips.reshape(depth, rows, columns, BLOCK).mean(axis=3)
    light = blocks.mean(axis=(1, 2)) - np.quantile(blocks, _DARKEST)
    light = ndimage.median_filter(light, 3, mode="mirror")  # a single plane may have been badly lit
    return float(max(light.min(), 0) / light.max()) if light.max() > 0 else 1.0

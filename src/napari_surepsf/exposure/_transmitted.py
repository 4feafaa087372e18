"""Tells a picture in transmitted light (brightfield, DIC, phase contrast) from one of fluorescence.

A dye only adds light, so the empty parts of its picture are the darkest. Under a lamp the empty parts are
bright, and the specimen takes light away from them, or moves it about.
"""

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ._detector import BLOCK
from ._gaps import find_frame

_FEWEST_BLOCKS = 64
_EMPTIEST = 0.15  # share of the blocks that are taken for background
_EXTREME = 0.5  # per cent of the pixels, at each end
_OUTLINE = 3  # contrast at the shadows, over that of the background
_SIGNIFICANCE = 10  # times the background's own unevenness, for shadows as strong as the highlights


def looks_transmitted(plane: Array) -> bool:
    """Whether the plane has shadows on an even background. A field with no empty part is not recognised."""
    rows, columns = (side // BLOCK for side in plane.shape)
    if rows * columns < _FEWEST_BLOCKS:
        return False
    plane = plane[: rows * BLOCK, : columns * BLOCK].astype(np.float32)
    valid = np.isfinite(plane) & ~find_frame(plane)
    smooth, inside = (
        each.reshape(rows, BLOCK, columns, BLOCK).swapaxes(1, 2).reshape(rows * columns, -1)
        for each in (ndimage.uniform_filter(np.where(valid, plane, 0), 3), ndimage.minimum_filter(valid, 3))
    )
    usable = inside.all(axis=1) & (np.ptp(smooth, axis=1) > 0)
    if usable.sum() < _FEWEST_BLOCKS:
        return False
    blocks = smooth[usable]
    contrast = blocks.std(axis=1)
    empty = np.argsort(contrast)[: int(_EMPTIEST * len(blocks))]
    y, x = np.indices((rows, columns)).reshape(2, -1)[:, usable] / max(rows, columns)
    shading = np.stack([np.ones_like(y), y, x, y**2 + x**2], axis=1)
    lamp = shading @ np.linalg.lstsq(shading[empty], blocks[empty].mean(axis=1))[0]
    left = blocks - lamp.clip(lamp[empty].min(), lamp[empty].max())[:, None]
    shadow, highlight = np.percentile(left, [_EXTREME, 100 - _EXTREME]) * (-1, 1)
    # Out-of-focus fluorescence is uneven too, but as smooth where it is dark as anywhere.
    outlined = np.average(contrast, weights=(left <= -shadow).sum(axis=1)) > _OUTLINE * contrast[empty].mean()
    return bool(outlined and shadow**2 > _SIGNIFICANCE * highlight * left[empty].std())

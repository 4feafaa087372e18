"""Whether an image has lost the noise that every detector leaves, as in deconvolution or denoising."""

import numpy as np

from .._arrays import Array

_BLOCK, _MOST_BLOCKS, _FEWEST_BLOCKS = 8, 600, 40
_QUIETEST = 0.25  # share of the blocks
_LEAST_WHITE = 0.08  # the finest detail's variance over that of all detail, which is 1 in white noise
# Of the finest detail's mean variance. Photon noise alone varies twentyfold among bright, crowded spots.
_LEAST_SHARE = 0.028


def is_processed(image: Array) -> bool:
    """A raw image's quietest parts are white noise, or else a bright specimen's texture on top of as much
    noise as elsewhere. After processing they are smooth, and the rest is not. NaN pixels are left out.
    """
    counts = (*image.shape[:-2], *(side // _BLOCK for side in image.shape[-2:]))
    total = int(np.prod(counts))
    *planes, y, x = np.unravel_index(np.linspace(0, total - 1, min(total, _MOST_BLOCKS)).astype(int), counts)
    windows = np.lib.stride_tricks.sliding_window_view(image, (_BLOCK, _BLOCK), axis=(-2, -1))
    blocks = windows[(*planes, y * _BLOCK, x * _BLOCK)].astype(float)
    blocks = blocks[np.ptp(blocks, axis=(1, 2)) > 0]  # neither clipped nor missing
    if len(blocks) < _FEWEST_BLOCKS:
        return False
    finest = np.mean(np.diff(np.diff(blocks, 2, axis=1), 2, axis=2) ** 2, axis=(1, 2)) / 36
    for axis in (1, 2):  # so that slopes and scan lines do not count
        blocks -= blocks.mean(axis, keepdims=True)
    overall = np.sum(blocks**2, axis=(1, 2)) / (_BLOCK - 1) ** 2
    quiet = np.argsort(overall)[: int(_QUIETEST * len(blocks))]
    smooth = np.mean(finest[quiet] < _LEAST_WHITE * overall[quiet]) > 0.5
    return bool(smooth and np.median(finest[quiet]) < _LEAST_SHARE * finest.mean())

"""Whether an image has lost the noise that every detector leaves, as in deconvolution or denoising."""

import numpy as np

from .._arrays import Array
from ._blocks import sample_blocks, variances

_MOST_BLOCKS, _FEWEST_BLOCKS = 600, 40
_QUIETEST = 0.25  # share of the blocks
_LEAST_WHITE = 0.08  # the finest detail's variance over that of all detail, which is 1 in white noise
# Of the finest detail's mean variance. Photon noise alone varies twentyfold among bright, crowded spots.
_LEAST_SHARE = 0.028


def is_processed(image: Array) -> bool:
    """Whether the quietest parts are both smooth and far quieter than the rest. NaN pixels are left out.

    A raw image's quietest parts are white noise. If a bright specimen fills the field they look smooth, but
    then they hold about as much noise as any other part.
    """
    blocks = sample_blocks(image, _MOST_BLOCKS)[:, 0].astype(float)
    blocks = blocks[np.ptp(blocks, axis=(1, 2)) > 0]  # neither clipped nor missing
    if len(blocks) < _FEWEST_BLOCKS:
        return False
    finest, overall = variances(blocks)
    quiet = np.argsort(overall)[: int(_QUIETEST * len(blocks))]
    smooth = np.mean(finest[quiet] < _LEAST_WHITE * overall[quiet]) > 0.5
    return bool(smooth and np.median(finest[quiet]) < _LEAST_SHARE * finest.mean())

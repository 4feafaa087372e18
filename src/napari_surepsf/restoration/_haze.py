"""Removing the light that one plane of a thick specimen receives from above and below its focus.

One plane cannot tell haze from a smooth structure in focus, so this is the no-neighbours method (Monck et al.
1992): a share of the smoothed scene is taken for haze, but never more light than there is.
"""

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ..inversion import core_widths

# Both set on simulated specimens ten depths of field thick. At 0.9 nuclei turn hollow. A share read from each
# image did worse, and would differ between crops.
USUAL_SHARE = 0.8
_WIDTHS = 1.5  # the haze's standard deviation, in widths of the PSF


def haze_width(kernel: Array) -> float:
    """The haze's standard deviation, in pixels."""
    return _WIDTHS * float(np.mean(core_widths(kernel)[-2:]))


def remove_haze(scene: Array, width: float, share: float, dark: float) -> None:
    """Subtract, in place, that share of the smooth light above the dark level."""
    light = (scene - np.float32(dark)).clip(0)
    scene -= np.minimum(np.float32(share) * ndimage.gaussian_filter(light, width, axes=(-2, -1)), light)

"""Removing the light that one plane of a thick specimen receives from above and below its focus."""

import numpy as np
from scipy import ndimage

from .._arrays import Array
from .operators import reach

_USUAL_SHARE = 0.85
_HAZE_WIDTHS = 4.0  # the haze's standard deviation, in radii of the PSF's core


def remove_haze(scene: Array, kernel: Array, haze: float | str, dark: float, upsample: int) -> None:
    """Subtract, in place, that share of the smooth light above the dark level."""
    share = _USUAL_SHARE if isinstance(haze, str) else haze
    width = _HAZE_WIDTHS * upsample * max(1, *reach(kernel, 0.3)[-2:])
    scene -= np.float32(share) * ndimage.gaussian_filter(scene - np.float32(dark), width, axes=(-2, -1))

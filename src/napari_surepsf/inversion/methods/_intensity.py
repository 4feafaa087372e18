"""Giving back the light that a nonlinear method lost, or taking away what it added."""

import numpy as np

from ..._arrays import Array
from ..operators import apply_filter, enlarge, gaussian_gain
from ._periodic import Periodic

_NEIGHBOURHOOD = 8.0  # pixels; local rather than over the image, so that chunks agree with the whole


def keep_intensity(periodic: Periodic, scene: Array) -> Array:
    """Scale the light above the background so that each neighbourhood holds as much as was recorded."""
    blur = periodic.blur
    widths = [_NEIGHBOURHOOD / max(step, 1) for step in periodic.statistics.steps]
    light = np.abs(scene - np.float32(periodic.statistics.background))
    smoothing = gaussian_gain(blur.shape, widths)
    missing = apply_filter((periodic.data - blur.forward(scene)) * periodic.known, smoothing)
    missing /= np.maximum(apply_filter(blur.forward(light) * periodic.known, smoothing), np.float32(1e-3))
    light *= enlarge(missing.clip(-0.9, 1), blur.upsample)
    scene += light
    return scene

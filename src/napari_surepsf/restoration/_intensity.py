"""Giving back the light that a nonlinear method lost, or taking away what it added."""

import numpy as np

from .._arrays import Array
from ._observation import Observation
from .operators import apply_filter, enlarge, gaussian_gain

_NEIGHBOURHOOD = 8.0  # pixels; local rather than over the image, so that chunks agree with the whole


def keep_intensity(observation: Observation, scene: Array) -> Array:
    """Scale the light above the background so that each neighbourhood holds as much as was recorded."""
    blur = observation.blur
    widths = [_NEIGHBOURHOOD / max(step, 1) for step in observation.statistics.steps]
    light = np.abs(scene - enlarge(observation.floor, blur.upsample))
    smoothing = gaussian_gain(blur.shape, widths)
    missing = apply_filter((observation.data - blur.record(scene)) * observation.known, smoothing)
    missing /= np.maximum(apply_filter(blur.record(light) * observation.known, smoothing), np.float32(1e-3))
    light *= enlarge(missing.clip(-0.9, 1), blur.upsample)
    scene += light
    return scene

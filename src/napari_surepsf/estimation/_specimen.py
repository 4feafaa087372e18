"""Whether the specimen is points, filaments or continuous structure."""

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ._likelihood import Pilot
from ._prior import Prior

_SLOPE_RANGE = (-1.7, -0.5)  # e-folds below the band's edge: above the background, below most of the blur


def spectral_slope(
    pilot: Pilot, prior: Prior, low: float = _SLOPE_RANGE[0], high: float = _SLOPE_RANGE[1]
) -> float:
    """The specimen's power falls as 1 / k**slope over this range."""
    weights = np.exp(-2 * ((2 * prior.scale - low - high) / (high - low)) ** 2) + 1e-9
    return float(-np.polyfit(prior.scale, pilot.log_specimen, 1, w=np.sqrt(weights))[0])


def shape_statistics(patch: Array, edge: float) -> tuple[float, float]:
    """How one-sided the fine detail is (its skewness), and how round its peaks are (0 ridges, 1 spots)."""
    smooth = ndimage.gaussian_filter(patch, max(0.25 / edge, 0.8))
    centre = smooth[1:-1, 1:-1]
    yy = 2 * centre - smooth[2:, 1:-1] - smooth[:-2, 1:-1]
    xx = 2 * centre - smooth[1:-1, 2:] - smooth[1:-1, :-2]
    xy = (smooth[2:, 2:] + smooth[:-2, :-2] - smooth[2:, :-2] - smooth[:-2, 2:]) / 4
    peak = (yy + xx).astype(float)
    third, second = np.mean(peak * peak * peak), np.mean(peak * peak)
    if third == 0:
        return 0.0, 0.0
    return float(abs(third) / second**1.5), float(4 * np.mean((yy * xx - xy**2) * peak) / third)


def classify(pilot: Pilot, prior: Prior, patch: Array, edge: float) -> str:
    slope = spectral_slope(pilot, prior)
    if slope > 1.6:
        return "continuous"
    skewness, roundness = shape_statistics(patch, edge)
    if skewness > 0.7 and roundness > 0.5 and slope < 1.2:
        return "points"
    return "continuous"

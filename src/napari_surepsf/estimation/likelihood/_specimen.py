"""Whether the specimen is points, filaments or continuous structure."""

import numpy as np
from scipy import ndimage

from ..._arrays import Array
from ...spectrum import Cells
from ._pilot import Pilot


def spectral_slope(pilot: Pilot, low: float = -1.7, high: float = -0.5) -> float:
    """The specimen's power falls as 1 / k**slope over this range of e-folds from the band's edge.

    The default range lies above the background and below most of the blur.
    """
    scale = pilot.prior.scale
    weights = np.exp(-(((2 * scale - low - high) / (high - low)) ** 2)) + 1e-6
    return float(-np.polyfit(scale, pilot.log_specimen, 1, w=weights)[0])


def shape_statistics(patch: Array, edge: float) -> tuple[float, float]:
    """How one-sided the fine detail is (its skewness), and how round its peaks are (0 ridges, 1 spots)."""
    smooth = ndimage.gaussian_filter(patch, max(0.25 / edge, 0.8))
    centre = smooth[1:-1, 1:-1]
    yy = 2 * centre - smooth[2:, 1:-1] - smooth[:-2, 1:-1]
    xx = 2 * centre - smooth[1:-1, 2:] - smooth[1:-1, :-2]
    xy = (smooth[2:, 2:] + smooth[:-2, :-2] - smooth[2:, :-2] - smooth[:-2, 2:]) / 4
    # Each curvature is weighted by the other's typical size, so that an oval PSF leaves a spot round.
    typical = np.array([[np.mean(a * (yy + xx)) for a in row] for row in ((yy, xy), (xy, xx))], float)
    area = np.linalg.det(typical)
    if not area > 0:
        return 0.0, 0.0
    peak = (typical[1, 1] * yy + typical[0, 0] * xx - 2 * typical[0, 1] * xy).astype(float) / area**0.5
    third, second = np.mean(peak * peak * peak), np.mean(peak * peak)
    if third == 0:
        return 0.0, 0.0
    return float(abs(third) / second**1.5), float(4 * np.mean((yy * xx - xy**2) * peak) / third)


def classify(pilot: Pilot, cells: Cells, patch: Array, edge: float) -> str:
    """From a fit that took the specimen for continuous. In doubt it stays so: that prior is the broadest."""
    slope = spectral_slope(pilot)
    skewness, roundness = shape_statistics(patch, edge)
    # Scattered points have no more power in coarse structure than in fine; cells or puncta in nuclei do.
    coarse, fine = (abs(pilot.prior.scale - scale) < 0.25 for scale in (-2.5, -1.5))
    scattered = not (coarse.any() and fine.any()) or cells.power[coarse].mean() < 4 * cells.power[fine].mean()
    # A handful of beads has too rough a spectrum for its slope to count.
    if skewness > 0.6 and roundness > 0.8 and scattered and (slope < 1.35 or skewness > 6):
        return "points"
    if skewness > 0.3 and roundness < 0.38 and 0.6 < slope < 1.7:
        return "filaments"
    return "continuous"

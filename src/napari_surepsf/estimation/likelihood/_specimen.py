"""Whether the specimen is points, puncta, filaments or continuous structure."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._arrays import Array
from ...spectrum import Cells, Measurement
from ._fitter import SpectrumFit
from ._pilot import Pilot
from ._spots import Spots, measure_spots

FEWEST_SPOTS = 5  # that say anything of each other
# Set between simulated and real images of beads, puncta, microtubules and cells.
_SPOT_SKEWNESS, _SPOT_ROUNDNESS, _POINT_SLOPE = 0.6, 0.8, 1.35
_COARSE_EXCESS = 4  # what a slope of 1.4 gives over one e-fold
_SPARSE_SKEWNESS, _LONE_SKEWNESS = 6, 10
_RIDGE_SKEWNESS, _RIDGE_ROUNDNESS, _RIDGE_SLOPES = 0.3, 0.38, (0.6, 1.7)
# If the narrower spots are less than this share of a PSF, the wider ones were not points. Fields of points
# read 0.93 to 0.97, and those of puncta 0.8 to 0.89.
_POINT_LIKE = 0.91
_NOTABLY_UNEVEN, _ODDS_FOR_A_SIZE = 0.04, 5.0
_TOO_SMALL_FOR_A_SIZE = 2.0  # pixels per FWHM; the pixel's own width is then most of it
_LARGEST_SPOTS = 1.35  # over the PSF that the spectrum alone gives; wider ones are bodies, such as nuclei


def spectral_slope(pilot: Pilot, low: float = -1.7, high: float = -0.5) -> float:
    """The specimen's power falls as 1 / k**slope over this range of e-folds from the band's edge.

    The default range lies above the background and below most of the blur.
    """
    scale = pilot.prior.scale
    weights = np.exp(-(((2 * scale - low - high) / (high - low)) ** 2)) + 1e-6
    return float(-np.polyfit(scale, pilot.log_specimen, 1, w=weights)[0])


def shape_statistics(patch: Array, edge: float) -> tuple[float, float]:
    """How one-sided the fine detail is (its skewness), and how round its peaks are (0 ridges, 1 spots)."""
    plane = patch if patch.ndim == 2 else patch.max(axis=0)
    smooth = ndimage.gaussian_filter(plane, max(0.25 / edge, 0.8))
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


def classify(
    spectrum_fit: SpectrumFit, cells: Cells, measurement: Measurement, wanted: str = "auto"
) -> tuple[str, Spots | None]:
    """From a fit that took the specimen for continuous. In doubt it stays so: that prior is the broadest.

    "points" still has to be borne out by the spots' widths, once it has been fitted.
    """
    if wanted not in ("auto", "puncta"):
        return wanted, None
    pilot = spectrum_fit.best
    slope = spectral_slope(pilot)
    skewness, roundness = shape_statistics(measurement.patch, spectrum_fit.band.edge)
    if wanted == "auto" and not (skewness > _SPOT_SKEWNESS and roundness > _SPOT_ROUNDNESS):
        ridges = skewness > _RIDGE_SKEWNESS and roundness < _RIDGE_ROUNDNESS
        return "filaments" if ridges and _RIDGE_SLOPES[0] < slope < _RIDGE_SLOPES[1] else "continuous", None
    noise = float(np.average(pilot.floor, weights=cells.count)) ** 0.5
    spots = measure_spots(measurement, spectrum_fit.band.blur, noise)
    ratio = _width_ratio(spots, spectrum_fit) if spots else 1.0
    # Scattered points have no more power in coarse structure than in fine; cells or puncta in nuclei do.
    coarse, fine = (abs(pilot.prior.scale - scale) < 0.25 for scale in (-2.5, -1.5))
    scattered = (
        not (coarse.any() and fine.any())
        or cells.power[coarse].mean() < _COARSE_EXCESS * cells.power[fine].mean()
    )
    # A handful of beads has too rough a spectrum for its slope to count.
    flat = (scattered and (slope < _POINT_SLOPE or skewness > _SPARSE_SKEWNESS)) or skewness > _LONE_SKEWNESS
    if wanted == "auto" and flat:
        return "points", spots
    if spots and spots.count >= FEWEST_SPOTS and ratio < _LARGEST_SPOTS:
        small = bool(spots.widths.max() < _TOO_SMALL_FOR_A_SIZE)
        if small:  # such spots differ by where in their pixel they lie, not by their size
            spots = replace(spots, unevenness=0.0)
        return "puncta", replace(spots, point_like=small or not scattered)
    return "continuous" if wanted == "auto" else wanted, None


def have_a_size(spots: Spots | None, points: SpectrumFit, baseline: SpectrumFit) -> bool:
    """Whether the spots contradict a fit that took them for points."""
    if spots is None or spots.count < FEWEST_SPOTS:
        return False
    uneven = spots.unevenness > _NOTABLY_UNEVEN and points.best.odds_against(baseline.best) > _ODDS_FOR_A_SIZE
    return uneven or _width_ratio(spots, points) < _POINT_LIKE


def _width_ratio(spots: Spots, spectrum_fit: SpectrumFit) -> float:
    """The narrower spots' width over the PSF's."""
    widths = spectrum_fit.coordinates.model.widths(spectrum_fit.best.values)[-2:]
    return float(np.prod(spots.widths / widths) ** 0.5)

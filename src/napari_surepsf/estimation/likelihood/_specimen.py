"""Whether the specimen is points, puncta, filaments or continuous structure.

The kind sets the prior on the specimen's spectrum. It matters most for points: their spectrum is flat, so all
of the image's fall with frequency is the PSF's. To take puncta for points makes the PSF a fifth too wide.
"""

import numpy as np
from scipy import ndimage

from ..._arrays import Array
from ...spectrum import Cells, Measurement
from ._fitter import SpectrumFit
from ._odds import CLEAR_ODDS
from ._pilot import Pilot
from ._spots import Spots, measure_spots

FEWEST_SPOTS = 5  # that say anything of each other
# The least skewness and the limit of the roundness; see `shape_statistics`.
_SPOT_SKEWNESS, _SPOT_ROUNDNESS = 0.6, 0.8
_RIDGE_SKEWNESS, _RIDGE_ROUNDNESS = 0.3, 0.38
# The steepest spectra that may still be those of points or of filaments; see `spectral_slope`.
_POINT_SLOPE, _FILAMENT_SLOPE = 1.35, 1.7
_LONE_SKEWNESS = 10  # a handful of beads, whose spectrum is too rough for its slope to count
# The narrower spots' width over that of the PSF for points. Points read 0.93 to 1, and puncta 0.8 to 0.89.
_POINT_LIKE = 0.91
_LARGEST_SPOTS = 1.35  # over the PSF that the spectrum alone gives; wider ones are bodies, such as nuclei


def spectral_slope(pilot: Pilot, low: float = -1.7, high: float = -0.5) -> float:
    """The specimen's power falls as 1 / k**slope over this range of e-folds from the band's edge.

    The default range lies above the background and below most of the blur.
    """
    scale = pilot.prior.scale
    weights = np.exp(-(((2 * scale - low - high) / (high - low)) ** 2)) + 1e-6
    return float(-np.polyfit(scale, pilot.log_specimen, 1, w=weights)[0])


def shape_statistics(patch: Array, edge: float) -> tuple[float, float]:
    """The skewness of the image's curvature, and how round its peaks are.

    Sparse structures on an even ground are skewed, and noise or edges are not. The roundness compares the
    Hessian's determinant with its trace: it is 0 on ridges and 1 on spots. `edge` is the signal's highest
    frequency, in cycles per pixel.
    """
    plane = patch if patch.ndim == 2 else patch.max(axis=0)
    smooth = ndimage.gaussian_filter(plane, 0.25 / edge)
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
    baseline: SpectrumFit, cells: Cells, measurement: Measurement, wanted: str = "auto"
) -> tuple[str, Spots | None]:
    """The kind that the image's fine detail suggests, and the single spots if there are any.

    `baseline` took the specimen for continuous. "points" is only a proposal, which `have_a_size` checks.
    """
    if wanted not in ("auto", "puncta"):
        return wanted, None
    skewness, roundness = shape_statistics(measurement.patch, baseline.band.edge)
    if wanted == "auto" and not (skewness > _SPOT_SKEWNESS and roundness > _SPOT_ROUNDNESS):
        ridges = skewness > _RIDGE_SKEWNESS and roundness < _RIDGE_ROUNDNESS
        # Edges and folds have ridges too, but a steeper spectrum.
        flat_enough = spectral_slope(baseline.best) < _FILAMENT_SLOPE
        return "filaments" if ridges and flat_enough else "continuous", None
    noise = float(np.average(baseline.best.floor, weights=cells.count)) ** 0.5
    spots = measure_spots(measurement, baseline.band.blur, noise)
    if wanted == "auto" and (
        _steepest_slope(baseline.best, cells) < _POINT_SLOPE or skewness > _LONE_SKEWNESS
    ):
        return "points", spots
    if spots and spots.count >= FEWEST_SPOTS and _width_ratio(spots, baseline) < _LARGEST_SPOTS:
        return "puncta", spots
    return "continuous" if wanted == "auto" else wanted, None


def _steepest_slope(pilot: Pilot, cells: Cells) -> float:
    """Of the specimen's spectrum, in its middle or at its coarse end. Cells or nuclei on which spots lie show
    only at that end, where the fit follows the power loosely and the blur does not matter.
    """
    coarse, fine = (cells.power[abs(pilot.prior.scale - scale) < 0.25] for scale in (-2.5, -1.5))
    coarse_slope = float(np.log(coarse.mean() / fine.mean())) if coarse.size and fine.size else 0.0
    return max(spectral_slope(pilot), coarse_slope)


def have_a_size(spots: Spots | None, points: SpectrumFit, baseline: SpectrumFit) -> bool:
    """Whether the spots contradict a fit that took them for points.

    They do if some are narrower than its PSF, or if they differ in size and their spectrum is not flat.
    Neither of those two counts alone: crowded points seem to differ, and a PSF of another shape is not flat.
    """
    if spots is None or spots.count < FEWEST_SPOTS:
        return False
    uneven = spots.unevenness > 0 and points.best.odds_against(baseline.best) > CLEAR_ODDS
    return uneven or _width_ratio(spots, points) < _POINT_LIKE


def _width_ratio(spots: Spots, fit: SpectrumFit) -> float:
    """The narrower spots' width over the PSF's."""
    widths = fit.coordinates.model.widths(fit.best.values)[-2:]
    return float(np.prod(spots.widths / widths) ** 0.5)

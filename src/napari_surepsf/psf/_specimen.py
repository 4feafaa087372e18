"""Whether the specimen is points, puncta, filaments or continuous structure.

The kind sets the prior on the specimen's spectrum. It matters most for points: their spectrum is flat, so all
of the image's fall with frequency is the PSF's. To take puncta for points makes the PSF a fifth too wide.
"""

import numpy as np
from scipy import ndimage

from .._arrays import Array
from .._progress import during
from ..exposure import Exposure, Sectors, Spots, find_spots
from ..optics import FWHM_PER_SIGMA, NYQUIST_FWHM, RoughBlur
from ._likelihood import CLEAR_ODDS, Pilot, SpectrumFit
from ._prior import SpotWidths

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
    baseline: SpectrumFit, sectors: Sectors, exposure: Exposure, wanted: str = "auto"
) -> tuple[str, SpotWidths | None]:
    """The kind that the image's fine detail suggests, and the single spots if there are any.

    `baseline` took the specimen for continuous. "points" is only a proposal, which `have_a_size` checks.
    """
    if wanted not in ("auto", "puncta"):
        return wanted, None
    skewness, roundness = shape_statistics(exposure.levelled_patch, baseline.band.edge)
    if wanted == "auto" and not (skewness > _SPOT_SKEWNESS and roundness > _SPOT_ROUNDNESS):
        ridges = skewness > _RIDGE_SKEWNESS and roundness < _RIDGE_ROUNDNESS
        # Edges and folds have ridges too, but a steeper spectrum.
        flat_enough = spectral_slope(baseline.best) < _FILAMENT_SLOPE
        return "filaments" if ridges and flat_enough else "continuous", None
    noise = float(np.average(baseline.best.floor, weights=sectors.count)) ** 0.5
    spots = measure_spots(exposure, baseline.band.blur, noise)
    if wanted == "auto" and (
        _steepest_slope(baseline.best, sectors) < _POINT_SLOPE or skewness > _LONE_SKEWNESS
    ):
        return "points", spots
    if spots and spots.count >= FEWEST_SPOTS and _width_ratio(spots, baseline) < _LARGEST_SPOTS:
        return "puncta", spots
    return "continuous" if wanted == "auto" else wanted, None


def _steepest_slope(pilot: Pilot, sectors: Sectors) -> float:
    """Of the specimen's spectrum, in its middle or at its coarse end. Cells or nuclei on which spots lie show
    only at that end, where the fit follows the power loosely and the blur does not matter.
    """
    coarse, fine = (sectors.power[abs(pilot.prior.scale - scale) < 0.25] for scale in (-2.5, -1.5))
    coarse_slope = float(np.log(coarse.mean() / fine.mean())) if coarse.size and fine.size else 0.0
    return max(spectral_slope(pilot), coarse_slope)


def have_a_size(spots: SpotWidths | None, points: SpectrumFit, baseline: SpectrumFit) -> bool:
    """Whether the spots contradict a fit that took them for points.

    They do if some are narrower than its PSF, or if they differ in size and their spectrum is not flat.
    Neither of those two counts alone: crowded points seem to differ, and a PSF of another shape is not flat.
    """
    if spots is None or spots.count < FEWEST_SPOTS:
        return False
    uneven = spots.unevenness > 0 and points.best.odds_against(baseline.best) > CLEAR_ODDS
    return uneven or _width_ratio(spots, points) < _POINT_LIKE


def _width_ratio(spots: SpotWidths, fit: SpectrumFit) -> float:
    """The narrower spots' width over the PSF's."""
    widths = fit.coordinates.model.widths(fit.best.values)[-2:]
    return float(np.prod(spots.widths / widths) ** 0.5)


# The widths of single spots. None can be narrower than the PSF, and points are all as narrow as it.

_MOST_SPOTS = 80
_WINDOW = 2.8  # the PSF's standard deviations from a spot's centre
_LEAST_WINDOW = 2.5  # pixels; a fit has nine unknowns
_SHAPE_ERROR = 0.02  # of its height: no real spot is quite a Gaussian
_WORST_FIT = 2.0  # mean squared residual; beyond it a spot has a neighbour, or a shape of its own
_LARGEST_ERROR = 0.1  # of a width's logarithm
_STEPS = 12
# Both set on simulated fields of points, sparse to crowded, so that those read their true width and as even.
_NARROW_SHARE = 0.4
_EVEN = 0.16


def measure_spots(exposure: Exposure, blur: RoughBlur, noise: float) -> SpotWidths | None:
    """Gaussians fitted to the brightest spots, starting from this blur. None if there are none."""
    covariance = np.eye(2) * blur.sigma_x * blur.sigma_y
    volume = exposure.patch.reshape(-1, *exposure.patch.shape[-2:])
    for _ in range(2):  # the first round only finds the window's size and shape
        with during("Finding the spots"):
            spots = find_spots(volume, FWHM_PER_SIGMA * float(np.linalg.det(covariance)) ** 0.25)
        precisions, errors = _fit_brightest(exposure, spots, covariance, noise)
        if not len(errors):
            return None
        root = np.linalg.cholesky(covariance)
        mean, straight, oblique = np.median(precisions, axis=0)
        typical = np.array([[mean + straight, oblique], [oblique, mean - straight]])
        if np.linalg.det(typical) <= 0:
            return None
        covariance = root @ np.linalg.inv(typical) @ root.T
    # Each spot's least and greatest width over the typical one's. Noise alone makes a round spot seem oval.
    means = precisions[:, 0] / mean
    oval = np.hypot(*(precisions[:, 1:] / mean - means[:, None] * np.array([straight, oblique]) / mean).T)
    oval = np.minimum(np.sqrt((oval**2 - (2 * errors * means) ** 2).clip(0)), 0.9 * means)
    narrow, wide = -np.log(means + oval) / 2, -np.log(means - oval) / 2
    sections = FWHM_PER_SIGMA / np.sqrt(np.linalg.inv(covariance).diagonal())
    widths = sections * np.exp(np.quantile(narrow, _NARROW_SHARE))
    unevenness = max(float(np.median(wide) - np.quantile(narrow, 0.25)) - _EVEN, 0)
    return SpotWidths(
        count=len(errors),
        widths=widths,
        # Undersampled spots differ by where in their pixel they lie, not by their size.
        unevenness=unevenness if widths.max() >= NYQUIST_FWHM else 0.0,
        error=float(np.median(errors) / len(errors) ** 0.5),
    )


def _fit_brightest(exposure: Exposure, spots: Spots, covariance: Array, noise: float) -> tuple[Array, Array]:
    """In coordinates in which this covariance over (y, x) is the identity."""
    patch, sigmas, noise = spots.volume, np.sqrt(covariance.diagonal()), noise / exposure.span
    halves = np.ceil(np.maximum(_WINDOW * sigmas, _LEAST_WINDOW)).astype(int)
    if (2 * halves >= patch.shape[1:]).any():
        return np.empty((0, 3)), np.empty(0)
    # By how far each rises above its own rim, which a ripple on a bright body does not.
    sharp = spots.projection - ndimage.gaussian_filter(spots.projection, 2 * sigmas, truncate=3)
    rises = sharp[*spots.places.T] * (spots.insets() >= halves).all(axis=1)
    spots = spots[np.argsort(-rises, kind="stable")[: min(np.count_nonzero(rises > 0), _MOST_SPOTS)]]
    z, (y, x) = spots.planes(), spots.places.T
    strides = halves // 16 * 2 + 1
    if strides.max() > 1:
        patch, noise = ndimage.uniform_filter(patch, (1, *strides)), noise / np.sqrt(strides.prod())
    steps = [np.arange(-(h // s), h // s + 1) * s for h, s in zip(halves, strides, strict=True)]
    offsets = np.array(np.meshgrid(*steps)).reshape(2, -1)
    places = np.linalg.solve(np.linalg.cholesky(covariance), offsets)
    within = np.hypot(*places) < max(_WINDOW, _LEAST_WINDOW / sigmas.min()) + 0.2
    values = patch[z[:, None], y[:, None] + offsets[0, within], x[:, None] + offsets[1, within]].astype(float)
    light = (values - np.median(patch[..., ::4, ::4])).clip(0)
    gain = (exposure.detector.gain or 0) / exposure.span / strides.prod()
    variance = noise**2 + gain * light + (_SHAPE_ERROR * np.ptp(values, axis=1, keepdims=True)) ** 2
    return _fit(values, places[:, within], variance + 1e-12)


def _fit(values: Array, places: Array, variance: Array) -> tuple[Array, Array]:
    """Gauss–Newton for all spots at once: the exponential of a quadratic, on a sloping ground.

    Returns the good fits' curvatures (round, straight, oblique) and the errors of their log widths.
    """
    u, v = places
    ones = np.ones(len(u))
    exponents = np.array([ones, u, v, -(u * u + v * v) / 2, -(u * u - v * v) / 2, -u * v])
    ground = np.broadcast_to(np.array([ones, u, v]), (len(values), 3, len(u)))
    unknowns = np.zeros((len(values), 9))
    unknowns[:, 0], unknowns[:, 3] = np.log(np.ptp(values, axis=1) + 1e-12), 1
    unknowns[:, 6] = values.min(axis=1)
    for _ in range(_STEPS):
        spot = np.exp((unknowns[:, :6] @ exponents).clip(-50, 5))
        residual = values - spot - unknowns[:, 6:] @ np.array([ones, u, v])
        jacobian = np.concatenate([spot[:, None] * exponents, ground], axis=1)
        weighted = jacobian / variance[:, None]
        information = weighted @ jacobian.swapaxes(1, 2)
        information += np.eye(9) * (1e-6 * information + 1e-9)
        step = np.linalg.solve(information, weighted @ residual[..., None])[..., 0]
        unknowns += step / np.maximum(abs(step[:, :6]).max(axis=1, keepdims=True) / 0.4, 1)
    misfit = np.sum(residual**2 / variance, axis=1) / max(len(u) - 9, 1)
    spreads = np.sqrt(abs(np.linalg.inv(information).diagonal(axis1=1, axis2=2)))
    mean, oval = unknowns[:, 3], np.hypot(unknowns[:, 4], unknowns[:, 5])
    error = np.hypot(spreads[:, 3], spreads[:, 4]) / (2 * abs(mean) + 1e-9) * np.sqrt(np.maximum(misfit, 1))
    centred = np.hypot(unknowns[:, 1], unknowns[:, 2]) < mean
    good = (misfit < _WORST_FIT) & (error < _LARGEST_ERROR) & (mean > oval) & centred
    return unknowns[good, 3:6], error[good]

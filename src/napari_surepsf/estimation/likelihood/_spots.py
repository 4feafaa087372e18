"""The widths of single spots. None can be narrower than the PSF, and points are all as narrow as it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._arrays import Array
from ...models import FWHM_PER_SIGMA, NYQUIST_FWHM, RoughBlur
from ...spectrum import Measurement

_MOST_SPOTS = 80
_WINDOW = 2.8  # the PSF's standard deviations from a spot's centre
_LEAST_WINDOW = 2.5  # pixels; a fit has nine unknowns
_SHAPE_ERROR = 0.02  # of its height: no real spot is quite a Gaussian
_WORST_FIT = 2.0  # mean squared residual; beyond it a spot has a neighbour, or a shape of its own
_LARGEST_ERROR = 0.1  # of a width's logarithm
_STEPS = 12
_LEAST_SPREAD = 0.03
# Both set on simulated fields of points, sparse to crowded, so that those read their true width and as even.
_NARROW_SHARE = 0.4
_EVEN = 0.16


@dataclass(frozen=True)
class Spots:
    """What the narrower spots say of the PSF."""

    count: int
    widths: Array  # their FWHM in pixels, along y and x
    unevenness: float  # how far spots differ in size beyond what noise and neighbours explain, as a share
    error: float  # of the widths' logarithms

    def residuals(self, widths: Array) -> Array:
        """By how many standard deviations a PSF's widths miss these. Both axes together count once."""
        own_size = self.unevenness / 2  # where spots differ, even the narrow ones have a size
        excess = np.log(widths / self.widths) + own_size
        spread = 2**0.5 * (np.hypot(_LEAST_SPREAD, self.error) + own_size)
        residuals: Array = excess / spread
        return residuals


def measure_spots(measurement: Measurement, blur: RoughBlur, noise: float) -> Spots | None:
    """Gaussians fitted to the brightest spots, starting from this blur. None if there are none."""
    covariance = np.eye(2) * blur.sigma_x * blur.sigma_y
    for _ in range(2):  # the first round only finds the window's size and shape
        precisions, errors = _fit_brightest(measurement, covariance, noise)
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
    return Spots(
        count=len(errors),
        widths=widths,
        # Undersampled spots differ by where in their pixel they lie, not by their size.
        unevenness=unevenness if widths.max() >= NYQUIST_FWHM else 0.0,
        error=float(np.median(errors) / len(errors) ** 0.5),
    )


def _fit_brightest(measurement: Measurement, covariance: Array, noise: float) -> tuple[Array, Array]:
    """In coordinates in which this covariance over (y, x) is the identity."""
    patch = measurement.patch.reshape(-1, *measurement.patch.shape[-2:])
    sigmas, noise = np.sqrt(covariance.diagonal()), noise / measurement.span
    halves = np.ceil(np.maximum(_WINDOW * sigmas, _LEAST_WINDOW)).astype(int)
    if (2 * halves >= patch.shape[1:]).any():
        return np.empty((0, 3)), np.empty(0)
    z, y, x = _peaks(patch, sigmas, halves)
    strides = halves // 16 * 2 + 1
    if strides.max() > 1:
        patch, noise = ndimage.uniform_filter(patch, (1, *strides)), noise / np.sqrt(strides.prod())
    steps = [np.arange(-(h // s), h // s + 1) * s for h, s in zip(halves, strides, strict=True)]
    offsets = np.array(np.meshgrid(*steps)).reshape(2, -1)
    places = np.linalg.solve(np.linalg.cholesky(covariance), offsets)
    within = np.hypot(*places) < max(_WINDOW, _LEAST_WINDOW / sigmas.min()) + 0.2
    values = patch[z[:, None], y[:, None] + offsets[0, within], x[:, None] + offsets[1, within]].astype(float)
    light = (values - np.median(patch[..., ::4, ::4])).clip(0)
    gain = (measurement.detector.gain or 0) / measurement.span / strides.prod()
    variance = noise**2 + gain * light + (_SHAPE_ERROR * np.ptp(values, axis=1, keepdims=True)) ** 2
    return _fit(values, places[:, within], variance + 1e-12)


def _peaks(patch: Array, sigmas: Array, halves: Array) -> tuple[Array, Array, Array]:
    smooth = ndimage.gaussian_filter(patch, (0, *(0.7 * sigmas)), truncate=3)
    top = smooth.max(axis=0)
    height = top - ndimage.gaussian_filter(top, 2 * sigmas, truncate=3)
    found = (top == ndimage.maximum_filter(top, halves + 1 | 1)) & (height > 0)
    y, x = np.nonzero(found[halves[0] : -halves[0], halves[1] : -halves[1]]) + halves[:, None]
    brightest = np.argsort(-height[y, x], kind="stable")[:_MOST_SPOTS]
    y, x = y[brightest], x[brightest]
    return smooth[:, y, x].argmax(axis=0), y, x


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

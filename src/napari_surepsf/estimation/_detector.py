"""How the noise variance grows with intensity (the photon transfer curve), read from one image."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array

_BLOCK = 8
_MOST_BLOCKS = 4096
_LEVELS = 16


@dataclass(frozen=True)
class Detector:
    """Noise variance is `gain * (intensity - offset)`, or `sigma**2` throughout if there is no gain."""

    sigma: float
    gain: float | None = None
    offset: float | None = None

    def sigma_at(self, intensity: Array) -> Array:
        if self.gain is None or self.offset is None:
            return np.full(intensity.shape, self.sigma)
        noise: Array = np.sqrt(self.gain * np.maximum(intensity - self.offset, 0))
        return noise


def measure_detector(image: Array) -> Detector:
    """Fit variance against mean over small blocks of a grey plane or volume. NaN pixels are left out."""
    means, variances = _block_statistics(image)
    if not len(means):
        return Detector(0.0)
    groups = np.array_split(np.argsort(means), max(1, min(_LEVELS, len(means) // 8)))
    sizes = np.array([len(group) for group in groups])
    level = np.array([means[group].mean() for group in groups])
    variance = np.array([_mean_without_outliers(variances[group]) for group in groups])
    average = float(np.average(variance, weights=sizes))
    sigma = average**0.5
    if len(groups) < 4 or np.ptp(level) == 0:
        return Detector(sigma)
    centre, span = np.average(level, weights=sizes), np.ptp(level)
    (slope, middle), covariance = np.polyfit(
        (level - centre) / span, variance / average, 1, w=average / variance, cov=True
    )
    if slope < max(0.1, 4 * covariance[0, 0] ** 0.5):
        return Detector(sigma)
    return Detector(sigma, float(slope * average / span), float(centre - span * middle / slope))


def _block_statistics(image: Array) -> tuple[Array, Array]:
    """Mean and noise variance of evenly spread blocks."""
    rows, columns = (side // _BLOCK for side in image.shape[-2:])
    planes = image.reshape(-1, *image.shape[-2:])
    total = len(planes) * rows * columns
    chosen = np.linspace(0, total - 1, min(total, _MOST_BLOCKS)).astype(int)
    if not total:
        return np.empty(0), np.empty(0)
    plane, row, column = np.unravel_index(chosen, (len(planes), rows, columns))
    windows = np.lib.stride_tricks.sliding_window_view(planes, (_BLOCK, _BLOCK), axis=(1, 2))
    blocks = windows[plane, row * _BLOCK, column * _BLOCK].astype(float)
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    # Second differences along both axes remove the blurred scene, and scan lines with it.
    detail = np.diff(np.diff(blocks, 2, axis=1), 2, axis=2) / 6
    variances = np.mean(detail**2, axis=(1, 2))
    noisy = variances > 0
    return blocks.mean(axis=(1, 2))[noisy], variances[noisy]


def _mean_without_outliers(variances: Array) -> float:
    return float(variances[variances <= 5 * np.median(variances)].mean())

"""How the noise variance grows with intensity (the photon transfer curve), read from one image."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from ._blocks import sample_blocks, variances

_MOST_BLOCKS = 2500
_LEVELS = 16
_OUTLYING = 5  # times the median variance: a block with an edge or a hot pixel
_SIGNIFICANCE = 4  # standard errors
_GAIN_ERROR = 0.3  # dead time and the specimen's detail move a photon counter's gain this far
_PLAINLY_WHITE = 0.25  # share of the blocks; in flat white noise it is a half


@dataclass(frozen=True)
class Detector:
    """Noise variance is `gain * (intensity - offset)`, or `sigma**2` throughout if there is no gain."""

    sigma: float
    gain: float | None = None
    offset: float | None = None
    # False if flat parts of the image show plainly that the noise is white.
    maybe_smoothed: bool = False

    @property
    def counts_photons(self) -> bool:
        """Whether the variance is about the intensity itself."""
        return (
            self.gain is not None
            and self.offset is not None
            and abs(self.gain - 1) < _GAIN_ERROR
            and abs(self.offset) < 1
        )

    def sigma_at(self, intensity: Array) -> Array:
        if self.gain is None or self.offset is None:
            return np.full(intensity.shape, self.sigma)
        noise: Array = np.sqrt(self.gain * np.maximum(intensity - self.offset, 0))
        return noise


def measure_detector(image: Array) -> Detector:
    """Fit variance against mean over small blocks of a grey plane or volume. NaN pixels are left out."""
    blocks = sample_blocks(image, _MOST_BLOCKS)[:, 0].astype(float)
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    finest, overall = variances(blocks)
    noisy = finest > 0
    if not noisy.any():
        return Detector(0.0)
    detector = _fit_line(blocks[noisy], finest[noisy])
    return replace(detector, maybe_smoothed=bool(np.mean((finest > overall)[noisy]) < _PLAINLY_WHITE))


def _fit_line(blocks: Array, noise: Array) -> Detector:
    pixels = np.sort(blocks.reshape(len(blocks), -1))
    # Ranked without their extremes, or the blocks with hot pixels would make up a whole group.
    ranks = np.argsort(pixels[:, 2:-2].mean(axis=1), kind="stable")
    groups = np.array_split(ranks, max(1, min(_LEVELS, len(blocks) // 8)))
    groups = [group[noise[group] <= _OUTLYING * np.median(noise[group])] for group in groups]
    level = np.array([pixels[group].mean() for group in groups])
    variance = np.array([noise[group].mean() for group in groups])
    average, span = float(variance.mean()), np.ptp(level)
    if len(groups) >= 4 and span > 0:
        (slope, middle), covariance = np.polyfit(
            (level - level.mean()) / span, variance / average, 1, w=average / variance, cov=True
        )
        if slope > _SIGNIFICANCE * covariance[0, 0] ** 0.5:
            return Detector(
                average**0.5, float(slope * average / span), float(level.mean() - span * middle / slope)
            )
    return Detector(average**0.5)

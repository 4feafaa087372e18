"""What the detector adds to an image, read from small blocks of it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage, special

from .._arrays import Array

# Small blocks of an image, in which noise is measured.

BLOCK = 8  # pixels per side; the blurred specimen is smooth at this scale, and the noise is not


def sample_blocks(image: Array, most: int, planes: int = 1) -> Array:
    """Up to `most` evenly spread blocks of a plane or volume, as (blocks, planes, rows, columns)."""
    stack = image.reshape(-1, *image.shape[-2:]) if image.ndim == 2 else image
    counts = (len(stack) - planes + 1, *(side // BLOCK for side in stack.shape[1:]))
    if min(counts) < 1:
        return np.empty((0, planes, BLOCK, BLOCK), image.dtype)
    total = math.prod(counts)
    z, y, x = np.unravel_index(np.linspace(0, total - 1, min(total, most)).astype(int), counts)
    windows = np.lib.stride_tricks.sliding_window_view(stack, (planes, BLOCK, BLOCK))
    return windows[z, y * BLOCK, x * BLOCK]


def finest_detail(planes: Array) -> Array:
    """Second differences along both axes, scaled to keep the variance of white noise.

    They remove the blurred specimen, and scan lines with it.
    """
    return np.diff(np.diff(planes, 2, axis=-2), 2, axis=-1) / 6


def variances(blocks: Array) -> tuple[Array, Array]:
    """Per block, the variance of its finest detail and that of all its detail. In white noise they agree.

    Each row's and each column's mean is left out of the second, so that slopes and scan lines do not count.
    """
    centred = blocks - blocks.mean(axis=-1, keepdims=True)
    centred -= centred.mean(axis=-2, keepdims=True)
    overall = np.sum(centred**2, axis=(-2, -1)) / (BLOCK - 1) ** 2
    return np.mean(finest_detail(blocks) ** 2, axis=(-2, -1)), overall


# How the noise variance grows with intensity (the photon transfer curve), read from one image.

_MOST_BLOCKS = 2500
_LEVELS = 16
_OUTLYING = 5  # times the median variance: a block with an edge or a hot pixel
_SIGNIFICANCE = 4  # standard errors
_GAIN_ERROR = 0.3  # dead time and the specimen's detail move a photon counter's gain this far
_OTHER_GAIN, _OTHER_NOISE = 2.5, 2.0  # factors; bright texture alone can double the gain that is measured
_PLAINLY_WHITE = 0.25  # share of the blocks; in flat white noise it is a half


@dataclass(frozen=True)
class Detector:
    """Noise variance is `gain * (intensity - offset)`, or `sigma**2` throughout if there is no gain."""

    sigma: float
    gain: float | None = None
    offset: float | None = None
    # False if flat parts of the image show plainly that the noise is white.
    maybe_smoothed: bool = False
    level: float = 0.0  # the intensity at which the noise is `sigma`

    def agrees_with(self, other: "Detector") -> bool:
        """Whether both images may have been taken with one setting of the gain, however bright each is."""
        dim, bright = sorted((self, other), key=lambda each: each.level)
        if not (dim.sigma and bright.sigma):
            return True
        if dim.gain and bright.gain:
            return 1 / _OTHER_GAIN < dim.gain / bright.gain < _OTHER_GAIN
        least = float(bright.sigma_at(np.array(dim.level)))
        return least / _OTHER_NOISE < dim.sigma < _OTHER_NOISE * bright.sigma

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
        return np.sqrt(self.gain * np.maximum(intensity - self.offset, 0))


def measure_detector(image: Array) -> Detector:
    """Fit variance against mean over small blocks of a grey plane or volume. NaN pixels are left out."""
    blocks = sample_blocks(image, _MOST_BLOCKS)[:, 0].astype(float)
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    finest, overall = variances(blocks)
    noisy = finest > 0
    if not noisy.any():
        return Detector(0.0)
    detector = replace(_fit_line(blocks[noisy], finest[noisy]), level=float(blocks[noisy].mean()))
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


# Whether an image has lost the noise that every detector leaves, as in deconvolution or denoising.

_JUDGED_BLOCKS, _FEWEST_JUDGED = 600, 40
_QUIET = 0.25  # share of the blocks
_LEAST_WHITE = 0.08  # the finest detail's variance over that of all detail, which is 1 in white noise
# Of the finest detail's mean variance. Photon noise alone varies twentyfold among bright, crowded spots.
_LEAST_SHARE = 0.028


def is_processed(image: Array) -> bool:
    """Whether the quietest parts are both smooth and far quieter than the rest. NaN pixels are left out.

    A raw image's quietest parts are white noise. If a bright specimen fills the field they look smooth, but
    then they hold about as much noise as any other part.
    """
    blocks = sample_blocks(image, _JUDGED_BLOCKS)[:, 0].astype(float)
    blocks = blocks[np.ptp(blocks, axis=(1, 2)) > 0]  # neither clipped nor missing
    if len(blocks) < _FEWEST_JUDGED:
        return False
    finest, overall = variances(blocks)
    quiet = np.argsort(overall)[: int(_QUIET * len(blocks))]
    smooth = np.mean(finest[quiet] < _LEAST_WHITE * overall[quiet]) > 0.5
    return bool(smooth and np.median(finest[quiet]) < _LEAST_SHARE * finest.mean())


# Noise that neighbouring pixels share, as after a slow amplifier, interpolation or smoothing within planes.
#
# Differences between neighbours then show only a small part of it. But planes are recorded one after the
# other, so differences along z show all of it, at every lateral frequency.

_MOST_COLUMNS, _FEWEST_COLUMNS = 6000, 200
_MOST_PLANES = 9  # in a difference along z; the more, the less of the specimen it lets through
_FLATTEST = 0.15  # the share of the blocks that is used, since the specimen adds least to those
_QUIETEST = 0.95  # and of those, all but the ones with an edge or a hot pixel


@dataclass(frozen=True)
class NoiseCorrelation:
    """The noise's power at (y, x) cycles per pixel is proportional to exp(down·cos 2πy + across·cos 2πx).

    `hidden` is its variance over what second differences along both axes make of it.
    """

    down: float = 0.0
    across: float = 0.0
    hidden: float = 1.0

    def power(self, y: Array, x: Array) -> Array:
        """With a mean of 1."""
        exponent = self.down * np.cos(2 * np.pi * y) + self.across * np.cos(2 * np.pi * x)
        return np.exp(exponent) / (special.i0(self.down) * special.i0(self.across))


def find_noise_correlation(stack: Array, valid: Array) -> NoiseCorrelation:
    """None is found in a plane, or in a stack with too few usable voxels."""
    planes = int(np.clip(len(stack) // 2 + 1, 3, _MOST_PLANES))
    blocks, usable = (sample_blocks(each, _MOST_COLUMNS, planes) for each in (stack, valid))
    blocks = blocks[usable.all(axis=(1, 2, 3)) & (np.ptp(blocks, axis=(2, 3)) > 0).all(axis=1)]
    if len(blocks) < _FEWEST_COLUMNS:
        return NoiseCorrelation()
    # The planes' mean has noise of its own, so choosing by it does not favour quiet differences.
    flat = blocks[np.argsort(blocks.mean(axis=1).var(axis=(1, 2)))[: int(_FLATTEST * len(blocks))]]
    noise = np.diff(flat.astype(float), planes - 1, axis=1)[:, 0]
    noise = noise[np.argsort(noise.var(axis=(1, 2)))[: int(_QUIETEST * len(noise))]]
    power = np.mean(fft.dctn(noise, axes=(1, 2), norm="ortho") ** 2, axis=0)
    if not (seen := np.mean(finest_detail(noise) ** 2)) > 0 or not power.min() > 0:
        return NoiseCorrelation()
    # The first row and column also hold the specimen's coarse structure, and the noise of whole lines.
    cosines = np.meshgrid(*[np.cos(np.pi * np.arange(1, BLOCK) / BLOCK)] * 2, indexing="ij")
    design = np.stack([np.ones(cosines[0].size), *(each.ravel() for each in cosines)], axis=1)
    level, down, across = np.linalg.lstsq(design, np.log(power[1:, 1:]).ravel())[0]
    down, across = max(float(down), 0.0), max(float(across), 0.0)
    variance = np.exp(level) * special.i0(down) * special.i0(across)
    return NoiseCorrelation(down, across, max(float(variance / seen), 1.0))


# A camera's fixed pattern: each pixel's own offset, which is the same in every plane of a stack.

_FEWEST_PLANES = 6
_NOTABLE = 0.3  # correlation of the finest detail between the stack's first and last third
_AVERAGED = 9  # frequencies per side
_CLIPPED_AT = 5  # standard deviations; beads and hot pixels


def find_fixed_pattern(stack: Array) -> Array | None:
    """The pattern (y, x), as far as it can be told from the specimen. None if there is none to speak of.

    No fine detail of a specimen is in focus at both ends of a stack, so what they share is the camera's. Its
    spectrum is flat, and Wiener's filter takes that much out of the mean of the planes with least detail.
    """
    if stack.ndim != 3 or len(stack) < _FEWEST_PLANES or min(stack.shape[1:]) < 2 * _AVERAGED:
        return None
    third = len(stack) // 3
    first, last = (_finest(planes.mean(axis=0)) for planes in (stack[:third], stack[-third:]))
    # A pattern is everywhere, if weaker in the dark. What only bright places share is the specimen's.
    light = ndimage.uniform_filter(stack[len(stack) // 2], _AVERAGED, np.float32)[1:-1, 1:-1]
    shared = float(min(np.mean(first * last), 2 * np.mean(first * last, where=light <= np.median(light))))
    if not shared > _NOTABLE * float(first.std() * last.std()):
        return None
    detail = np.array([np.mean(np.square(plane[::4, 3:] - plane[::4, :-3]), dtype=float) for plane in stack])
    weights = (detail.min() + 1e-30) / (detail + 1e-30)
    mean = np.einsum("z,zyx->yx", (weights / weights.sum()).astype(np.float32), stack)
    spectrum = fft.dctn(mean, norm="ortho")
    spectrum[0, 0] = 0
    power = ndimage.uniform_filter(spectrum.astype(float) ** 2, _AVERAGED)
    pattern: Array = fft.idctn(spectrum * shared / np.maximum(power, shared), norm="ortho")
    return pattern.astype(np.float32)


def _finest(plane: Array) -> Array:
    """The finest detail, without its outliers."""
    detail = finest_detail(plane.astype(float))
    limit = _CLIPPED_AT * 1.48 * np.median(np.abs(detail))
    return detail.clip(-limit, limit)

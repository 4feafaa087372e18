"""How the planes of a stack follow each other: in their detail, and in their light."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array, taper
from ._detector import BLOCK

# How the detail in one plane of a stack carries on into the next ones.
#
# In a true volume it stays in place and fades as it leaves the focus. It moves sideways if the stack is
# skewed, and it never fades if the planes are the frames of a movie.

_BAND = (0.02, 0.3)  # cycles per pixel: finer than the illumination, and coarser than a camera's pattern
_RINGS = 50  # per cycle per pixel
_LEAST_CORRELATION = 0.25  # between neighbouring planes. Noise reaches 0.1
_SIGNIFICANCE = 6  # standard errors
_LEAST_LEAN = 0.7  # the shift over the detail's depth, in units of its width. Real PSFs lean by up to 0.4
_LEAST_LOSS = 0.02  # of correlation, that the shift causes
_FIBRE_LOSS = 0.25  # what a slanted fibre can lose, since its sections overlap
_LASTING = 0.6  # the correlation that is left after half of the planes. In real volumes it is below 0.15


@dataclass(frozen=True)
class Succession:
    """`shear` is the shift from each plane to the next in pixels along y and x, if that matters."""

    shear: tuple[float, float] | None = None
    still: bool = False


def follow_planes(stack: Array) -> Succession:
    """Measure the shift between neighbouring planes by cross-correlation, and how long their detail lasts."""
    depth, height, width = stack.shape
    frequencies = np.array(np.meshgrid(fft.fftfreq(height), fft.rfftfreq(width), indexing="ij"))
    radius = np.hypot(*frequencies)
    band = (radius > _BAND[0]) & (radius < _BAND[1])
    angular, ring = 2 * np.pi * frequencies[:, band], (radius[band] * _RINGS).astype(int)

    def by_ring(values: Array) -> Array:
        return (np.bincount(ring, values) / np.maximum(np.bincount(ring), 1))[ring]

    window = np.outer(taper(height), taper(width)).astype(np.float32)
    spectra = fft.rfft2((stack - stack.mean(axis=(1, 2), keepdims=True)) * window)[:, band]
    spectra /= np.sqrt(by_ring(np.mean(abs(spectra) ** 2, axis=0))) + 1e-30
    pairs = spectra[1:] * spectra[:-1].conj()
    cross = pairs.mean(axis=0)
    shift = _peak(cross, band, (height, width))
    for _ in range(3):
        turned = cross * np.exp(1j * (shift @ angular))
        coherence = by_ring(turned.real).clip(1e-6, 0.98)
        weights = coherence / (1 - coherence**2)
        # Turns the phases that are left into a shift, by weighted least squares.
        solve = np.linalg.pinv((angular * weights * coherence) @ angular.T) @ (angular * weights)
        shift = shift - solve @ turned.imag
    ramp = np.exp(1j * (shift @ angular))

    def correlation(lag: int) -> float:
        products = np.mean(spectra[lag:] * spectra[:-lag].conj(), axis=0) * ramp**lag
        return float(np.average(products.real, weights=weights))

    if (adjacent := correlation(1)) < _LEAST_CORRELATION:
        return Succession()
    # For Gaussian detail, these logarithms go as (shift / width)² and as (1 / depth)². Noise cancels.
    by_shift, by_depth = -np.log(
        np.maximum([np.average(cross.real, weights=weights), correlation(2)], 1e-3) / adjacent
    ) / (1, 3)
    error = np.linalg.norm((solve @ (pairs * ramp).imag.T).std(axis=1)) / (depth - 1) ** 0.5
    # A slanted fibre moves too, but its sections are drawn out along its way. A skew changes no plane.
    along = (shift @ angular) ** 2 / (shift @ shift * np.sum(angular**2, axis=0) + 1e-30)
    drawn_out = np.average(1 - 2 * along, weights=weights * (cross * ramp).real.clip(0) + 1e-30)
    skewed = (
        by_shift > max(_LEAST_LEAN**2 * by_depth, _LEAST_LOSS, _FIBRE_LOSS * drawn_out)
        and np.linalg.norm(shift) > _SIGNIFICANCE * error
    )
    shear = (float(shift[0]), float(shift[1])) if skewed else None
    return Succession(shear, correlation(depth // 2) > _LASTING * adjacent)


def _peak(cross: Array, band: Array, shape: tuple[int, int]) -> Array:
    """The whole pixels by which planes with this cross spectrum are shifted."""
    spectrum = np.zeros(band.shape, complex)
    spectrum[band] = cross
    correlation = fft.fftshift(fft.irfft2(spectrum, shape))
    peak: Array = np.subtract(np.unravel_index(correlation.argmax(), shape), np.array(shape) // 2)
    return peak.astype(float)


def slide_planes(stack: Array, shear: tuple[float, float]) -> Array:
    """Each plane moved by `shear` more than the one before, and the middle one not at all. They wrap."""
    moved = np.empty_like(stack)
    for index, plane in enumerate(stack):
        down, across = map(_ramp, plane.shape, np.multiply(shear, index - len(stack) // 2))
        spectrum = fft.rfft2(plane)
        moved[index] = fft.irfft2(spectrum * down[:, None] * across[: spectrum.shape[1]], plane.shape)
    return moved


def _ramp(side: int, shift: float) -> Array:
    """The highest frequency can only move by whole pixels. Any other phase would weaken its noise."""
    frequency = fft.fftfreq(side)
    return np.exp(-2j * np.pi * frequency * np.where(np.arange(side) == side / 2, round(shift), shift))


def sheared_kernel(kernel: Array, shear: tuple[float, float] | None) -> Array:
    """An upright PSF as it appears in a stack with this shear."""
    if shear is None:
        return kernel
    margins = np.rint(np.abs(shear) * (len(kernel) // 2)).astype(int)
    leaning = slide_planes(np.pad(kernel, [(0, 0), *((each, each) for each in margins)]), shear).clip(0)
    return leaning * (kernel.sum() / leaning.sum())


# Changes of brightness from plane to plane that come from the lamp or the shutter, not the specimen.

_BLOCKS = 6  # per side; flicker is what they have in common
_ORDER = 4  # of the differences that the smooth part keeps small
_MOST = 0.3  # a larger logarithmic change is a blank plane or the specimen's end


def find_flicker(stack: Array, dark: float, slowest: float) -> Array:
    """Per plane, the gain of the light above `dark`: its changes faster than `slowest` cycles per plane."""
    depth, height, width = stack.shape
    if depth <= 2 * _ORDER or slowest >= 0.5 or min(height, width) < _BLOCKS:
        return np.ones(depth)
    rows, columns = height // _BLOCKS, width // _BLOCKS
    blocks = stack[:, : rows * _BLOCKS, : columns * _BLOCKS].reshape(depth, _BLOCKS, rows, _BLOCKS, columns)
    light = blocks.mean(axis=(2, 4)).reshape(depth, -1).astype(float) - dark
    dimmest = light.min(axis=0)
    light = light[:, (dimmest > 0) & (dimmest >= np.median(dimmest))]
    if not light.size:
        return np.ones(depth)
    # Whittaker's smoother, which unlike a Fourier filter follows a trend right to the ends.
    differences = np.diff(np.eye(depth), _ORDER, axis=0) / (2 * np.sin(np.pi * slowest)) ** _ORDER
    changes = np.log(light) - np.linalg.solve(np.eye(depth) + differences.T @ differences, np.log(light))
    common = np.median(changes, axis=1)
    disagreement = np.median(np.abs(changes - common[:, None])) ** 2
    # What the blocks do not agree on is the specimen's own.
    trust = max(0.0, 1 - disagreement / (np.mean(common**2) + 1e-30))
    return np.exp(trust * common) if np.abs(common).max() < _MOST else np.ones(depth)


# How far the planes of a stack hold the same light, as those of a widefield microscope must.

_DARKEST = 0.005  # share of the blocks


def dimmest_over_brightest(stack: Array) -> float:
    """The light in the dimmest plane over that in the brightest, above the stack's darkest parts."""
    # In blocks, so that noise does not set the dark level.
    depth, rows, columns = len(stack), *(side // BLOCK for side in stack.shape[1:])
    strips = stack[:, : rows * BLOCK, : columns * BLOCK].reshape(depth, rows, BLOCK, -1).mean(axis=2)
    blocks = strips.reshape(depth, rows, columns, BLOCK).mean(axis=3)
    light = blocks.mean(axis=(1, 2)) - np.quantile(blocks, _DARKEST)
    light = ndimage.median_filter(light, 3, mode="mirror")  # a single plane may have been badly lit
    return float(max(light.min(), 0) / light.max()) if light.max() > 0 else 1.0

"""An image's power spectrum, in a size that does not grow with the image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import fft, ndimage, sparse

from .._arrays import Array, taper
from .._errors import InputError
from .._threads import CORES
from ._planes import slide_planes

# Fading an image out at its borders and around its holes, so that neither is read as sharp detail.

SMALLEST_SIDE = 16
_LEAST_NOISE = 1e-5  # of the image's variance
_COMPARED_BINS = 7  # per axis, over which pieces are compared
LEAST_WEIGHT = 0.1  # mean squared weight that holes should spare


@dataclass(frozen=True)
class Window:
    """The weights that an image was multiplied by."""

    tapers: tuple[Array, ...]
    energy: float  # the sum of squared weights
    # Per axis, the variance of the kernel by which the weights smear the spectrum, in (cycles per pixel)².
    smear: tuple[float, ...]


def hole_weights(holes: Array) -> Array:
    """Zero on the holes, rising smoothly to one away from them; steeply only if little is left otherwise."""
    wanted = LEAST_WEIGHT * (1 - holes.mean())
    for longest in (8, 4, 2):
        reach = [min(half, longest) for half in _reaches(holes.shape)]
        grown = ndimage.maximum_filter(holes, [6 * half - 1 for half in reach])
        weights = _smooth((~grown).astype(np.float32), reach).clip(0, 1)
        if np.mean(weights**2) >= wanted:
            break
    return weights


def faded(image: Array, weights: Array) -> Array:
    """In place. Fading to the local mean, not to zero, keeps a hole's outline from becoming a structure.

    That mean is weakened as much as the rest is on average, so that the spectrum keeps its shape.
    """
    reach = [3 * half for half in _reaches(image.shape)]
    trust = weights + np.float32(1e-3)
    background = _smooth(image * trust, reach) / _smooth(trust, reach)
    image -= background
    image *= weights
    image += background * np.sqrt(np.mean(weights**2))
    return image


def mean_under_window(image: Array, weights: Array | None, *, periodic: bool) -> float:
    """With the weights that the pixels' noise has in the spectrum."""

    squares = [np.ones(side) if periodic else taper(side) ** 2 for side in image.shape]

    def total(values: Array) -> float:
        for each in reversed(squares):
            values = values @ each.astype(np.float32)
        return float(values)

    if weights is None:
        return total(image) / math.prod(float(each.sum()) for each in squares)
    return total(image * weights**2) / (total(weights**2) + 1e-30)


def apply_window(image: Array, weights: Array | None, *, periodic: bool) -> Window:
    """Centre the float32 image on zero and fade it out, in place."""
    tapers = tuple(np.ones(side) if periodic else taper(side) for side in image.shape)
    if weights is not None:
        faded(image, weights)
    mean = image
    for each in reversed(tapers):
        mean = mean @ (each / each.sum()).astype(np.float32)
    image -= mean
    if not periodic:
        _multiply(image, tapers)
    if weights is None:
        energy = float(np.prod([each @ each for each in tapers]))
        roughness = [np.sum(np.diff(each) ** 2) / (each @ each) for each in tapers]
    else:
        weights = _multiply(weights.copy(), tapers)
        energy = float(np.sum(weights**2, dtype=float))
        roughness = [np.sum(np.diff(weights, axis=axis) ** 2) / max(energy, 1) for axis in range(image.ndim)]
    return Window(tapers, energy, tuple(float(each) / (2 * np.pi) ** 2 for each in roughness))


def _multiply(image: Array, tapers: tuple[Array, ...]) -> Array:
    for axis, weights in enumerate(tapers):
        length = np.count_nonzero(weights[: len(weights) // 2] < 1)
        lines = np.moveaxis(image, axis, -1)
        for end in (slice(0, length), slice(len(weights) - length, None)):
            lines[..., end] *= weights[end].astype(np.float32)
    return image


def _reaches(shape: tuple[int, ...]) -> list[int]:
    return [int(np.clip(side // 80, 2, 8)) for side in shape]


def _smooth(image: Array, reach: list[int]) -> Array:
    """Three box filters: nearly Gaussian, but ending at exactly three times the reach."""
    for _ in range(3):
        image = ndimage.uniform_filter(image, [2 * half + 1 for half in reach])
    return image


# The image's power spectrum, averaged over a rectangular grid of bins that are finer near zero.

# Per number of axes: the narrowest bin in cycles per pixel, and how wide a bin is beside its frequency.
_RESOLUTION = {2: (1 / 1024, 0.035), 3: (1 / 256, 0.06)}


@dataclass(frozen=True)
class BinnedAxis:
    """How one axis of a real FFT is binned. The last axis holds no negative frequencies, and z is folded."""

    side: int
    sampled: Array  # the FFT's frequencies
    average: sparse.csr_array  # (bins, FFT frequencies)
    frequency: Array  # per bin
    count: Array  # per bin, with the mirror images that a real FFT leaves out


@dataclass(frozen=True)
class FrequencyBins:
    axes: tuple[BinnedAxis, ...]

    @property
    def frequencies(self) -> list[Array]:
        """Per axis, shaped to broadcast."""
        return list(np.ix_(*(axis.frequency for axis in self.axes)))

    @property
    def count(self) -> Array:
        return reduce(np.multiply, np.ix_(*(axis.count for axis in self.axes)))

    def average(self, values: Array) -> Array:
        """Bin an array in the layout of a real FFT. Any further axes come first in the result."""
        for axis in self.axes:
            average = axis.average.astype(values.dtype)
            binned = (average @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
            values = np.moveaxis(binned, 0, -1)
        return values.astype(float)

    def resample(self, spectrum: Array, shape: tuple[int, ...], name: str) -> Array:
        """Bin a user's power spectrum, laid out as the `fftn` or `rfftn` of an image of this shape."""
        spectrum = np.asarray(spectrum)
        if spectrum.shape not in (shape, (*shape[:-1], shape[-1] // 2 + 1)):
            raise InputError(
                f"The {name} has shape {spectrum.shape}. Give it the image's shape {shape}, in the order of "
                "numpy.fft.fftn."
            )
        if (
            spectrum.dtype.kind not in "uif"
            or not np.all(np.isfinite(spectrum) & (spectrum >= 0))
            or not spectrum.any()
        ):
            raise InputError(f"The {name} is complex, negative, NaN or all zero. Give |fftn|² / size.")
        nearest = [
            np.rint(axis.sampled * side).astype(int) % side
            for axis, side in zip(self.axes, shape, strict=True)
        ]
        nearest[-1] = np.minimum(nearest[-1], shape[-1] // 2)
        binned = self.average(spectrum[np.ix_(*nearest)].astype(float))
        return np.maximum(binned, 1e-20 * binned.max())


def make_bins(shape: tuple[int, ...]) -> FrequencyBins:
    narrowest, growth = _RESOLUTION[len(shape)]
    axes = []
    for index, side in enumerate(shape):
        last, folded = index == len(shape) - 1, index < len(shape) - 2
        sampled = fft.rfftfreq(side) if last else fft.fftfreq(side)
        frequency = abs(sampled) if folded else sampled
        counts = np.where((sampled > 0) & (sampled < 0.5), 2.0, 1.0) if last else np.ones(side)
        _, bins = np.unique(np.rint(np.arcsinh(frequency * growth / narrowest) / growth), return_inverse=True)
        count = np.bincount(bins, counts)
        average = sparse.csr_array((counts / count[bins], (bins, np.arange(len(bins)))))
        axes.append(BinnedAxis(side, sampled, average, average @ frequency, count))
    return FrequencyBins(tuple(axes))


def binned_power(image: Array, grid: FrequencyBins) -> Array:
    """|FFT|² of the image, padded with zeros to the grid's sides."""
    parts = fft.rfftn(image, [axis.side for axis in grid.axes], workers=CORES).view(image.dtype)
    # Real and imaginary parts ride along as an axis of their own, and are added once they are few.
    return grid.average(np.square(parts, out=parts).reshape(*parts.shape[:-1], -1, 2)).sum(axis=0)


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    bins: FrequencyBins
    power: Array  # per bin, scaled so that white noise gives its variance
    dither: float  # added to every bin of an image with next to no noise
    window: Window
    repeats: Array | None = None  # per bin, how many of the pooled pieces tell no more than one


def take_spectrum(
    scaled: Array, span: float, weights: Array | None, shear: tuple[float, float] | None, *, periodic: bool
) -> Spectrum:
    """Of a float32 image, which is used up, and whose 1 stands for `span`. Its planes are slid by `shear`."""
    window = apply_window(scaled, weights, periodic=periodic)
    if window.energy < SMALLEST_SIDE**2 / 8:
        raise InputError("Too little of the image is usable. Choose a larger region with fewer gaps.")
    bins = make_bins(
        scaled.shape if periodic else tuple(fft.next_fast_len(side, True) for side in scaled.shape)
    )
    if shear:
        padding = [(0, axis.side - side) for axis, side in zip(bins.axes, scaled.shape, strict=True)]
        scaled = slide_planes(np.pad(scaled, padding), shear)
    power = binned_power(scaled, bins) * span**2 / window.energy
    # Without noise, the spectrum would end in what leaks through the taper, which is not flat.
    dither = max(
        0.0, _LEAST_NOISE * np.average(power, weights=bins.count) - float(np.quantile(power[..., -1], 0.5))
    )
    return Spectrum(bins=bins, power=power + dither, dither=dither, window=window)


def pool_spectra(spectra: Sequence[Spectrum]) -> Spectrum:
    """Their mean, on the bins of the one that has the most pixels."""
    energies = [each.window.energy for each in spectra]
    largest = spectra[int(np.argmax(energies))]
    powers = np.array([_on_bins(each, largest.bins) for each in spectra])
    smear = np.average([each.window.smear for each in spectra], axis=0, weights=energies)
    return Spectrum(
        bins=largest.bins,
        power=np.average(powers, axis=0, weights=energies),
        dither=float(np.average([each.dither for each in spectra], weights=energies)),
        window=replace(largest.window, energy=sum(energies), smear=tuple(smear)),
        repeats=_repeats(powers),
    )


def _repeats(powers: Array) -> Array:
    """By how much the variance of the mean exceeds that of independent pieces: the design effect.

    A specimen leaves its own speckle in the spectrum. Frames that show the same specimen, even shifted,
    have the same speckle wherever it outweighs the noise, and averaging them does not smooth it.
    """
    speckle = np.diff(np.diff(np.log(powers + 1e-300), axis=-1), axis=-2)  # what is smooth drops out
    together, apart = (
        ndimage.uniform_filter(each, _COMPARED_BINS)
        for each in (speckle.sum(axis=0) ** 2, np.sum(speckle**2, axis=0))
    )
    repeats = np.clip(together / np.maximum(apart, 1e-30), 1, len(powers))
    return np.pad(repeats, [(0, 0)] * (repeats.ndim - 2) + [(0, 1)] * 2, "edge")


def _on_bins(piece: Spectrum, bins: FrequencyBins) -> Array:
    """A piece that lost a frame or a masked part has bins of its own."""
    nearest = [
        np.argmin(abs(wanted.frequency[:, None] - own.frequency), axis=1)
        for wanted, own in zip(bins.axes, piece.bins.axes, strict=True)
    ]
    return piece.power[np.ix_(*nearest)]

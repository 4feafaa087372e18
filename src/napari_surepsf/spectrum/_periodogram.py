"""The image's power spectrum, averaged over a rectangular grid of bins that are finer near zero."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft, sparse

from .._arrays import Array
from .._errors import InputError

# Per number of axes: the narrowest bin in cycles per pixel, and how wide a bin is beside its frequency.
_RESOLUTION = {2: (1 / 1024, 0.035), 3: (1 / 256, 0.06)}


@dataclass(frozen=True)
class Axis:
    """How one axis of a real FFT is binned. The last axis holds no negative frequencies, and z is folded."""

    side: int
    sampled: Array  # the FFT's frequencies
    average: sparse.csr_array  # (bins, FFT frequencies)
    frequency: Array  # per bin
    count: Array  # per bin, with the mirror images that a real FFT leaves out


@dataclass(frozen=True)
class Grid:
    axes: tuple[Axis, ...]

    @property
    def frequencies(self) -> list[Array]:
        """Per axis, shaped to broadcast."""
        return list(np.ix_(*(axis.frequency for axis in self.axes)))

    @property
    def count(self) -> Array:
        count: Array = reduce(np.multiply, np.ix_(*(axis.count for axis in self.axes)))
        return count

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
        floored: Array = np.maximum(binned, 1e-20 * binned.max())
        return floored


def make_grid(shape: tuple[int, ...]) -> Grid:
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
        axes.append(Axis(side, sampled, average, average @ frequency, count))
    return Grid(tuple(axes))


def binned_power(image: Array, grid: Grid) -> Array:
    """|FFT|² of the image, padded with zeros to the grid's sides."""
    parts = fft.rfftn(image, [axis.side for axis in grid.axes], workers=-1).view(image.dtype)
    # Real and imaginary parts ride along as an axis of their own, and are added once they are few.
    power: Array = grid.average(np.square(parts, out=parts).reshape(*parts.shape[:-1], -1, 2)).sum(axis=0)
    return power

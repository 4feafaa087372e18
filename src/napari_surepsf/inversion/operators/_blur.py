"""The microscope as an operator on a periodic grid: blur, then the sensor's sampling."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..._arrays import Array
from ..._threads import CORES

_PIXELS_PER_WORKER = 2**17


def transform(image: Array) -> Array:
    spectrum: Array = fft.rfftn(image, workers=workers(image.size))
    return spectrum


def invert(spectrum: Array, shape: tuple[int, ...]) -> Array:
    """The inverse of `transform`. It uses up the spectrum, which saves a copy."""
    threads = workers(2 * spectrum.size)
    partly = fft.ifftn(spectrum, axes=range(len(shape) - 1), overwrite_x=True, workers=threads)
    image: Array = fft.irfft(partly, shape[-1], workers=threads)
    return image


def apply_filter(image: Array, gain: Array) -> Array:
    spectrum = transform(image)
    spectrum *= gain
    return invert(spectrum, image.shape)


def workers(size: int) -> int:
    return max(1, min(CORES, size // _PIXELS_PER_WORKER))


def passed_power(kernel: Array, axes: Sequence[Array]) -> Array:
    """|H|² on the grid that these frequencies span, one list of them per axis."""
    spectrum = kernel.astype(np.float32)
    for frequency in reversed(axes):
        waves = np.exp(-2j * np.pi * np.outer(np.arange(spectrum.shape[-1]), frequency)).astype(np.complex64)
        spectrum = np.moveaxis(spectrum @ waves, -1, 0)
    power: Array = np.abs(spectrum).astype(float) ** 2
    return power


def frequencies(shape: tuple[int, ...], upsample: int = 1) -> list[Array]:
    """Each axis's frequencies in `transform`'s layout, in cycles per sensor pixel, ready to broadcast."""
    axes = [fft.fftfreq(side) for side in shape[:-1]] + [fft.rfftfreq(shape[-1])]
    axes[-2:] = [axis * upsample for axis in axes[-2:]]
    return list(np.meshgrid(*(axis.astype(np.float32) for axis in axes), indexing="ij", sparse=True))


def refine(shape: tuple[int, ...], upsample: int) -> tuple[int, ...]:
    """The sensor samples y and x, so only those get finer."""
    return (*shape[:-2], shape[-2] * upsample, shape[-1] * upsample)


def enlarge(image: Array, upsample: int) -> Array:
    """Each pixel's value on all the fine pixels within it."""
    return image if upsample == 1 else image.repeat(upsample, -1).repeat(upsample, -2)


def gaussian_gain(shape: tuple[int, ...], sigmas: Sequence[float], upsample: int = 1) -> Array:
    """The spectrum of a Gaussian whose widths are in sensor pixels."""
    gain = np.ones((), np.float32)
    for axis, sigma in zip(frequencies(shape, upsample), sigmas, strict=True):
        gain = gain * np.exp(-np.minimum(2 * (np.pi * sigma * axis) ** 2, 20))
    return gain


def transfer_function(kernel: Array, shape: tuple[int, ...]) -> Array:
    """The centred kernel's spectrum on a periodic grid; real if the kernel is symmetric."""
    spectrum = kernel.astype(np.float32, copy=False)
    for axis in reversed(range(kernel.ndim)):  # one axis at a time, which skips most of the zeros
        side, period = kernel.shape[axis], shape[axis]
        wrapped = np.zeros((*spectrum.shape[:axis], period, *spectrum.shape[axis + 1 :]), spectrum.dtype)
        for start in range(side // 2 % period - period, side, period):  # each of these lands on index 0
            turn = spectrum.swapaxes(0, axis)[max(start, 0) : start + period]
            wrapped.swapaxes(0, axis)[max(-start, 0) :][: len(turn)] += turn
        spectrum = (fft.rfft if axis == kernel.ndim - 1 else fft.fft)(wrapped, axis=axis, overwrite_x=True)
    symmetric = np.abs(kernel - np.flip(kernel)).sum() < 1e-6
    return np.ascontiguousarray(spectrum.real) if symmetric else spectrum


class Blur:
    """Takes a scene on the grid `fine` to what the sensor records on the grid `shape`."""

    def __init__(
        self, kernel: Array, shape: tuple[int, ...], upsample: int = 1, *, sampling_only: bool = False
    ) -> None:
        """`sampling_only` leaves out the convolution on the sensor's grid, for another operator to do."""
        self.shape = shape
        self.upsample = upsample
        self.fine = refine(shape, upsample)
        self.transfer = transfer_function(np.ones((1,) * len(shape)) if sampling_only else kernel, shape)
        if upsample > 1:
            share = _fine_share(kernel, self.fine)
            self.transfer = self.unfold(self.transfer) * share / np.float32(upsample**2)

    def forward(self, scene: Array) -> Array:
        spectrum = transform(scene)
        spectrum *= self.transfer
        return invert(self.fold(spectrum), self.shape)

    def adjoint(self, image: Array) -> Array:
        """The adjoint of `forward`, scaled so that it too keeps the mean."""
        spectrum = self.unfold(transform(image))
        spectrum *= self.transfer.conj()
        return invert(spectrum, self.fine)

    def blurred_power(self, power: Array) -> Array:
        """The power spectrum on the sensor of a scene whose own is `power`."""
        return self.fold(np.abs(self.transfer) ** 2 * power) * self.upsample**2

    def fold(self, spectrum: Array) -> Array:
        """Keep every second pixel, in terms of spectra."""
        if self.upsample == 1:
            return spectrum
        rows, columns = self.shape[-2:]
        summed = spectrum[..., :rows, :] + spectrum[..., rows:, :]
        half = columns // 2 + 1
        folded: Array = (summed[..., :half] + _mirror(summed[..., ::-1][..., :half])) / 4
        return folded

    def unfold(self, spectrum: Array) -> Array:
        """The adjoint of `fold`, scaled to keep the mean."""
        if self.upsample == 1:
            return spectrum
        missing = self.shape[-1] + 1 - spectrum.shape[-1]
        wide = 4 * np.concatenate([spectrum, _mirror(spectrum[..., :missing][..., ::-1])], axis=-1)
        return np.concatenate([wide, wide], axis=-2)


def _mirror(spectrum: Array) -> Array:
    leading = tuple(range(spectrum.ndim - 1))
    return np.roll(np.flip(spectrum, leading), 1, leading).conj()


def _fine_share(kernel: Array, fine: tuple[int, ...]) -> Array:
    """What takes the PSF's periodic spectrum on the sensor to its spectrum on the grid twice as fine.

    A sampled PSF holds only the sum of each frequency and its aliases. The sum is shared among them as a
    Gaussian of the same width would share it.
    """
    plane = kernel.reshape(-1, *kernel.shape[-2:]).max(axis=0) ** 2  # squared, so that the core decides
    share = np.ones((1, 1), np.complex64)
    for axis, frequency in enumerate(frequencies(fine[-2:], 2)):
        profile = plane.sum(axis=1 - axis) / plane.sum()
        offsets = np.arange(len(profile))
        variance = max(2 * float(profile @ (offsets - profile @ offsets) ** 2), 1 / 6)
        own = (1 + np.tanh(np.pi**2 * variance * (1 - 2 * np.abs(frequency)))) / 2
        # A fine pixel already averages over its own area, and lies a quarter pixel off the sensor's centre.
        factor = own / np.sinc(frequency / 2) * np.exp(0.5j * np.pi * frequency)
        share = share * np.where(np.abs(frequency) < 1, factor, 0).astype(np.complex64)
    return share

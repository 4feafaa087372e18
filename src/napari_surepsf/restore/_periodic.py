"""The microscope as an operator on a periodic grid: blur, then the sensor's sampling."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, sparse

from .._arrays import Array
from .._progress import report
from .._threads import CORES
from ..optics import reach
from ._compiled import compiled

_PIXELS_PER_WORKER = 2**17


def transform(image: Array) -> Array:
    return fft.rfftn(image, workers=workers(image.size))


def invert(spectrum: Array, shape: tuple[int, ...]) -> Array:
    """The inverse of `transform`. It uses up the spectrum, which saves a copy."""
    threads = workers(2 * spectrum.size)
    partly = fft.ifftn(spectrum, axes=range(len(shape) - 1), overwrite_x=True, workers=threads)
    return fft.irfft(partly, shape[-1], workers=threads)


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
    return np.abs(spectrum).astype(float) ** 2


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


class PeriodicBlur:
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
        return (summed[..., :half] + _mirror(summed[..., ::-1][..., :half])) / 4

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


# The one treatment of what was not recorded: the scene outside the frame, and pixels that are not data.
#
# The image is laid on a larger periodic grid, and every unknown pixel gets the value that is most likely
# given the known ones: the one that minimises yᵀC⁻¹y, where C is the covariance of blurred scene plus noise.
# Filtering the completed image is then the same as solving with those pixels left out.

_GAP_ITERATIONS = 40
_WIDEST_MARGIN = 80  # pixels; light from further away is smooth, and nearer sources can stand in for it
_SETTLED = 0.03  # standard deviations of the noise


def padded_shape(shape: tuple[int, ...], kernel: Array, widest: int = _WIDEST_MARGIN) -> tuple[int, ...]:
    """A grid that transforms quickly, with a margin wide enough to part opposite borders."""
    sides = []
    for side, radius in zip(shape, reach(kernel, 0.01), strict=True):
        margin = min(2 * radius + 8, max(32, side // 2), widest) if radius else 2
        sides.append(fft.next_fast_len(side + margin, real=True))
    return tuple(sides)


def pad(image: Array, shape: tuple[int, ...]) -> Array:
    """The image in the grid's first corner, with ramps from each border to the opposite one."""
    padded = np.zeros(shape, np.float32)
    padded[tuple(map(slice, image.shape))] = image
    for axis, side in enumerate(image.shape):
        view = np.moveaxis(padded, axis, -1)
        ramp = np.linspace(0, 1, shape[axis] - side + 2, dtype=np.float32)[1:-1]
        view[..., side:] = view[..., side - 1 : side] * (1 - ramp) + view[..., :1] * ramp
    return padded


def complete(padded: Array, frame: tuple[int, ...], gaps: Array | None, precision: Array) -> None:
    """Solve in place for the pixels beyond `frame` and in its `gaps`. `precision` is C⁻¹'s spectrum."""
    impulse = invert(precision.astype(np.complex64), padded.shape)
    impulse.flat[0] += 1e-6 * precision.max()  # more than the transforms' rounding
    for axis, side in enumerate(frame):  # margins meet only in the corners, so one round is enough
        _solve_margin(padded, apply_filter(padded, precision), impulse, axis, side)
        report(0.0)
    if gaps is not None:
        # A wide gap at the border goes on into the margin. Scattered pixels settle far sooner without it.
        faces = [gaps.take(end, axis) for axis, side in enumerate(frame) for end in (0, -1) if side > 1]
        unknown = np.full(padded.shape, any(np.any(face[..., 1:] & face[..., :-1]) for face in faces))
        unknown[tuple(map(slice, frame))] = gaps
        _solve_gaps(padded, unknown, precision)


def _solve_margin(padded: Array, gradient: Array, impulse: Array, axis: int, start: int) -> None:
    """Each frequency along the margin has a small Toeplitz system of its own across it."""
    margin = np.moveaxis(padded, axis, -1)[..., start:]
    width, others = margin.shape[-1], tuple(range(padded.ndim - 1))
    columns, step = (
        np.ascontiguousarray(fft.rfftn(np.moveaxis(whole, axis, -1)[..., first : first + width], axes=others))
        for whole, first in ((impulse, 0), (gradient, start))
    )
    _levinson(columns.reshape(-1, width), step.reshape(-1, width))
    margin -= fft.irfftn(step, margin.shape[:-1], others)


@compiled
def _levinson(columns: Array, sides: Array) -> None:
    """Replace each right-hand side by the solution of the Hermitian Toeplitz system with that column."""
    size = columns.shape[1]
    forward = np.zeros(size, np.complex128)
    solution = np.zeros(size, np.complex128)
    for system in range(len(columns)):
        column, side = columns[system], sides[system]
        error = np.float64(column[0].real)
        forward[0], solution[0] = 1, side[0] / error
        for order in range(1, size):
            overlap, predicted = 0j, 0j
            for index in range(order):
                overlap += column[order - index] * forward[index]
                predicted += column[order - index] * solution[index]
            reflection = -overlap / error
            forward[order] = solution[order] = 0
            for index in range(order // 2 + 1):
                first, last = forward[index], forward[order - index]
                forward[index] = first + reflection * last.conjugate()
                forward[order - index] = last + reflection * first.conjugate()
            error *= 1 - reflection.real**2 - reflection.imag**2
            step = (side[order] - predicted) / error
            for index in range(order + 1):
                solution[index] += step * forward[order - index].conjugate()
        for index in range(size):
            side[index] = solution[index]


def _solve_gaps(padded: Array, unknown: Array, precision: Array) -> None:
    trial, count = np.zeros_like(padded), int(unknown.sum())

    def curvature(values: Array) -> Array:
        report(0.0)
        trial[unknown] = values
        return apply_filter(trial, precision)[unknown].astype(float)

    descent = -apply_filter(padded, precision)[unknown].astype(float)
    operator = sparse.linalg.LinearOperator((count, count), curvature, dtype=float)
    padded[unknown] += sparse.linalg.cg(operator, descent, atol=_SETTLED, maxiter=_GAP_ITERATIONS)[0]

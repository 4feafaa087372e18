"""What the methods need to know of an image: its noise, and how the scene's power falls with frequency."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ._channels import Screened
from .operators import frequencies, transfer_function, transform

_TILE = {2: (256, 256), 3: (64, 128, 128)}
_TILES_PER_AXIS = {2: 6, 3: 3}
_OUTER = 0.3  # cycles per pixel beyond which a well-sampled image holds only noise
_KNEE = 0.01  # below this frequency every specimen has an uneven background
_PIVOT = 0.1
_LEAST_VARIANCE = 0.05
_SLOPES = np.linspace(0, 2, 17)


@dataclass(frozen=True, kw_only=True, eq=False)
class Statistics:
    """The methods work on (image − level) / sigma, so powers are in units of the pixel noise's variance.

    Attributes
    ----------
    level, sigma
        The image's mean and its noise's standard deviation.
    shot
        The variance at the normalised value v is 1 + shot · v.
    floor
        The normalised value that the scene does not go below: a little under the background.
    amplitude, slope
        The sharp scene's power is amplitude · (0.1 / frequency)^(2 · slope).
    steps
        The pixel's size along each axis, relative to x.
    lines
        Per axis, the power of noise that is new in every line or plane along that axis, from frequency
        0 to 0.5 within the line or plane; None where there is none.
    """

    level: float
    sigma: float
    shot: float
    floor: float
    amplitude: float
    slope: float
    steps: tuple[float, ...]
    lines: tuple[Array | None, ...]

    def scene_power(self, shape: tuple[int, ...], upsample: int = 1) -> Array:
        radius = _radius(frequencies(shape, upsample), self.steps)
        radius.flat[0] = _KNEE
        power = _power_law(radius, self.slope) * np.float32(self.amplitude)
        power.flat[0] = 1e15  # nothing is assumed about the mean
        return power

    def line_power(self, shape: tuple[int, ...]) -> Array:
        return _line_power(self.lines, frequencies(shape))

    def variance(self, expected: Array | np.float32) -> Array:
        least = max(1 + self.shot * self.floor, _LEAST_VARIANCE)
        variance: Array = np.maximum(1 + np.float32(self.shot) * expected, np.float32(least))
        return variance


def measure_statistics(
    screened: Screened, kernel: Array, steps: tuple[float, ...], sigma: float | None = None
) -> Statistics:
    """`sigma` is the noise level, if it is not to be measured."""
    image, valid, detector = screened.filled, screened.valid, screened.sensor.detector
    level = float(np.mean(image, where=valid, dtype=float)) if valid.any() else 0.0
    lowest, highest = float(image.min()), float(image.max())
    # Single precision holds no more than this, however clean the image.
    unit = max(sigma or detector.sigma, 1e-5 * (highest - lowest)) or abs(level) * 1e-3 or 1.0
    centred = ((image - level) / unit).astype(np.float32, copy=False)
    power, shape = _periodogram(centred, valid, kernel)
    axes = frequencies(shape)
    passed = np.abs(transfer_function(kernel, shape)) ** 2
    lines = tuple(_line_noise(power, passed, axes, axis) for axis in range(image.ndim))
    amplitude, slope, noise = _fit_power_law(
        power, passed, 1 + _line_power(lines, axes), _radius(axes, steps), fit_noise=sigma is None
    )
    scene = amplitude * _power_law(np.maximum(_radius(axes, steps), _KNEE), slope)
    floor = _floor(centred, _contrast_gain(power / noise, passed, scene)) * unit
    if lowest >= 0:  # then zero is probably darkness; rounding must not take a result below it
        floor = max(floor, -level * (1 - 1e-6))
    unit *= noise**0.5
    return Statistics(
        level=level,
        sigma=unit,
        shot=detector.gain / detector.sigma * unit / detector.sigma if detector.gain else 0.0,
        floor=floor / unit,
        amplitude=amplitude,
        slope=slope,
        steps=steps,
        lines=lines,
    )


def _contrast_gain(power: Array, passed: Array, scene: Array) -> float:
    """By how much a linear restoration would raise the image's variance."""
    resolved = np.maximum(power - 1, 0) * (1 - 1 / (scene * passed + 1)) ** 2
    return max(float(np.sum(resolved / np.maximum(passed, 1e-12)) / max(resolved.sum(), 1e-20)), 1.0)


def _floor(image: Array, contrast: float) -> float:
    """Close under a flat background. Without one, far under the darkest parts, which blur has lifted."""
    size = [max(1, min(5, side // 4)) for side in image.shape[-2:]]
    rows, columns = (side // block for side, block in zip(image.shape[-2:], size, strict=True))
    cropped = image[..., : rows * size[0], : columns * size[1]]
    sums = sum(cropped[..., y :: size[0], x :: size[1]] for y in range(size[0]) for x in range(size[1]))
    darkest, dark = np.percentile(sums, [0.5, 20]) / (size[0] * size[1])
    noise = 1 / np.sqrt(size[0] * size[1])
    darkest = min(darkest, np.min(sums) * noise**2 + 3 * noise)  # a few dark specks count too
    spread = dark - darkest
    uneven = max(spread - 2.5 * noise, 0)  # more than noise explains
    return float(darkest - spread - contrast * uneven)


def _radius(axes: list[Array], steps: tuple[float, ...]) -> Array:
    radius: Array = np.sqrt(sum((axis / step) ** 2 for axis, step in zip(axes, steps, strict=True)))
    return radius


def _power_law(radius: Array, slope: float) -> Array:
    power: Array = (_PIVOT / radius) ** (2 * slope)
    if slope < 1:
        power *= (1 + (_KNEE / radius) ** 2) ** (1 - slope)
    return power


def _periodogram(image: Array, valid: Array, kernel: Array) -> tuple[Array, tuple[int, ...]]:
    """The mean power of tapered tiles spread over the image, and the tiles' shape."""
    shape = tuple(
        min(side, max(least, 2 * wide))
        for side, least, wide in zip(image.shape, _TILE[image.ndim], kernel.shape, strict=True)
    )
    taper = np.ones((), np.float32)
    starts = []
    for side, tile in zip(image.shape, shape, strict=True):
        edge = np.minimum(np.arange(tile), np.arange(tile)[::-1]) + 0.5
        taper = np.multiply.outer(taper, np.sin(np.pi / 2 * np.minimum(5 * edge / tile, 1)) ** 2)
        count = min(int(np.ceil((side - tile) / (0.8 * tile))) + 1, _TILES_PER_AXIS[image.ndim])
        starts.append(np.linspace(0, side - tile, count).astype(int))
    taper = taper.astype(np.float32)
    power, weight = np.zeros((*shape[:-1], shape[-1] // 2 + 1), np.float32), 0.0
    for corner in itertools.product(*starts):
        box = tuple(slice(start, start + tile) for start, tile in zip(corner, shape, strict=True))
        window = taper if valid[box].all() else taper * _fade_into_gaps(valid[box])
        if window.any():
            power += np.abs(transform((image[box] - np.average(image[box], weights=window)) * window)) ** 2
            weight += float(np.sum(window**2, where=valid[box]))
    return power / np.float32(max(weight, 1)), shape


def _fade_into_gaps(valid: Array) -> Array:
    """A window that hides large gaps, whose filling has steps of its own. Small ones are filled well."""
    plane = (1,) * (valid.ndim - 2)
    clear = ndimage.minimum_filter(ndimage.maximum_filter(valid, (*plane, 3, 3)), (*plane, 15, 15))
    return np.asarray(ndimage.gaussian_filter(clear.astype(np.float32), 3, axes=(-2, -1)))


def _along_lines(axes: list[Array], axis: int) -> Array:
    """The frequency within a plane (for z) or along a line (for y and x)."""
    lateral = [each for index, each in enumerate(axes) if index != axis and index >= len(axes) - 2]
    within: Array = np.sqrt(sum(each**2 for each in lateral))
    return within


def _line_noise(power: Array, passed: Array, axes: list[Array], axis: int) -> Array | None:
    """Jitter and flicker are white across the lines, so they show where the optics pass nothing."""
    within = _along_lines(axes, axis)
    count = max(power.shape[-1] if axis != len(axes) - 1 else power.shape[-2] // 2, 2)
    outer = (np.abs(axes[axis]) > _OUTER) & (passed < 1e-4) & (within <= 0.5)
    cells = np.broadcast_to(np.rint(within * 2 * (count - 1)).astype(int), power.shape)[outer]
    modes = np.bincount(cells, minlength=count)
    if modes[0] < 4:
        return None
    level = np.bincount(cells, power[outer], count) / np.maximum(modes, 1)
    smooth = ndimage.gaussian_filter1d(level, 2, mode="mirror")
    smooth[:4] = np.maximum(smooth, level)[:4]
    excess = (smooth - 1.15 - 2 / np.sqrt(np.maximum(modes, 1))).clip(0).astype(np.float32)
    return excess if excess.max() > 1 else None


def _line_power(lines: tuple[Array | None, ...], axes: list[Array]) -> Array:
    power = np.zeros((1,) * len(axes), np.float32)
    for axis, profile in enumerate(lines):
        if profile is not None:
            at = np.linspace(0, 0.5, len(profile))
            power = power + np.interp(_along_lines(axes, axis), at, profile).astype(np.float32)
    return power


def _fit_power_law(
    power: Array, passed: Array, noise: Array, radius: Array, *, fit_noise: bool
) -> tuple[float, float, float]:
    """The amplitude and slope that make the periodogram most likely (Whittle), and a factor on the noise.

    What counts is the noise where the optics fade out. Interpolation or denoising leave far more there than
    between neighbouring pixels, and a PSF that is too wide leaves signal there that must not be amplified.
    """
    used = (radius > _KNEE) & ndimage.maximum_filter(passed > 1e-6, 7, mode="nearest")
    if not used.any():
        return 1.0, 1.0, 1.0
    fit_noise = fit_noise and np.mean(passed[used] < 1e-4) > 0.1
    power, passed, radius = (power / noise)[used], (passed / noise)[used], radius[used]
    ring = (5 * np.log(radius / _KNEE)).astype(int)
    cells = 64 * ring + (-2 * np.log(passed + 1e-20)).clip(0, 63).astype(int)
    modes = np.bincount(cells)
    power, passed, radius = (np.bincount(cells, each)[modes > 0] for each in (power, passed, radius))
    modes = modes[modes > 0]
    shapes = np.array([_power_law(radius / modes, slope) for slope in _SLOPES]) * passed / modes
    amplitudes = np.full((len(_SLOPES), 1), 1e4)
    for stride in (4, 1, 0.25, 0.06):
        trials = amplitudes * np.exp(stride * np.arange(-4, 5))
        model = 1 + trials[..., None] * shapes[:, None]
        misfit = np.sum(power / model, axis=-1) / modes.sum()
        factor = np.maximum(misfit, 1) if fit_noise else np.ones_like(misfit)
        cost = np.log(model) @ modes / modes.sum() + np.log(factor) + misfit / factor
        amplitudes = np.take_along_axis(trials, cost.argmin(axis=1)[:, None], 1)
    best = np.unravel_index(cost.argmin(), cost.shape)
    return float(trials[best]), float(_SLOPES[best[0]]), float(factor[best])

"""What the methods need to know of an image: its noise, its background, and how much detail it holds."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from .._arrays import Array
from .._errors import InputError
from ..exposure import Exposure, NoiseCorrelation, PowerLaw, fit_power_law, prepare
from ._line_filter import LineFilter, find_line_filter
from ._periodic import frequencies, passed_power
from ._pixels import Pixels
from ._trust import PsfError, detail_energy

_LEAST_VARIANCE = 0.05
_ROUNDING = 1e-5  # of the image's range: single precision holds no more, however clean the image
_BLOCK = 5  # pixels per side that are averaged to see the background through the noise


@dataclass(frozen=True, kw_only=True, eq=False)
class Statistics:
    """The methods work on (image − level) / sigma, so powers are in units of the pixel noise's variance.

    Attributes
    ----------
    level, sigma
        A typical intensity, and the noise's standard deviation there.
    shot
        The variance at the normalised value v is 1 + shot · v.
    background
        The normalised value that the scene does not go below.
    power_law
        The sharp scene's power.
    steps
        The pixel's size along each axis, relative to x.
    attenuation
        By what factor the blur dims the finest detail that still stands above the noise.
    contrast
        By what factor a linear restoration would raise the contrast of all that stands above the noise.
    lines
        None if there is no line noise.
    correlation, measured
        Of the noise between neighbours, and the share of sigma² that this noise accounts for.
    actual
        The noise that the image shows, over a `sigma` that the user gave.
    psf_error
        None unless some structures outshine the rest. Its share is zero until it has been measured.
    """

    level: float
    sigma: float
    shot: float
    background: float
    power_law: PowerLaw
    steps: tuple[float, ...]
    attenuation: float = 1.0
    contrast: float = 1.0
    lines: LineFilter | None = None
    correlation: NoiseCorrelation = field(default_factory=NoiseCorrelation)
    measured: float = 1.0
    actual: float = 1.0
    psf_error: PsfError | None = None

    @property
    def dark(self) -> float:
        """The background in the image's units."""
        return self.level + self.background * self.sigma

    def coloured(self, white: Array) -> Array:
        """White noise of unit variance, raised at the frequencies where the image's own is stronger."""
        y, x = frequencies(white.shape[-2:])
        power = self.measured * self.correlation.power(y, x)
        if power.max() <= 1:
            return white
        return fft.irfft2(
            fft.rfft2(white) * np.sqrt(np.maximum(power, 1), dtype=np.float32), white.shape[-2:]
        )

    def scene_power(self, shape: tuple[int, ...], upsample: int = 1) -> Array:
        power = self.power_law(_radius(frequencies(shape, upsample), self.steps))
        power.flat[0] = 1e15  # nothing is assumed about the mean
        return power

    def with_error_of(self, other: "Statistics") -> "Statistics":
        """With the PSF's error as in another image, in this one's units."""
        error = other.psf_error
        return replace(
            self, psf_error=error and replace(error, usual=error.usual * (other.sigma / self.sigma) ** 2)
        )

    def variance(self, expected: Array | np.float32) -> Array:
        least = max(1 + self.shot * self.background, _LEAST_VARIANCE)
        return np.maximum(1 + np.float32(self.shot) * expected, np.float32(least))


def measure_statistics(
    pixels: Pixels,
    kernel: Array,
    steps: tuple[float, ...],
    sigma: float | None = None,
    known: Exposure | None = None,
) -> Statistics:
    """`sigma` is the noise level, if it is not to be measured. `known` may be these pixels' exposure."""
    image, screening = pixels.filled, pixels.sensor.screening
    exposure = known if known and known.screening is screening else _exposure_of(pixels)
    detector, correlation = screening.detector, exposure.correlation if exposure else NoiseCorrelation()
    if exposure:
        level = exposure.level
    else:
        level = float(np.mean(image, where=pixels.valid, dtype=float)) if pixels.valid.any() else 0.0
    lowest, highest = float(image.min()), float(image.max())
    unit = (
        max(sigma or detector.sigma * correlation.hidden**0.5, _ROUNDING * (highest - lowest))
        or abs(level) * 1e-3
        or 1.0
    )
    found = Statistics(level=level, sigma=unit, shot=0, background=0, power_law=PowerLaw(1, 1), steps=steps)
    if exposure:  # else the image is hardly changed
        found = _with_spectrum(found, exposure, kernel, sigma is None)
    background = _background(image, unit, found.contrast, detector.offset)
    if lowest >= 0:  # then zero is probably darkness; rounding must not take a result below it
        background = max(background, level * 1e-6)
    # Bright texture raises the detector's mean noise but hardly its line, which is what holds in the dark.
    at_level = max(float(detector.sigma_at(np.array(level))) ** 2, _LEAST_VARIANCE * detector.sigma**2)
    return replace(
        found,
        shot=detector.gain * found.sigma / at_level if detector.gain else 0.0,
        background=(background - level) / found.sigma,
        correlation=correlation,
        measured=min(unit / found.sigma, 1) ** 2,
        actual=measure_statistics(pixels, kernel, steps, None, exposure).sigma / found.sigma
        if sigma
        else 1.0,
    )


def _exposure_of(pixels: Pixels) -> Exposure | None:
    """None if they are too few or too empty to have a spectrum."""
    grey = pixels.raw
    with suppress(InputError):
        return prepare(grey, axes="ZYX"[-grey.ndim :], screening=pixels.sensor.screening)
    with suppress(InputError):  # a thin stack has no spectrum along z
        return prepare(grey[len(grey) // 2]) if grey.ndim == 3 else None
    return None


def _with_spectrum(statistics: Statistics, exposure: Exposure, kernel: Array, fit_noise: bool) -> Statistics:
    grid = exposure.spectrum.bins
    if len(grid.axes) < kernel.ndim:
        kernel = kernel.sum(axis=0)
    steps = statistics.steps[-kernel.ndim :]
    passed_bins = passed_power(kernel, [axis.frequency for axis in grid.axes])
    sectors = exposure.sectors
    passed, radius = sectors.average(passed_bins), _radius(list(sectors.frequencies), steps)
    floor = statistics.sigma**2 + exposure.spectrum.dither * fit_noise
    law, white = fit_power_law(sectors, passed, radius, floor, fit_noise=fit_noise)
    scene, noise = law(radius), 1 + sectors.noise_shapes[1:].sum(axis=0) / white
    share = scene * passed / (scene * passed + noise)
    # The finest detail lies where the signal sinks into the noise.
    weights = sectors.count * (share * (1 - share) + 1e-12 * share + 1e-30)
    resolved = sectors.count * np.maximum(sectors.power / white - noise, 0) * share**2
    signal = law(_radius(grid.frequencies, steps)) * passed_bins
    raised = float(np.sum(resolved / np.maximum(passed, 1e-12)) / max(resolved.sum(), 1e-20))
    return replace(
        statistics,
        sigma=white**0.5,
        power_law=law,
        attenuation=float(np.exp(np.average(-np.log(passed + 1e-20) / 2, weights=weights))),
        contrast=max(raised, 1) ** 0.5,
        psf_error=None if exposure.gains is None else PsfError(0, _usual_energy(exposure, kernel) / white),
        lines=find_line_filter(exposure, white, passed_bins, signal),
    )


def _usual_energy(exposure: Exposure, kernel: Array) -> float:
    """Of the strongest structures that do not outshine the rest."""
    return float(np.quantile(detail_energy(exposure.levelled_patch, kernel), 0.99)) * exposure.span**2


def _background(image: Array, sigma: float, contrast: float, offset: float | None) -> float:
    """Close under a flat background. Without one, far under the darkest parts, which blur has lifted."""
    size = [max(1, min(_BLOCK, side // 4)) for side in image.shape[-2:]]
    rows, columns = (side // block for side, block in zip(image.shape[-2:], size, strict=True))
    cropped = image[..., : rows * size[0], : columns * size[1]]
    sums = sum(cropped[..., y :: size[0], x :: size[1]] for y in range(size[0]) for x in range(size[1]))
    means, noise = np.divide(sums, size[0] * size[1], dtype=float), sigma / np.sqrt(size[0] * size[1])
    darkest = min(np.percentile(means, 0.5), means.min() + 3 * noise)  # a few dark specks count too
    # Haze covers the background in most planes of a stack, so the darkest plane says whether it is flat.
    spread = max(np.percentile(means, 20, axis=(-2, -1)).min() - darkest, 0)
    uneven = max(spread - 2.5 * noise, 0)  # more than noise explains
    background = darkest - spread - contrast * uneven
    # There is no less light than none. The offset is an extrapolation, so the image has the last word.
    return float(background if offset is None else max(background, min(offset, darkest - 2 * noise)))


def _radius(axes: list[Array], steps: tuple[float, ...]) -> Array:
    return np.sqrt(sum((axis / step) ** 2 for axis, step in zip(axes, steps, strict=True)))

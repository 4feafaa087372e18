"""The shapes that noise takes in the spectrum: a white floor, and bands from lines or planes that differ.

If every line has its own gain, the image's power is smeared evenly along the frequency across the lines,
so the band's profile is the image's own spectrum averaged in that direction. A shift per line gives the
same times (2πk)², and an offset per line the taper's spectrum. Dyes that blink between the lines of a slow
scan leave short streaks, whose band is a broad bell. Only the amounts are unknown.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize

from .._arrays import Array
from ._spectrum import Spectrum

_OUTER = 0.35  # cycles per pixel; beyond it a well-sampled image holds only noise
_MIDDLE, _SIGNAL_FREE = 0.14, 1.2  # the same for a finely sampled one; its power there over the noise
_STREAKS = (1.0, 1.6, 2.5, 4.0, 6.5, 10.0)  # their standard deviations along a line, in pixels
_MEMORY = 0.6  # the correlation of lasting streaks from one line to the next
_SIGNIFICANCE = 4


@dataclass(frozen=True)
class Noise:
    """Shapes (count, *bins) whose sum is a first guess at the noise. The first is the white floor."""

    shapes: Array
    streaks: float = 0.0  # the greatest power of the streaks along the lines, over the floor's
    lasting_across: int | None = None  # if streaks last for several lines, the axis that crosses the lines


@dataclass(frozen=True)
class _Band:
    shape: Array
    is_streak: bool


def find_noise(spectrum: Spectrum) -> Noise:
    """The white floor, and whichever bands stand out from it."""
    level = _white_level(spectrum)
    floor = np.full(spectrum.power.shape, level)
    bands: list[_Band] = []
    lasting_across, count = None, spectrum.bins.count
    for axes in [(0,), (1,)] if floor.ndim == 2 else [(0, 1), (0, 2), (0,)]:
        found = _bands(spectrum, axes, sum((band.shape for band in bands), floor), level)
        bands += found
        # Lines that are merely shifted or unevenly lit leave a trace of streaks too.
        streaks = sum(np.vdot(band.shape, count) * (1 if band.is_streak else -1) for band in found)
        if floor.ndim == 2 and streaks > 0:
            lasting = _lasting_streaks(spectrum, axes[0], sum((band.shape for band in bands), floor))
            bands += lasting
            lasting_across = axes[0] if lasting else lasting_across
    return Noise(
        np.array([floor, *(band.shape for band in bands)]),
        float(np.max(sum(band.shape / level for band in bands if band.is_streak))),
        lasting_across,
    )


def _lasting_streaks(spectrum: Spectrum, across: int, known: Array) -> list[_Band]:
    """Dyes stay dark, and live cells stay displaced, for a few lines. Such streaks fade towards the outer
    frequencies, and so pose as fine detail across the lines. They show if the scan is finely sampled.
    """
    grid = spectrum.bins
    y, x = grid.frequencies[across], grid.frequencies[1 - across]
    ratio, count = spectrum.power / known, grid.count
    turned = count * ((abs(x) > _MIDDLE) & (abs(y) < _MIDDLE / 2))
    if not turned.any() or np.average(ratio, weights=turned) > _SIGNAL_FREE:
        return []
    fading = (1 - _MEMORY) ** 2 / (1 + _MEMORY**2 - 2 * _MEMORY * np.cos(2 * np.pi * y))
    kinds = np.array([fading * np.exp(-((2 * np.pi * x * length) ** 2)) for length in _STREAKS])
    # Beside the known bands' level at the outer frequencies, which already holds some of it.
    outer = np.average(np.broadcast_to(fading, count.shape), weights=count * (abs(y) > _OUTER))
    # Half the coefficients are independent, the taper takes some more, and what is known has its own error.
    weights = np.sqrt(count / 6) * (abs(y) > _MIDDLE)
    design = (kinds * (1 - outer / fading) / known * weights).reshape(len(kinds), -1).T
    amounts, _ = optimize.nnls(design, ((ratio - 1) * weights).ravel())
    if np.linalg.norm(design @ amounts) < _SIGNIFICANCE:
        return []
    return [
        _Band(amount * kind, is_streak=True) for amount, kind in zip(amounts, kinds, strict=True) if amount
    ]


def _white_level(spectrum: Spectrum) -> float:
    y, x = spectrum.bins.frequencies[-2:]
    corners = np.broadcast_to((abs(y) > _OUTER) & (x > _OUTER), spectrum.power.shape)
    level = np.average(spectrum.power[corners], weights=spectrum.bins.count[corners])
    return float(level)


def _bands(spectrum: Spectrum, axes: tuple[int, ...], known: Array, level: float) -> list[_Band]:
    """Noise that is white along these axes, beyond what is known, fitted to their outer frequencies."""
    power, count, frequencies = spectrum.power, spectrum.bins.count, spectrum.bins.frequencies
    along = [axis for axis in range(power.ndim) if axis not in axes]
    seen, samples = _outer_mean(spectrum, power, axes)
    expected, _ = _outer_mean(spectrum, known, axes)
    smeared = np.maximum((power * count).sum(axes, keepdims=True) / count.sum(axes, keepdims=True) - level, 0)
    offsets = np.ones(seen.shape)
    for axis in along:
        offsets = offsets * _taper_spectrum(spectrum, axis).reshape(frequencies[axis].shape)
    squared = sum((2 * np.pi * frequencies[axis]) ** 2 for axis in along)
    # From an offset, a gain and a shift per line, and then from streaks.
    kinds = [_Band(profile, is_streak=False) for profile in (offsets * level, smeared, squared * smeared)]
    aliased = np.zeros(seen.shape)
    if len(along) == 1:
        kinds += [_Band(level * np.exp(-squared * length**2), is_streak=True) for length in _STREAKS]
        aliased = _signal_at_edge(spectrum, axes, along[0], level).reshape(seen.shape)
    errors = np.hypot(np.maximum(seen, expected) * np.sqrt(4 / samples), aliased).ravel()
    design = np.stack([kind.shape.ravel() / errors for kind in kinds], axis=1)
    norms = np.linalg.norm(design, axis=0) + 1e-300
    strengths, _ = optimize.nnls(design / norms, (seen - expected - aliased).ravel() / errors)
    if np.linalg.norm(design / norms @ strengths) < _SIGNIFICANCE:
        return []
    return [
        _Band(np.broadcast_to(strength / norm * kind.shape, power.shape), kind.is_streak)
        for kind, strength, norm in zip(kinds, strengths, norms, strict=True)
        if strength > _SIGNIFICANCE / 2
    ]


def _outer_mean(spectrum: Spectrum, values: Array, axes: tuple[int, ...]) -> tuple[Array, Array]:
    """The mean over the outer frequencies of these axes, and the number of coefficients in it."""
    outer = spectrum.bins.count * (abs(spectrum.bins.frequencies[axes[-1]]) > _OUTER)
    samples = outer.sum(axes, keepdims=True)
    return (values * outer).sum(axes, keepdims=True) / samples, samples


def _signal_at_edge(spectrum: Spectrum, axes: tuple[int, ...], along: int, level: float) -> Array:
    """What the spectrum's other edge holds above the floor. Large pixels leave signal at both edges."""
    seen, samples = (each.ravel() for each in _outer_mean(spectrum, spectrum.power, (*axes[:-1], along)))
    other = abs(spectrum.bins.axes[axes[-1]].frequency)
    step = (other / 0.08).astype(int)  # a few broad ones, lest chance count
    weights = np.bincount(step, samples) + 1e-9
    places, means = (np.bincount(step, samples * each) / weights for each in (other, seen))
    excess = np.maximum(means - level * (1.05 + 4 / np.sqrt(weights)), 0)
    return np.interp(abs(spectrum.bins.axes[along].frequency), places, excess)


def _taper_spectrum(spectrum: Spectrum, axis: int) -> Array:
    bins, taper = spectrum.bins.axes[axis], spectrum.window.tapers[axis]
    power = abs(fft.fft(taper, bins.side)[: len(bins.sampled)]) ** 2
    return bins.average @ (power / power[0])

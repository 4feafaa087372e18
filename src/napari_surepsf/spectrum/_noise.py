"""The shapes that noise takes in the spectrum: a white floor, and bands from lines or planes that differ.

If every line has its own gain, the image's power is smeared evenly along the frequency across the lines,
so the band's profile is the image's own spectrum averaged in that direction. A shift per line gives the
same times (2πk)², and an offset per line the taper's spectrum. Only the amounts are unknown.
"""

import numpy as np
from scipy import fft, optimize

from .._arrays import Array
from ._measurement import Measurement

_OUTER = 0.35  # cycles per pixel; beyond it a well-sampled image holds only noise
_MOST_FLICKER = 0.1**2  # variance of the gain
_MOST_JITTER = 1.0**2  # variance of the shift, in pixels²
_SIGNIFICANCE = 4


def find_noise(measurement: Measurement) -> Array:
    """Shapes (count, *bins) whose sum is a first guess at the noise. The first is the white floor."""
    level = _white_level(measurement)
    shapes = [np.full(measurement.power.shape, level)]
    for axes in [(0,), (1,)] if measurement.power.ndim == 2 else [(0, 1), (0, 2), (0,)]:
        shapes += _bands(measurement, axes, np.sum(shapes, axis=0), level)
    return np.array(shapes)


def _white_level(measurement: Measurement) -> float:
    y, x = measurement.grid.frequencies[-2:]
    corners = np.broadcast_to((abs(y) > _OUTER) & (x > _OUTER), measurement.power.shape)
    level = np.average(measurement.power[corners], weights=measurement.grid.count[corners])
    return float(level)


def _bands(measurement: Measurement, axes: tuple[int, ...], known: Array, level: float) -> list[Array]:
    """Noise that is white along these axes, beyond what is known, fitted to their outer frequencies."""
    power, count, frequencies = measurement.power, measurement.grid.count, measurement.grid.frequencies
    along = [axis for axis in range(power.ndim) if axis not in axes]
    outer = count * (abs(frequencies[axes[-1]]) > _OUTER)
    samples = outer.sum(axes, keepdims=True)
    seen, expected = ((values * outer).sum(axes, keepdims=True) / samples for values in (power, known))
    smeared = np.maximum((power * count).sum(axes, keepdims=True) / count.sum(axes, keepdims=True) - level, 0)
    offsets = np.ones(seen.shape)
    for axis in along:
        offsets = offsets * _taper_spectrum(measurement, axis).reshape(frequencies[axis].shape)
    jitter = sum((2 * np.pi * frequencies[axis]) ** 2 for axis in along) * smeared
    profiles = [offsets * level, smeared, jitter]
    errors = (np.maximum(seen, expected) * np.sqrt(4 / samples + 0.02**2)).ravel()
    design = np.stack([profile.ravel() / errors for profile in profiles], axis=1)
    norms = np.linalg.norm(design, axis=0) + 1e-300
    strengths, _ = optimize.nnls(design / norms, (seen - expected).ravel() / errors)
    amounts = np.minimum(strengths / norms, [np.inf, _MOST_FLICKER, _MOST_JITTER])
    return [
        np.broadcast_to(amount * profile, power.shape)
        for amount, profile, strength in zip(amounts, profiles, strengths, strict=True)
        if strength > _SIGNIFICANCE / 2 and np.linalg.norm(design / norms @ strengths) > _SIGNIFICANCE
    ]


def _taper_spectrum(measurement: Measurement, axis: int) -> Array:
    bins, taper = measurement.grid.axes[axis], measurement.window.tapers[axis]
    power = abs(fft.fft(taper, bins.side)[: len(bins.sampled)]) ** 2
    binned: Array = bins.average @ (power / power[0])
    return binned

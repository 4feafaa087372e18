"""Taking the noise of scan lines out of an image, as far as it cannot be the specimen.

That noise is level across the lines. Fibres that run along them look much the same where the pixels are
coarse, but they fall off at least as fast as the optics do.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._arrays import Array
from .._threads import CORES, Team
from ..exposure import Exposure
from ._periodic import apply_filter, frequencies, pad

_WEAKEST_LINES = 0.3  # of the white noise's power; filtering less gains nothing
_LINE_MARGIN = 16  # pixels between opposite borders while scan lines are filtered
_NOT_PASSED = 1e-3  # of the power; a kernel's cut edge leaves some beyond the optics' limit
_MIDDLE, _OUTER = 0.2, 0.35  # cycles per pixel, where the two ranges begin that are compared
_SURE_ENOUGH = 1.5  # standard errors


@dataclass(frozen=True, eq=False)
class LineFilter:
    """What to keep of a plane's spectrum, at these frequencies, to be rid of the noise of scan lines."""

    y: Array
    x: Array
    gain: Array

    def noise(self, image: Array) -> Array:
        """The part of a plane, or of each plane of a stack, that is not kept."""
        rows, columns = image.shape[-2:]
        shape = tuple(fft.next_fast_len(side + _LINE_MARGIN, real=True) for side in (rows, columns))
        nearest = [
            np.abs(wanted.reshape(-1, 1) - own).argmin(axis=1)
            for wanted, own in zip(frequencies(shape), (self.y, self.x), strict=True)
        ]
        dropped, noise = 1 - self.gain[np.ix_(*nearest)], np.empty(image.shape, np.float32)

        def filter_plane(index: tuple[int, ...]) -> None:
            noise[index] = apply_filter(pad(image[index], shape), dropped)[:rows, :columns]

        Team(CORES).each(list(np.ndindex(image.shape[:-2])), filter_plane)
        return noise


def find_line_filter(exposure: Exposure, white: float, passed: Array, signal: Array) -> LineFilter | None:
    """Wiener's, for one plane. `passed` is |H|², and `signal` is in units of the `white` noise's power."""
    axes = exposure.spectrum.bins.axes

    def of_a_plane(power: Array) -> Array:
        return np.average(power, 0, axes[0].count) if power.ndim == 3 else power

    measured, lines = of_a_plane(exposure.spectrum.power) / white, np.zeros(signal.shape[-2:])
    wanted = of_a_plane(signal) + 1
    for across in (-2, -1):  # bands that are level along neither are flicker, which is divided out
        bands = [band for band in exposure.noise.shapes[1:] if not np.ptp(band, across).any()]
        if bands:
            band = of_a_plane(np.sum(bands, axis=0)) / white
            frequency = np.expand_dims(abs(axes[across].frequency), -3 - across)
            share = _certain_share(band, measured, of_a_plane(passed), frequency, axes[across].side)
            lines, wanted = lines + share * band, wanted + (1 - share) * band
    if lines.max() < _WEAKEST_LINES:
        return None
    return LineFilter(axes[-2].frequency, axes[-1].frequency, (wanted / (wanted + lines)).astype(np.float32))


def _certain_share(band: Array, measured: Array, passed: Array, frequency: Array, lines: int) -> float:
    """The share of a band that is left at the outer frequencies once the specimen has all that it may."""
    middle, outer = band * ((frequency > _MIDDLE) & (frequency <= _OUTER)), band * (frequency > _OUTER)
    falls = [np.average(passed, weights=each) for each in (middle, outer)]
    inner, level = (np.average(measured, weights=each) for each in (middle, outer))
    excess = inner - level + _SURE_ENOUGH * np.hypot(inner, level) / np.sqrt((_OUTER - _MIDDLE) * lines)
    specimen = excess * falls[1] / max(falls[0] - falls[1], _NOT_PASSED)
    return float(np.clip(1 - specimen / np.average(band, weights=outer), 0, 1))

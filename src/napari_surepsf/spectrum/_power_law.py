"""The power law that the sharp scene's spectrum follows, given the blur."""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ._cells import Cells
from ._whittle import SETTLED, Expectation, fisher_scoring

_PIVOT = 0.1
_STEEPEST = 2.0
_LEAST_SHARE = 0.1  # of the variance between neighbours that is taken for noise
_FADED = 1e-4  # the |H|² below which the optics pass next to nothing
_GONE = 1e-8  # and that below which the noise no longer matters to any inverse
_MOST_STEPS = 30


@dataclass(frozen=True)
class PowerLaw:
    """The power amplitude · (0.1 / frequency)^(2 · slope), in units of the noise variance."""

    amplitude: float
    slope: float

    def __call__(self, radius: Array) -> Array:
        radius = np.maximum(radius, np.float32(1e-4))
        power: Array = self.amplitude * (_PIVOT / radius) ** (2 * self.slope)
        return power


def fit_power_law(
    cells: Cells, passed: Array, radius: Array, white: float, *, fit_noise: bool
) -> tuple[PowerLaw, float]:
    """The law that makes the cells' power most likely (Whittle), and the white noise variance with it.

    `passed` is |H|² per cell, `radius` its frequency, and `white` the variance between neighbouring pixels.
    What counts is the noise where the optics fade out. Interpolation or denoising leave far more there than
    between neighbouring pixels, and a PSF that is too wide leaves signal there that must not be amplified.
    Under large pixels the optics never fade out, and much of what neighbours differ by is detail.
    """
    used = passed > _GONE
    if not used.any():
        return PowerLaw(1.0, 1.0), white
    fades = np.average(passed[used] < _FADED, weights=cells.count[used]) > 0.1
    bounds = (1, 1) if not fit_noise else (1, np.inf) if fades else (_LEAST_SHARE, 1)
    noise = (white + cells.noise_shapes[1:].sum(axis=0))[used]
    model = _KnownBlur(cells.power[used] / noise, passed[used] * white / noise, radius[used], bounds)
    point = model.first_guess()
    for _ in range(_MOST_STEPS):
        step = fisher_scoring(model, point, cells.count[used] / 2)
        point = step.point
        if step.gain < SETTLED:
            break
    amplitude, slope, factor = point.unknowns.tolist()
    return PowerLaw(math.exp(amplitude), slope), white * math.exp(factor)


class _KnownBlur:
    """The spectrum as `factor · (1 + passed · law)`, in units of a first guess at the noise.

    The unknowns are the logarithm of the law's amplitude, its slope, and the logarithm of the factor.
    """

    def __init__(self, power: Array, passed: Array, radius: Array, bounds: tuple[float, float]) -> None:
        self._power, self._passed, self._radius = power, passed, radius
        self._lowest, self._highest = np.transpose([(-np.inf, np.inf), (0, _STEEPEST), np.log(bounds)])
        self.longest_step = np.array([2, 0.5, 2])

    def first_guess(self) -> Expectation:
        """A law of the usual slope that meets the power where the blur is slight."""
        log_amplitudes = np.log(np.maximum(self._power, 1) / self._signal(np.array([0, 1])))
        return self._point(np.array([np.average(log_amplitudes, weights=self._passed), 1, 0]))

    def _signal(self, unknowns: Array) -> Array:
        signal: Array = self._passed * PowerLaw(math.exp(unknowns[0]), unknowns[1])(self._radius)
        return signal

    def _point(self, unknowns: Array) -> Expectation:
        expected = math.exp(unknowns[2]) * (1 + self._signal(unknowns))
        return Expectation(unknowns=unknowns, ratio=self._power / expected, penalty=0)

    def slopes(self, point: Expectation) -> Array:
        signal = self._signal(point.unknowns)
        steeper = 2 * np.log(_PIVOT / self._radius)
        return np.array([signal / (1 + signal), steeper * signal / (1 + signal), np.ones(len(signal))])

    def prior(self, point: Expectation) -> tuple[Array, Array]:
        return 1e-6 * np.eye(3), np.zeros(3)  # flat, but solvable where there is no signal

    def blocked(self, point: Expectation, step: Array) -> Array:
        blocked: Array = np.where(step < 0, point.unknowns <= self._lowest, point.unknowns >= self._highest)
        return blocked

    def moved(self, point: Expectation, step: Array) -> Expectation:
        return self._point(np.clip(point.unknowns + step, self._lowest, self._highest))

"""Fitting a model to a power spectrum by Whittle's likelihood.

Each value of a periodogram is taken to be exponentially distributed about the model's expectation. The
estimate fits the PSF along with the specimen and the noise; the restoration holds the PSF and fits the rest.
"""

import math
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from .._arrays import Array
from ._sectors import Sectors

SETTLED = 0.05  # a step that gains less log likelihood than this ends a fit


@dataclass(frozen=True, kw_only=True)
class Expectation:
    """What a model expects for some values of its unknowns."""

    unknowns: Array
    ratio: Array  # per sector, the measured power over the expected one
    penalty: float  # the negative logarithm of the unknowns' prior

    @property
    def deviance(self) -> Array:
        """Per sector and sample, how unlikely the power is. Zero where it is as expected."""
        return self.ratio - np.log(self.ratio + 1e-30) - 1

    def cost(self, precision: Array) -> float:
        """The negative logarithm of the posterior. `precision` is 1 / the variance of each ratio."""
        return float(precision @ self.deviance) + self.penalty


Point = TypeVar("Point", bound=Expectation)


class SpectrumModel(Protocol[Point]):
    longest_step: Array  # per unknown

    def slopes(self, point: Point) -> Array:
        """(unknowns, sectors): the derivatives of the logarithm of the expected power."""

    def prior(self, point: Point) -> tuple[Array, Array]:
        """The curvature and the gradient of the penalty."""

    def blocked(self, point: Point, step: Array) -> Array:
        """Which unknowns sit on a bound that this step would cross."""

    def moved(self, point: Point, step: Array) -> Point:
        """A step in the unknowns, which ends at their bounds."""


@dataclass(frozen=True)
class ScoringStep(Generic[Point]):
    """Where a step ended and what it gained; and Fisher's information and the gradient where it began."""

    point: Point
    gain: float
    information: Array
    gradient: Array


def fisher_scoring(model: SpectrumModel[Point], point: Point, precision: Array) -> ScoringStep[Point]:
    """A step of Newton's method with the likelihood's expected curvature, shortened until the cost falls."""
    root = np.sqrt(precision)
    jacobian, (information, gradient) = model.slopes(point) * root, model.prior(point)
    information, gradient = (
        information + jacobian @ jacobian.T,
        gradient + jacobian @ (root * (1 - point.ratio)),
    )
    blocked, step = np.zeros(len(gradient)), -gradient
    # An unknown on its bound is held if descent points out of it, or if the step then does.
    for _ in range(2):
        blocked += model.blocked(point, step)
        step = -np.linalg.solve(information * (1 + 1e9 * np.diag(blocked)), gradient)
    step /= max(1, *(abs(step) / model.longest_step))
    cost = point.cost(precision)
    for _ in range(10):
        trial = model.moved(point, step)
        if (gain := cost - trial.cost(precision)) > 0:
            return ScoringStep(trial, gain, information, gradient)
        step /= 2.5
    return ScoringStep(point, 0.0, information, gradient)


# The noise floor: flat as detectors make it, or falling where interpolation or denoising smoothed it.

_TILT = 0.04
_MIDDLE, _OUTER = (0.27, 0.37), 0.45  # cycles per pixel
_NOTABLE_FALL = 1.15  # more than the tilt explains


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """Noise per sector is a sum of `shapes` in unknown amounts. The first, the floor, may also be tilted."""

    shapes: Array  # (shapes, sectors)
    tilts: Array  # (terms, sectors), with standard normal coefficients in the floor's logarithm


def white_noise(sectors: Sectors) -> NoiseModel:
    """A flat floor, give or take the few percent by which a detector or a filled gap tilts it."""
    return NoiseModel(
        shapes=sectors.noise_shapes,
        tilts=_TILT * np.cos(2 * np.pi * np.array(sectors.frequencies[-2:])),
    )


def floor_falls(sectors: Sectors) -> bool:
    """Whether there is more power at middling frequencies than at the highest, beyond any scan lines."""
    radius, ratio = np.hypot(*sectors.frequencies[-2:]), sectors.power / sectors.noise_shapes.sum(axis=0)
    middle, outer = (
        np.median(ratio[ring]) for ring in ((radius > _MIDDLE[0]) & (radius < _MIDDLE[1]), radius > _OUTER)
    )
    return bool(middle > _NOTABLE_FALL * outer)


def correlated_noise(sectors: Sectors, lowest: float) -> NoiseModel:
    """A smooth floor, first fitted beyond the `lowest` frequency, and a white one from rounding."""
    y, x = sectors.frequencies[-2:]
    # A Gaussian filter, linear interpolation with its zero at the highest frequency, and twofold enlargement.
    smoothing = [(2 * axis) ** 2 for axis in (y, x)]
    interpolation = [-np.log(np.cos(np.pi * axis) ** 2 + 0.01) / 4 for axis in (y, x)]
    enlargement = [np.log1p((4 * axis) ** 4) / 2 for axis in (y, x)]
    tilts = 3 * np.array([*smoothing, *interpolation, *enlargement])
    white = np.quantile(sectors.power, 0.02)
    used = (np.hypot(y, x) > lowest) & (sectors.power > white)
    weights = used * np.minimum(sectors.samples, 20) * np.clip(1 - 1.5 * white / sectors.power, 0.02, 1) ** 2
    design: Array = np.vstack([np.ones(len(x)), tilts])
    target = np.log(sectors.power / white + 1e-9)
    fitted = np.linalg.solve(
        (design * weights) @ design.T + 1e-2 * np.eye(len(design)), design @ (weights * target)
    )
    floor = white * np.exp((fitted @ design).clip(-30, 30))
    shapes = np.vstack([floor, np.full(len(x), white / 2), sectors.noise_shapes[1:] / 3])
    return NoiseModel(shapes=shapes, tilts=tilts)


# The power law that the sharp scene's spectrum follows, given the blur.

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
        return self.amplitude * (_PIVOT / radius) ** (2 * self.slope)


def fit_power_law(
    sectors: Sectors, passed: Array, radius: Array, white: float, *, fit_noise: bool
) -> tuple[PowerLaw, float]:
    """The law that makes the sectors' power most likely (Whittle), and the white noise variance with it.

    `passed` is |H|² per sector, `radius` its frequency, and `white` the variance between neighbouring pixels.
    What counts is the noise where the optics fade out. Interpolation or denoising leave far more there than
    between neighbouring pixels, and a PSF that is too wide leaves signal there that must not be amplified.
    Under large pixels the optics never fade out, and much of what neighbours differ by is detail.
    """
    used = passed > _GONE
    if not used.any():
        return PowerLaw(1.0, 1.0), white
    fades = np.average(passed[used] < _FADED, weights=sectors.count[used]) > 0.1
    bounds = (1, 1) if not fit_noise else (1, np.inf) if fades else (_LEAST_SHARE, 1)
    noise = (white + sectors.noise_shapes[1:].sum(axis=0))[used]
    model = _KnownBlur(sectors.power[used] / noise, passed[used] * white / noise, radius[used], bounds)
    point = model.first_guess()
    for _ in range(_MOST_STEPS):
        step = fisher_scoring(model, point, sectors.count[used] / 2)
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
        return self._passed * PowerLaw(math.exp(unknowns[0]), unknowns[1])(self._radius)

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
        return np.where(step < 0, point.unknowns <= self._lowest, point.unknowns >= self._highest)

    def moved(self, point: Expectation, step: Array) -> Expectation:
        return self._point(np.clip(point.unknowns + step, self._lowest, self._highest))

"""Fitting a model to a power spectrum by Whittle's likelihood.

Each value of a periodogram is taken to be exponentially distributed about the model's expectation. The
estimate fits the PSF along with the specimen and the noise; the restoration holds the PSF and fits the rest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from ._sectors import Sectors

_NOISE_SPREAD = 2.0  # of a noise amount's logarithm about its first guess
MOST_STEPS = 30
SETTLED = 0.05  # a step that gains less log likelihood than this ends a fit


@dataclass(frozen=True, kw_only=True)
class Expectation:
    """What a model expects for some values of its unknowns."""

    unknowns: Array
    signal: Array
    noises: Array  # (shapes, sectors)
    expected: Array
    ratio: Array  # per sector, the measured power over the expected one
    penalty: float  # the negative logarithm of the unknowns' prior

    @property
    def deviance(self) -> Array:
        """Per sector and sample, how unlikely the power is. Zero where it is as expected."""
        return self.ratio - np.log(self.ratio + 1e-30) - 1

    def cost(self, precision: Array) -> float:
        """The negative logarithm of the posterior. `precision` is 1 / the variance of each ratio."""
        return float(precision @ self.deviance) + self.penalty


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


@dataclass(frozen=True)
class ScoringStep:
    """Where a step ended and what it gained; and Fisher's information and the gradient where it began."""

    point: Expectation
    gain: float
    information: Array
    gradient: Array


class SpectrumModel:
    """The power per sector as `exp(base + coefficients @ terms) + noise`, with any |H|² held in `base`.

    The unknowns are the coefficients of the specimen's spectrum, and the logarithms of the noise amounts with
    the floor's tilts. Each has a prior, whose inverse variance is its stiffness. A subclass frees the PSF,
    whose unknowns then come first, with these spreads.
    """

    def __init__(
        self, power: Array, base: Array, terms: Array, noise: NoiseModel, psf_spreads: Sequence[float] = ()
    ) -> None:
        self._power, self._base, self._terms, self._noise = power, base, terms, noise
        spreads = [
            psf_spreads,
            [1.0] * len(terms),
            [_NOISE_SPREAD] * len(noise.shapes),
            [1.0] * len(noise.tilts),
        ]
        ends = np.cumsum([0, *map(len, spreads)]).tolist()
        self._psf, self._specimen, self._amounts, self._tilts = map(slice, ends, ends[1:])
        self.stiffness = np.concatenate(spreads) ** -2.0
        self.lowest, self.highest, self.longest_step = np.outer([-1, 1, 1], np.full(ends[-1], np.inf))
        self.longest_step[self._amounts] = 2
        # Relative, so that the image's units do not matter and nothing is subnormal.
        self._least_signal = float(np.log(noise.shapes[0].max())) - 60

    def at(self, unknowns: Array, log_power: Array | float = 0.0) -> Expectation:
        """`log_power` is that of a PSF which is not held."""
        noises = np.exp(unknowns[self._amounts])[:, None] * self._noise.shapes
        if len(self._noise.tilts):
            noises[0] *= np.exp((unknowns[self._tilts] @ self._noise.tilts).clip(-50, 50))
        log_signal = log_power + self._base + unknowns[self._specimen] @ self._terms
        signal = np.exp(log_signal.clip(self._least_signal, 600))
        expected = signal + noises.sum(axis=0)
        return Expectation(
            unknowns=unknowns,
            signal=signal,
            noises=noises,
            expected=expected,
            ratio=self._power / expected,
            penalty=float(self.stiffness @ unknowns**2) / 2,
        )

    def step(self, point: Expectation, precision: Array) -> ScoringStep:
        """By Fisher scoring: Newton's step with the expected curvature, shortened until the cost falls."""
        by_signal = self._signal_slopes(point) * point.signal
        jacobian = np.concatenate([by_signal, point.noises, self._noise.tilts * point.noises[0]])
        root, (information, gradient) = np.sqrt(precision), self._prior_slopes(point)
        jacobian *= root / point.expected
        information += jacobian @ jacobian.T
        gradient += jacobian @ (root * (1 - point.ratio))
        blocked, step = np.zeros(len(gradient)), -gradient
        # An unknown on its bound is held if descent points out of it, or if the step then does.
        for _ in range(2):
            blocked += self._blocked(point, step)
            step = -np.linalg.solve(information * (1 + 1e9 * np.diag(blocked)), gradient)
        step /= max(1, *(abs(step) / self.longest_step))
        cost = point.cost(precision)
        for _ in range(10):
            trial = self._moved(point, step)
            if (gain := cost - trial.cost(precision)) > 0:
                return ScoringStep(trial, gain, information, gradient)
            step /= 2.5
        return ScoringStep(point, 0.0, information, gradient)

    def _signal_slopes(self, point: Any) -> Array:
        """(unknowns of the PSF and the specimen, sectors): the derivatives of the signal's logarithm."""
        return self._terms

    def _prior_slopes(self, point: Any) -> tuple[Array, Array]:
        """The curvature and the gradient of the penalty."""
        return np.diag(self.stiffness), self.stiffness * point.unknowns

    def _blocked(self, point: Any, step: Array) -> Array:
        """Which unknowns sit on a bound that this step would cross."""
        return np.where(step < 0, point.unknowns <= self.lowest, point.unknowns >= self.highest)

    def _moved(self, point: Any, step: Array) -> Expectation:
        return self.at(np.clip(point.unknowns + step, self.lowest, self.highest))


# The power law that the sharp scene's spectrum follows, given the blur.

_PIVOT = 0.1
_STEEPEST = 2.0
_LEAST_SHARE = 0.1  # of the variance between neighbours that is taken for noise
_FADED = 1e-4  # the |H|² below which the optics pass next to nothing
_GONE = 1e-8  # and that below which the noise no longer matters to any inverse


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
    steeper = 2 * np.log(_PIVOT / radius[used])
    # The first guess is a law of the usual slope that meets the power where the blur is slight.
    blurred, power = np.log(passed[used] * white), sectors.power[used]
    level = np.average(np.log(np.maximum(power, noise)) - blurred - steeper, weights=passed[used])
    floor = NoiseModel(shapes=noise[None], tilts=np.zeros((0, len(noise))))
    model = SpectrumModel(power, blurred, np.array([steeper**0, steeper]), floor)
    model.stiffness[:], model.longest_step[:] = 1e-6, (2, 0.5, 2)  # flat, but solvable with no signal
    model.lowest[1:], model.highest[1:] = np.transpose([(0, _STEEPEST), np.log(bounds)])
    point = model.at(np.array([level, 1, 0]))
    for _ in range(MOST_STEPS):
        step = model.step(point, sectors.count[used] / 2)
        point = step.point
        if step.gain < SETTLED:
            break
    amplitude, slope, factor = point.unknowns.tolist()
    return PowerLaw(math.exp(amplitude - factor), slope), white * math.exp(factor)

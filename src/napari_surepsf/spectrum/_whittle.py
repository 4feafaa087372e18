"""Fitting a model to a power spectrum by Whittle's likelihood.

Each value of a periodogram is taken to be exponentially distributed about the model's expectation. The
estimate fits the PSF along with the specimen and the noise; the restoration holds the PSF and fits the rest.
"""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from .._arrays import Array

SETTLED = 0.05  # a step that gains less log likelihood than this ends a fit


@dataclass(frozen=True, kw_only=True)
class Expectation:
    """What a model expects for some values of its unknowns."""

    unknowns: Array
    ratio: Array  # per cell, the measured power over the expected one
    penalty: float  # the negative logarithm of the unknowns' prior

    @property
    def deviance(self) -> Array:
        """Per cell and sample, how unlikely the power is. Zero where it is as expected."""
        deviance: Array = self.ratio - np.log(self.ratio + 1e-30) - 1
        return deviance

    def cost(self, precision: Array) -> float:
        """The negative logarithm of the posterior. `precision` is 1 / the variance of each ratio."""
        return float(precision @ self.deviance) + self.penalty


Point = TypeVar("Point", bound=Expectation)


class SpectrumModel(Protocol[Point]):
    longest_step: Array  # per unknown

    def slopes(self, point: Point) -> Array:
        """(unknowns, cells): the derivatives of the logarithm of the expected power."""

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

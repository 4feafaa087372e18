"""The Zernike terms at which the detail's skewness peaks, and how well the parts of the field agree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._progress import report
from ...models import WholeFocus, along_axes
from ._detail import Detail, Moments

_SOFTNESS = 0.15  # of |H|, beside its largest at the same lateral frequency; below it the phase is not used
_LEAST = 0.025  # the same, for a trial's H
_FIRST_STEP, _LONGEST_STEP, _SETTLED = 0.03, 0.08, 0.0015  # waves
_MOST_EVALUATIONS = 22
_DIFFERENCE = 0.012  # waves; wide enough to pass over the skewness's own roughness


@dataclass(frozen=True)
class Peak:
    """Amounts of the terms in waves, and the sandwich of Huber and White for their covariance."""

    amounts: Array
    curvature: Array  # of the skewness, with the sign that is positive at a peak
    scatter: Array  # the covariance of its gradient, from tile to tile

    @property
    def covariance(self) -> Array:
        inverse = np.linalg.inv(self.curvature)
        covariance: Array = inverse @ self.scatter @ inverse
        return covariance

    def restricted(self, free: Array, others: Array) -> Array:
        """Where the peak lies if all but the free terms are held at these other amounts."""
        amounts = np.where(free, self.amounts, others)
        slope = self.curvature[free] @ (amounts - self.amounts)
        amounts[free] -= np.linalg.solve(self.curvature[np.ix_(free, free)], slope)
        return amounts


@dataclass(frozen=True)
class Climb:
    """Where it ended, and its guess at the inverse of the curvature there."""

    amounts: Array
    moments: Moments
    inverse: Array | None


class Skewness:
    """Of the detail, as a function of the amounts of some paths that are added to a round pupil.

    It is most exact `around` the given amounts. The `fixed` path is added too.
    """

    def __init__(
        self, detail: Detail, focus: WholeFocus, paths: Array, around: Array, fixed: Array | float = 0.0
    ) -> None:
        self._detail, self._focus, self._terms, self._fixed = detail, focus, paths, fixed
        self._forward = [focus.to_frequencies(*each) for each in enumerate(detail.frequencies)]
        self._backward = [np.ascontiguousarray(each.T) for each in self._forward]
        light = focus.light(fixed + np.tensordot(around, self._terms, 1)).value
        self._scale = 1 / light.sum()
        power = abs(along_axes(light * self._scale, self._forward)) ** 2
        largest = power.max(axis=0) + np.float32(1e-12)
        # How much a frequency counts is settled here. If it followed the trial's |H|, an aberration would
        # gain by damping the noise, whatever its phase.
        self._softness = _LEAST**2 * largest
        self._weights = np.sqrt((power + self._softness) / (power + _SOFTNESS**2 * largest))

    def at(self, amounts: Array) -> tuple[Moments, Callable[[], Array]]:
        """The moments, and a function that returns the skewness's gradient."""
        light = self._focus.light(self._fixed + np.tensordot(amounts, self._terms, 1))
        transfer = along_axes(light.value * self._scale, self._forward)
        moments, by_transfer = self._detail.moments_and_gradient(transfer, self._softness, self._weights)

        def gradient() -> Array:
            by_light = along_axes(by_transfer(), self._backward).real * self._scale
            return np.tensordot(self._terms, light.back(by_light), 2)

        return moments, gradient

    def climb(self, amounts: Array, inverse: Array | None = None) -> Climb:
        """By the method of Broyden, Fletcher, Goldfarb and Shanno, which is written out so that it yields.

        `inverse` is what an earlier climb nearby has learnt of the curvature.
        """
        moments, find_gradient = self.at(amounts)
        gradient, longest = find_gradient(), _FIRST_STEP
        for _ in range(_MOST_EVALUATIONS):
            report(amounts)
            step = gradient if inverse is None else inverse @ gradient
            length = np.linalg.norm(step) + 1e-30
            step = step * (longest / length if inverse is None else min(longest / length, 1))
            if np.linalg.norm(step) < _SETTLED:
                break
            there, find_gradient = self.at(amounts + step)
            slope = find_gradient()
            if (bend := step @ (gradient - slope)) > 0:
                inverse = np.eye(len(step)) * (step @ step) / bend if inverse is None else inverse
                turn = np.eye(len(step)) - np.outer(step, gradient - slope) / bend
                inverse = turn @ inverse @ turn.T + np.outer(step, step) / bend
            longest = min(2 * float(np.linalg.norm(step)), _LONGEST_STEP)
            if there.skewness > moments.skewness:
                amounts, moments, gradient = amounts + step, there, slope
            else:
                longest /= 4
        return Climb(amounts, moments, inverse)

    def peak(self, amounts: Array) -> Peak:
        moments, find_gradient = self.at(amounts)
        gradient, bends, votes = find_gradient(), [], []
        for step in _DIFFERENCE * np.eye(len(amounts)):
            report(amounts)
            there, find_gradient = self.at(amounts + step)
            bends.append((gradient - find_gradient()) / _DIFFERENCE)
            votes.append(there.gain_over(moments) / _DIFFERENCE)
        # Some of a difference is the peak's own bend, which each tile has by its share of the skewness.
        shares = moments.cubes.sum(axis=0).clip(0) + 1e-30
        scatter = np.array(votes) - np.outer(np.sum(votes, axis=1), shares / shares.sum())
        # Fitting the terms has used up some of the scatter, and the more so the fewer tiles have any say.
        say = np.sum(scatter**2, axis=0) + 1e-30
        tiles = say.sum() ** 2 / (say @ say)
        sizes, directions = np.linalg.eigh((np.array(bends) + np.transpose(bends)) / 2)
        # Along a direction in which this is no peak, nothing is known.
        curvature = directions * np.maximum(sizes, 1e-3 * abs(sizes).max() + 1e-12) @ directions.T
        return Peak(amounts, curvature, scatter @ scatter.T * tiles / max(tiles - 2, 0.1))

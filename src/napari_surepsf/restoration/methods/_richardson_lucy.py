"""Richardson–Lucy with momentum, an offset and read noise.

The unknown is the light above the background. Data and prediction get the same pedestal, which makes photon
plus read noise nearly Poisson. The momentum follows a fixed schedule rather than the whole image's progress,
so that a chunk gets the same result as the whole.
"""

import itertools
from collections.abc import Generator

import numpy as np

from ..._arrays import Array
from .._compiled import compiled
from .._observation import Observation
from ..operators import enlarge, separate

_LEAST_PEDESTAL = 6.0  # standard deviations of the background's noise


def richardson_lucy(observation: Observation, iterations: int) -> Generator[float, None, Array]:
    solver = RichardsonLucy(observation)
    for done in itertools.islice(solver.steps(), iterations):
        yield done / iterations
    return solver.scene()


class RichardsonLucy:
    def __init__(self, observation: Observation) -> None:
        statistics, self._blur = observation.statistics, observation.blur
        floor = observation.floor
        self._floor = enlarge(floor, self._blur.upsample)
        if np.ptp(floor):
            floor = self._blur.record(self._floor)
        dark_variance = float(statistics.variance(np.float32(statistics.floor)))
        self._pedestal = np.float32(_LEAST_PEDESTAL * dark_variance**0.5)
        if statistics.shot:
            self._pedestal = np.float32(min(dark_variance / statistics.shot, 10 * float(self._pedestal)))
        self._counts = np.maximum(observation.data - floor + self._pedestal, 0)
        self._known = observation.known
        start = np.maximum(observation.denoised() - floor, np.float32(0.1 * dark_variance**0.5))
        self._light = start if self._blur.upsample == 1 else self._blur.spread(start).clip(start.min())

    def scene(self) -> Array:
        scene: Array = self._light + self._floor
        return scene

    def steps(self) -> Generator[float, None, None]:
        """Iterate without end, yielding the count so far."""
        ahead = self._light.copy()
        passes = separate(self._blur.kernel) if self._blur.upsample == 1 else None
        ratio, factor = np.empty_like(self._counts), np.empty_like(ahead)
        done = 0

        def compare(span: slice) -> None:
            _compare(
                self._counts.ravel()[span], self._known.ravel()[span], self._pedestal, ratio.ravel()[span]
            )

        def advance(span: slice) -> None:
            momentum = np.float32(done / (done + 3))
            _advance(self._light.ravel()[span], ahead.ravel()[span], factor.ravel()[span], momentum)

        while True:
            done += 1
            if passes:
                passes.record(ahead, ratio, compare)
                passes.spread(ratio, factor, advance)
            else:
                ratio = self._blur.record(ahead)
                compare(slice(None))
                factor = self._blur.spread(ratio)
                advance(slice(None))
            yield done


@compiled
def _compare(counts: Array, known: Array, pedestal: np.float32, predicted: Array) -> None:
    """Turn the prediction into the ratio of the data to it; where there are no data, it is right."""
    for index in range(len(predicted)):
        ratio = counts[index] / (max(predicted[index], np.float32(0)) + pedestal)
        predicted[index] = ratio if known[index] else np.float32(1)


@compiled
def _advance(light: Array, ahead: Array, factor: Array, momentum: np.float32) -> None:
    for index in range(len(light)):
        new = max(ahead[index] * factor[index], np.float32(1e-6))
        ahead[index] = max(new + momentum * (new - light[index]), np.float32(0.3) * new)
        light[index] = new

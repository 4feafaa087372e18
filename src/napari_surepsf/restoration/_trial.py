"""Trying the methods on a piece of the image, to learn which is best and when to stop.

The sharp scene is unknown, but Stein's unbiased risk estimate (SURE) gives the error of any method at the
frequencies that the optics pass. It needs to know how far the result follows the noise, so each method is run
a second time with a little noise added.
"""

import dataclasses
from collections.abc import Collection, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ._bm3d import bm3d
from ._observation import Observation
from ._richardson_lucy import RichardsonLucy
from ._total_variation import ITERATIONS, total_variation
from ._wiener import inverse, wiener

Value = TypeVar("Value")

_PIECE = {2: (224, 224), 3: (32, 96, 96)}
_NUDGE = 0.3  # the added noise, in standard deviations of the image's own
_REACH = 30.0  # the strength of the filter through which errors are seen: a little beyond Wiener's
_MOST_ITERATIONS = 200


def busiest_piece(image: Array, valid: Array) -> tuple[slice, ...]:
    """The piece with the most detail, where most of the error is made."""
    size = [min(side, wanted) for side, wanted in zip(image.shape, _PIECE[image.ndim], strict=True)]
    stride = (1,) * (image.ndim - 2) + (4, 4)
    thinned = tuple(slice(None, None, step) for step in stride)
    coarse = image[thinned] / (float(np.abs(image[thinned]).max()) or 1.0)
    detail = np.abs(coarse - ndimage.uniform_filter(coarse, 3)) * valid[thinned]
    window = [max(1, side // step) for side, step in zip(size, stride, strict=True)]
    busy = ndimage.uniform_filter(detail, window, mode="constant")
    centre = np.unravel_index(np.argmax(busy), busy.shape)
    starts = np.clip(np.multiply(centre, stride) - np.array(size) // 2, 0, np.subtract(image.shape, size))
    return tuple(slice(int(start), int(start) + side) for start, side in zip(starts, size, strict=True))


def trial_steps(
    observation: Observation, methods: Collection[str], iterations: int | None
) -> Generator[None, None, tuple[str, int]]:
    """The best of the methods, and Richardson–Lucy's best number of iterations unless that is given."""
    judge = _Judge(observation)
    risks, count = {}, iterations or 0
    if "wiener" in methods:
        risks["wiener"] = judge.risk([wiener(each) for each in judge.pair])
    if "richardson-lucy" in methods:
        risks["richardson-lucy"], count = yield from _stopping_point(judge, iterations)
    if "tv" in methods:
        scenes = yield from _finish(
            [total_variation(each, 1, iterations or ITERATIONS) for each in judge.pair]
        )
        risks["tv"] = judge.risk(scenes)
        if "bm3d" in methods:
            scenes = yield from _finish([bm3d(*each, 1) for each in zip(judge.pair, scenes, strict=True)])
            risks["bm3d"] = judge.risk(scenes)
    return min(risks, key=risks.__getitem__), count


class _Judge:
    def __init__(self, observation: Observation) -> None:
        self._observation = observation
        self._view = inverse(observation, _REACH)
        signs = 2 * np.random.default_rng(0).integers(0, 2, observation.data.shape, np.int8) - 1
        probe = signs * np.sqrt(observation.statistics.variance(observation.denoised()))
        self._probe = self._seen(probe)
        self.pair = observation, dataclasses.replace(observation, data=observation.data + _NUDGE * probe)

    def _seen(self, image: Array) -> Array:
        return self._observation.crop(self._view(image * self._observation.known)).astype(float)

    def risk(self, scenes: list[Array]) -> float:
        """The squared error of the first scene, up to a constant, given the nudged one too."""
        record = self._observation.blur.record
        misfit = self._seen(record(scenes[0]) - self._observation.data)
        response = self._seen(record(scenes[1] - scenes[0])) / _NUDGE
        return float(np.mean(misfit**2 + 2 * response * self._probe))


def _stopping_point(judge: _Judge, iterations: int | None) -> Generator[None, None, tuple[float, int]]:
    solvers = [RichardsonLucy(each) for each in judge.pair]
    best, checkpoint = (np.inf, 0), iterations or 1
    for done, _ in _abreast([solver.steps() for solver in solvers]):
        yield
        if done < checkpoint:
            continue
        best = min(best, (judge.risk([solver.scene() for solver in solvers]), done))
        checkpoint = min(round(1.3 * done) + 1, _MOST_ITERATIONS)
        if iterations or done > 1.5 * best[1] + 3 or done == _MOST_ITERATIONS:
            break
    return best


def _abreast(runs: list[Iterator[Value]]) -> Iterator[tuple[Value, Value]]:
    """Step two equally long runs at the same time."""
    with ThreadPoolExecutor(1) as pool:
        while True:
            second = pool.submit(next, runs[1], None)
            values = next(runs[0], None), second.result()
            if values[0] is None or values[1] is None:
                return
            yield values[0], values[1]


def _finish(runs: list[Generator[float, None, Array]]) -> Generator[None, None, list[Array]]:
    scenes: dict[int, Array] = {}

    def keep(index: int) -> Iterator[float]:
        scenes[index] = yield from runs[index]

    for _ in _abreast([keep(0), keep(1)]):
        yield
    return [scenes[0], scenes[1]]

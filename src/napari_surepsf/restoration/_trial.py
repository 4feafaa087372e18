"""Trying the methods on a piece of the image, to learn which is best and when to stop.

The sharp scene is unknown, but Stein's unbiased risk estimate (SURE) gives the error of any method at the
frequencies that the optics pass. It needs to know how far the result follows the noise, so each method is run
a second time with a little noise added.
"""

from collections.abc import Collection, Generator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._arrays import Array
from .._steps import abreast
from ._channels import Screened
from ._observation import Observation, observe
from ._statistics import Statistics
from .methods import ITERATIONS, RichardsonLucy, bm3d, inverse, total_variation, wiener

# Wiener's filter does not compete: where it wins it is by a hair, and it leaves grain in bright areas.
CONTESTANTS = ("richardson-lucy", "tv", "bm3d")

_PIECE = {2: (224, 224), 3: (32, 80, 80)}
_NUDGE = 0.3  # the added noise, in standard deviations of the image's own
_REACH = 30.0  # the strength of the filter through which errors are seen: a little beyond Wiener's
_SPARSE = 0.01
_MOST_ITERATIONS = {2: 200, 3: 80}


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
    piece: Screened, kernel: Array, statistics: Statistics, methods: Collection[str], iterations: int | None
) -> Generator[float, None, tuple[str, int]]:
    """The best of the methods, and Richardson–Lucy's best number of iterations unless that is given."""
    plain = yield from observe(piece, kernel, statistics)
    signs = 2 * np.random.default_rng(0).integers(0, 2, plain.data.shape, np.int8) - 1
    probe = signs * np.sqrt(statistics.variance(plain.denoised()))
    nudge = plain.crop(probe) * (_NUDGE * statistics.sigma) * (piece.filled != piece.sensor.ceiling)
    nudged = yield from observe(replace(piece, filled=piece.filled + nudge), kernel, statistics)
    judge = _Judge(plain, nudged, probe)
    risks, count = {}, iterations or 0
    if _undershoot(plain, wiener(plain)) > _SPARSE:
        methods = ["richardson-lucy"]
    if "richardson-lucy" in methods:
        risks["richardson-lucy"], count = yield from _stopping_point(judge, iterations)
    if "tv" in methods:
        scenes = yield from abreast(
            [total_variation(each, 1, iterations or ITERATIONS) for each in judge.pair]
        )
        risks["tv"] = judge.risk(scenes)
        if "bm3d" in methods:
            scenes = yield from abreast([bm3d(*each, 1) for each in zip(judge.pair, scenes, strict=True)])
            risks["bm3d"] = judge.risk(scenes)
    return min(risks, key=risks.__getitem__), count


def _undershoot(observation: Observation, linear: Array) -> float:
    """The share of a linear restoration's variance that lies below the background.

    It is large for spots and filaments in the dark. SURE cannot judge those: most of the error is in
    frequencies that the optics do not pass, and if the PSF is a little off, it takes the rings for real.
    """
    below = observation.crop(np.minimum(linear - observation.floor, 0))
    return float(np.mean(below**2) / max(observation.crop(linear).var(), 1e-20))


class _Judge:
    def __init__(self, plain: Observation, nudged: Observation, probe: Array) -> None:
        self.pair = plain, nudged
        self._observation = plain
        self._view = inverse(plain, _REACH)
        self._probe = self._seen(probe)

    def _seen(self, image: Array) -> Array:
        return self._observation.crop(self._view(image * self._observation.known)).astype(float)

    def risk(self, scenes: list[Array]) -> float:
        """The squared error of the first scene, up to a constant, given the nudged one too."""
        record = self._observation.blur.record
        misfit = self._seen(record(scenes[0]) - self._observation.data)
        response = self._seen(record(scenes[1] - scenes[0])) / _NUDGE
        return float(np.mean(misfit**2 + 2 * response * self._probe))


def _stopping_point(judge: _Judge, iterations: int | None) -> Generator[float, None, tuple[float, int]]:
    solvers = [RichardsonLucy(each) for each in judge.pair]
    most = _MOST_ITERATIONS[judge.pair[0].data.ndim]
    best, checkpoint = (np.inf, 0), iterations or 1
    for done, _ in enumerate(abreast([solver.steps() for solver in solvers]), 1):
        yield 0.0
        if done < checkpoint:
            continue
        best = min(best, (judge.risk([solver.scene() for solver in solvers]), done))
        checkpoint = min(round(1.3 * done) + 1, most)
        if iterations or done > 1.5 * best[1] + 3 or done == most:
            break
    return best

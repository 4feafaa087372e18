"""The default method: Richardson–Lucy's step, with momentum, on the objective of `_objective`.

The unknown u is the light above the background, within the frame and around it on all sides. One step is

    u −= (u + a little) · gradient / curvature

For photon noise and no penalty the curvature is Hᵀ1, and this is Richardson–Lucy's update. Here it is a local
bound on that of both terms. The little that is added lets a voxel that fell to zero come back.

Everything follows a fixed schedule rather than the whole image's progress, so that a chunk gets the same
result as the whole.
"""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ..._arrays import Array
from .._observation import Observation
from .._statistics import Statistics
from ..operators import OpenFrame, enlarge, pad, workers
from ._method import Method, Solution
from ._objective import HIGH_PASS_CURVATURE, STRIDES, Objective
from ._penalty import DIRECTIONS, Penalty, Step, advance, pack, reweigh, roots
from ._residual import CLIPPED, UNKNOWN, compare, high_pass, local_light

# The more the blur dims the finest detail, and the less that is smoothed, the longer it takes to settle.
_COUNT, _COUNT_RANGE = 8.0, (24, 60)
_PER_ATTENUATION, _MOST_ATTENUATION = 0.55, 24.0
_PER_STRENGTH, _LEAST_STRENGTH = 0.35, 0.5
_REWEIGH_EVERY = 4  # steps
_STRIP = 64  # rows that are reweighed at once, within the processor's cache
_SAFE = (
    0.8  # of the bounds on momentum and on the filter's curvature; at 0.5 of that, bright points oscillate
)
_LEAST_SEEN = 0.05  # a place whose light is seen less than this moves no faster

_InParts = Callable[[Callable[[int, int], None]], None]


def _count(statistics: Statistics, strength: float) -> int:
    count = _COUNT * min(statistics.attenuation, _MOST_ATTENUATION) ** _PER_ATTENUATION
    count *= max(strength, _LEAST_STRENGTH) ** _PER_STRENGTH
    return int(np.clip(count, *_COUNT_RANGE))


def _solve(
    observation: Observation, strength: float, iterations: int | None
) -> Generator[float, None, Solution]:
    assert iterations
    yield 0.0
    threads = workers(observation.data.size)
    with ThreadPoolExecutor(threads) as pool:

        def in_parts(work: Callable[[int, int], None]) -> None:
            others = pool.map(work, range(1, threads), [threads] * threads)
            work(0, threads)
            list(others)

        solver = _Solver(observation, Objective.of(observation, strength), in_parts)
        for done in range(iterations):
            yield (done + 1) / (iterations + 1)
            solver.step(done)
        solution = solver.finish()
    yield 1.0
    return solution


class _Solver:
    """A plane is a stack of one. `in_parts` calls its argument with each part's index and their number."""

    def __init__(self, observation: Observation, objective: Objective, in_parts: _InParts) -> None:
        self._objective, self._in_parts = objective, in_parts
        self._shape, self._upsample = observation.data.shape, observation.upsample
        self._background = np.float32(observation.statistics.background)
        self._data = observation.data.reshape(-1, *self._shape[-2:])
        self._states = observation.known.astype(np.uint8).reshape(self._data.shape)
        if observation.clipped is not None:
            self._states[observation.clipped.reshape(self._data.shape)] = CLIPPED
        by_depth = observation.by_depth and observation.by_depth.counted_from(observation.origin[0])
        self._frame = OpenFrame(self._data.shape, observation.kernel, by_depth, self._upsample)

        depth, height, width = shape = self._frame.scene_shape
        self._light, self._ahead = np.empty(shape, np.float32), np.empty(shape, np.float32)
        # Conductances take one byte each, and the factors of the step's length two.
        directions = len(DIRECTIONS) + (objective.axial > 0)
        self._conductances = np.empty((depth, directions, (height + 2) * width), np.uint8)
        self._curvature = np.empty((depth, height * width), np.uint16)
        self._precision = np.empty((depth if objective.differences else 1, height * width), np.uint16)
        self._little = objective.offset / 2
        self._each(self._frame.recorded, self._store_curvature)
        self._in_parts(self._frame.adjoint)
        self._each(self._frame.planes, self._start)

    def step(self, done: int) -> None:
        if done % _REWEIGH_EVERY == 0:
            self._in_parts(self._reweigh)
        self._in_parts(self._frame.forward)
        self._in_parts(self._compare)
        self._in_parts(self._frame.adjoint)
        # The optimised gradient method (Kim and Fessler 2016), a little short of its limit of stability.
        momentum = (done + 1) / (done + 3), _SAFE * min(1, (done + 1) / 4)
        (self._advance_plane if len(self._light) == 1 else self._advance_stack)(momentum)

    def finish(self) -> Solution:
        frame, (depth, rows, columns) = self._frame, self._data.shape
        self._each(frame.planes, lambda z: frame.store_scene(z, self._light[z]))
        self._in_parts(frame.forward)
        predicted = self._ahead[:depth, :rows, :columns]  # its memory is free now
        for z, plane in zip(frame.recorded, predicted, strict=True):
            np.add(frame.read_image(z)[:, :columns], self._background, out=plane)
        scene = frame.within(self._light)
        scene += self._background
        if len(self._shape) == 2:
            scene, predicted = scene[0], predicted[0]
        return Solution(scene, lambda: predicted)

    def _local_light(self, z: int) -> tuple[Array, Array]:
        """The mean of 3 × 3 pixels in the nearest recorded plane, and the inverse of the variance there."""
        nearest = self._data[min(max(z - self._frame.recorded.start, 0), len(self._data) - 1)]
        light = local_light(np.ascontiguousarray(nearest), self._background)
        return light, 1 / (
            np.float32(self._objective.dark_variance) + np.float32(self._objective.shot) * light
        )

    def _store_curvature(self, z: int) -> None:
        """Hᵀ·W·H·u bounds the data term's curvature times u (Lee and Seung 2001), and H·u is the image."""
        light, precision = self._local_light(z)
        known = self._states[z - self._frame.recorded.start] != UNKNOWN
        bound = np.zeros((len(light), self._frame.width), np.float32)
        bound[:, : light.shape[1]] = (light + np.float32(self._little)) * precision * known
        self._frame.store_image(z, bound)

    def _start(self, z: int) -> None:
        objective, shape = self._objective, self._light.shape[1:]
        light, precision = (pad(enlarge(each, self._upsample), shape) for each in self._local_light(z))
        least = np.float32(_LEAST_SEEN) * (light + np.float32(self._little)) * precision
        curvature = np.maximum(enlarge(self._frame.read_unsampled(z), self._upsample), least)
        pack(curvature.ravel() * np.float32(objective.coarse), self._curvature[z])
        if z < len(self._precision):
            pack(precision.ravel(), self._precision[z])
        self._light[z] = self._ahead[z] = light
        self._frame.store_scene(z, light)

    def _reweigh(self, part: int, parts: int) -> None:
        objective, (depth, height, _) = self._objective, self._light.shape
        numbers = Penalty(*(np.float32(getattr(objective, name)) for name in Penalty._fields))
        strips = [(z, first) for z in range(depth) for first in range(0, height, _STRIP)]
        for index in _slab(range(len(strips)), part, parts):
            z, first = strips[index]
            here, above = self._light[z], self._light[min(z + 1, depth - 1)]
            reweigh(here, above, first, min(first + _STRIP, height), numbers, self._conductances[z])

    def _compare(self, part: int, parts: int) -> None:
        objective, frame = self._objective, self._frame
        dark, shot = (
            np.float32(each / objective.coarse) for each in (objective.dark_variance, objective.shot)
        )
        weights, residual = np.empty((2, *self._data.shape[1:]), np.float32)
        for z in _slab(frame.recorded, part, parts):
            index, predicted = z - frame.recorded.start, frame.read_image(z)
            data = np.ascontiguousarray(self._data[index])
            compare(data, self._states[index], self._background, dark, shot, predicted, weights, residual)
            if objective.differences:
                high_pass(residual, weights, np.array(STRIDES), np.float32(objective.differences), predicted)
            frame.store_image(z, predicted)

    def _roots(self, z: int) -> Array:
        return roots(self._ahead[min(max(z, 0), len(self._ahead) - 1)], np.float32(self._objective.offset))

    def _advance_plane(self, momentum: tuple[float, float]) -> None:
        self._in_parts(partial(self._advance, 0, (self._roots(0),) * 3, self._frame.read_scene(0), momentum))
        self._frame.store_scene(0, self._ahead[0])

    def _advance_stack(self, momentum: tuple[float, float]) -> None:
        """In place, so each slab first takes the roots of the planes that border on it."""
        borders: dict[int, tuple[Array, Array]] = {}

        def keep_borders(part: int, parts: int) -> None:
            slab = _slab(self._frame.planes, part, parts)
            borders[part] = self._roots(slab.start - 1), self._roots(slab.stop)

        def advance_slab(part: int, parts: int) -> None:
            slab = _slab(self._frame.planes, part, parts)
            (below, beyond), here = borders[part], self._roots(slab.start)
            for z in slab:
                above = self._roots(z + 1) if z + 1 in slab else beyond
                self._advance(z, (below, here, above), self._frame.read_scene(z), momentum, 0, 1)
                self._frame.store_scene(z, self._ahead[z])
                below, here = here, above

        self._in_parts(keep_borders)
        self._in_parts(advance_slab)

    def _advance(
        self,
        z: int,
        around: tuple[Array, Array, Array],
        descent: Array,
        momentum: tuple[float, float],
        part: int,
        parts: int,
    ) -> None:
        objective, rows = self._objective, _slab(range(len(descent)), part, parts)
        # The filter's curvature is bounded by one term for extended light and one for points.
        extended = _SAFE * HIGH_PASS_CURVATURE * objective.coarse * (objective.differences > 0)
        point = _SAFE * (1 - objective.coarse) * objective.peak
        lateral, axial = (objective.stiffness * each for each in (objective.lateral, objective.axial))
        numbers = objective.offset, self._little, lateral, axial, extended, point, *momentum
        advance(
            *around,
            descent,
            self._conductances[z],
            self._conductances[max(z - 1, 0), -1],
            self._curvature[z],
            self._precision[min(z, len(self._precision) - 1)],
            rows.start,
            rows.stop,
            Step(*map(np.float32, numbers)),
            self._light[z],
            self._ahead[z],
        )

    def _each(self, planes: range, work: Callable[[int], None]) -> None:
        def work_on_slab(part: int, parts: int) -> None:
            for z in _slab(planes, part, parts):
                work(z)

        self._in_parts(work_on_slab)


def _slab(planes: range, part: int, parts: int) -> range:
    """The first part is never empty, since it runs in the calling thread."""
    return planes[-(-len(planes) * part // parts) : -(-len(planes) * (part + 1) // parts)]


METHOD = Method(
    summary="The classic for fluorescence, smoothed where the image shows no detail. Invents the least.",
    solve=_solve,
    bytes_per_pixel=(80, 48),
    iterations=_count,
    chosen_by_risk=True,
    rescaled=True,
)

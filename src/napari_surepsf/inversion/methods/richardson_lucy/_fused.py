"""The iteration of `_plain`, a plane at a time in compiled loops: several times quicker, in a fifth of the
memory. It differs by rounding, and in the margin, where its rows run on into each other."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ...._arrays import Array
from ..._observation import Observation
from ...operators import OpenFrame, enlarge, pad, workers
from .._method import Solution
from ._coarse import Start
from ._objective import DIRECTIONS, STRIDES, Objective
from ._penalty import Penalty, advance, pack, reweigh, roots
from ._residual import CLIPPED, UNKNOWN, compare, high_pass, local_light
from ._step import LEAST_SEEN, REWEIGH_EVERY, Step, step_numbers

_STRIP = 64  # rows that are reweighed at once, within the processor's cache


class FusedSolver:
    """A plane is a stack of one."""

    def __init__(self, observation: Observation, objective: Objective, start: Start | None) -> None:
        self.grid = observation.grid
        self._objective, self._threads = objective, workers(observation.data.size)
        self._pool = ThreadPoolExecutor(self._threads)  # its threads end when it is dropped
        self._shape, self._upsample = observation.data.shape, observation.upsample
        self._background = np.float32(observation.statistics.background)
        self._data = observation.data.reshape(self.grid.frame)
        self._states = observation.known.astype(np.uint8).reshape(self.grid.frame)
        if observation.clipped is not None:
            self._states[observation.clipped.reshape(self.grid.frame)] = CLIPPED
        self._frame = OpenFrame(self.grid, observation.kernel, observation.blur_by_depth)

        depth, height, width = shape = self.grid.shape
        self._light, self._ahead = np.empty(shape, np.float32), np.empty(shape, np.float32)
        # Conductances take one byte each, and the factors of the step's length two.
        directions = len(DIRECTIONS) + (objective.axial > 0)
        self._conductances = np.empty((depth, directions, (height + 2) * width), np.uint8)
        self._curvature = np.empty((depth, height * width), np.uint16)
        self._precision = np.empty((depth if objective.differences else 1, height * width), np.uint16)
        self._little = objective.little
        self._each(self.grid.recorded, self._store_curvature)
        self._in_parts(self._frame.adjoint)
        self._each(self.grid.planes, partial(self._start, start))

    def step(self, done: int) -> None:
        if done % REWEIGH_EVERY == 0:
            self._reweigh()
        self._in_parts(self._frame.forward)
        self._each(self.grid.recorded, self._compare)
        self._in_parts(self._frame.adjoint)
        numbers = step_numbers(self._objective, done)
        (self._advance_plane if len(self._light) == 1 else self._advance_stack)(numbers)

    def light(self) -> Array:
        return self._light

    def finish(self) -> Solution:
        frame, (depth, rows, columns) = self._frame, self._data.shape
        self._each(self.grid.planes, lambda z: frame.store_scene(z, self._light[z]))
        self._in_parts(frame.forward)
        predicted = self._ahead[:depth, :rows, :columns]  # its memory is free now

        def read(z: int) -> None:
            plane = predicted[z - self.grid.recorded.start]
            np.add(frame.read_image(z)[:, :columns], self._background, out=plane)

        self._each(self.grid.recorded, read)
        scene = self.grid.within(self._light)
        scene += self._background
        if len(self._shape) == 2:
            scene, predicted = scene[0], predicted[0]
        return Solution(scene, lambda: predicted)

    def _local_light(self, z: int) -> Array:
        """The mean of 3 × 3 pixels in the nearest recorded plane."""
        nearest = self._data[min(max(z - self.grid.recorded.start, 0), len(self._data) - 1)]
        return local_light(np.ascontiguousarray(nearest), self._background)

    def _precision_under(self, light: Array) -> Array:
        return 1 / (np.float32(self._objective.dark_variance) + np.float32(self._objective.shot) * light)

    def _store_curvature(self, z: int) -> None:
        index = z - self.grid.recorded.start
        light = np.maximum(self._local_light(z), self._data[index] - self._background)
        bound = np.zeros((len(light), self.grid.sensor[1]), np.float32)
        weights = self._precision_under(light) * (self._states[index] != UNKNOWN)
        bound[:, : light.shape[1]] = (light + np.float32(self._little)) * weights
        self._frame.store_image(z, bound)

    def _start(self, start: Start | None, z: int) -> None:
        objective, shape = self._objective, self._light.shape[1:]
        light = pad(enlarge(self._local_light(z), self._upsample), shape)
        precision = self._precision_under(light)
        least = np.float32(LEAST_SEEN) * (light + np.float32(self._little)) * precision
        curvature = np.maximum(enlarge(self._frame.read_unsampled(z), self._upsample), least)
        pack(curvature.ravel() * np.float32(objective.coarse), self._curvature[z])
        if z < len(self._precision):
            pack(precision.ravel(), self._precision[z])
        self._light[z] = self._ahead[z] = start(z) if start else light
        self._frame.store_scene(z, self._light[z])

    def _reweigh(self) -> None:
        objective, (depth, height, _) = self._objective, self._light.shape
        numbers = Penalty(*(np.float32(getattr(objective, name)) for name in Penalty._fields))
        strips = [(z, first) for z in range(depth) for first in range(0, height, _STRIP)]

        def reweigh_strip(index: int) -> None:
            z, first = strips[index]
            here, above = self._light[z], self._light[min(z + 1, depth - 1)]
            reweigh(here, above, first, min(first + _STRIP, height), numbers, self._conductances[z])

        self._each(range(len(strips)), reweigh_strip)

    def _compare(self, z: int) -> None:
        objective, frame = self._objective, self._frame
        dark, shot = (
            np.float32(each / objective.coarse) for each in (objective.dark_variance, objective.shot)
        )
        index, predicted = z - self.grid.recorded.start, frame.read_image(z)

        def compare_rows(rows: slice) -> None:
            data, states = np.ascontiguousarray(self._data[index, rows]), self._states[index, rows]
            weights, residual = np.empty((2, *data.shape), np.float32)
            compare(data, states, self._background, dark, shot, predicted[rows], weights, residual)
            if objective.differences:
                high_pass(residual, weights, np.array(STRIDES), np.float32(objective.differences), predicted)

        # The filter needs the whole plane, and a stack's planes have a thread each.
        if objective.differences or len(self._data) > 1 or self._threads == 1:
            compare_rows(slice(None))
        else:
            self._each(range(0, len(predicted), _STRIP), lambda top: compare_rows(slice(top, top + _STRIP)))
        frame.store_image(z, predicted)

    def _roots(self, z: int) -> Array:
        return roots(self._ahead[min(max(z, 0), len(self._ahead) - 1)], np.float32(self._objective.offset))

    def _advance_plane(self, numbers: Step) -> None:
        self._in_parts(partial(self._advance, 0, (self._roots(0),) * 3, self._frame.read_scene(0), numbers))
        self._frame.store_scene(0, self._ahead[0])

    def _advance_stack(self, numbers: Step) -> None:
        """In place, so each slab first takes the roots of the planes that border on it."""
        borders: dict[int, tuple[Array, Array]] = {}

        def keep_borders(part: int, parts: int) -> None:
            slab = _slab(self.grid.planes, part, parts)
            borders[part] = self._roots(slab.start - 1), self._roots(slab.stop)

        def advance_slab(part: int, parts: int) -> None:
            slab = _slab(self.grid.planes, part, parts)
            (below, beyond), here = borders[part], self._roots(slab.start)
            for z in slab:
                above = self._roots(z + 1) if z + 1 in slab else beyond
                self._advance(z, (below, here, above), self._frame.read_scene(z), numbers, 0, 1)
                self._frame.store_scene(z, self._ahead[z])
                below, here = here, above

        self._in_parts(keep_borders)
        self._in_parts(advance_slab)

    def _advance(
        self,
        z: int,
        around: tuple[Array, Array, Array],
        descent: Array,
        numbers: Step,
        part: int,
        parts: int,
    ) -> None:
        rows = _slab(range(len(descent)), part, parts)
        advance(
            *around,
            descent,
            self._conductances[z],
            self._conductances[max(z - 1, 0), -1],
            self._curvature[z],
            self._precision[min(z, len(self._precision) - 1)],
            rows.start,
            rows.stop,
            numbers,
            self._light[z],
            self._ahead[z],
        )

    def _in_parts(self, work: Callable[[int, int], None]) -> None:
        """Call it in every thread, with that thread's index and the number of threads."""
        others = self._pool.map(work, range(1, self._threads), [self._threads] * self._threads)
        work(0, self._threads)
        list(others)

    def _each(self, planes: range, work: Callable[[int], None]) -> None:
        """Whichever thread is free takes the next one, so that none waits long for the others."""
        waiting = iter(planes)

        def take(part: int, parts: int) -> None:
            for z in waiting:
                work(z)

        if len(planes) > 1:
            self._in_parts(take)
        else:
            take(0, 1)


def _slab(planes: range, part: int, parts: int) -> range:
    """The first part is never empty, since it runs in the calling thread."""
    return planes[-(-len(planes) * part // parts) : -(-len(planes) * (part + 1) // parts)]

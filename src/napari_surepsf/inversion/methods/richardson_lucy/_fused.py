"""The iteration of `_plain`, a plane at a time in compiled loops: several times quicker, in a fifth of the
memory. It differs by rounding, and in the margin, where its rows run on into each other."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from ...._arrays import Array
from ...._threads import Team
from ..._observation import Observation
from ...operators import OpenFrame, box_mean, enlarge, pad, workers
from .._method import Solution
from ._coarse import Start
from ._objective import DIRECTIONS, STRIDES, Objective
from ._penalty import Penalty, advance, pack, reweigh, roots
from ._residual import CLIPPED, UNKNOWN, compare, high_pass
from ._step import LEAST_SEEN, REWEIGH_EVERY, Step, step_numbers

_STRIP = 64  # rows that are reweighed at once, within the processor's cache

_Roots = tuple[Array, Array, Array]  # of the plane below, the plane itself, and the one above


class FusedSolver:
    """A plane is a stack of one."""

    def __init__(self, observation: Observation, objective: Objective, start: Start | None) -> None:
        self.grid = observation.grid
        self._objective, self._team = objective, Team(workers(observation.data.size))
        self._shape, self._upsample = observation.data.shape, observation.upsample
        self._background = np.float32(observation.statistics.background)
        self._data = observation.data.reshape(self.grid.frame)
        self._states = observation.known.astype(np.uint8).reshape(self.grid.frame)
        if observation.clipped is not None:
            self._states[observation.clipped.reshape(self.grid.frame)] = CLIPPED
        self._frame = OpenFrame(self.grid, observation.kernel, observation.blur_by_depth, self._team)

        depth, height, width = shape = self.grid.shape
        self._light, self._ahead = np.empty(shape, np.float32), np.empty(shape, np.float32)
        # Conductances take one byte each, and the factors of the step's length two.
        directions = len(DIRECTIONS) + (objective.axial > 0)
        self._conductances = np.empty((depth, directions, (height + 2) * width), np.uint8)
        self._curvature = np.empty((depth, height * width), np.uint16)
        self._precision = np.empty((depth if objective.differences else 1, height * width), np.uint16)
        self._little = objective.little
        self._team.each(self.grid.recorded, self._store_curvature)
        self._frame.adjoint()
        self._team.each(self.grid.planes, partial(self._start, start))

    def step(self, done: int) -> None:
        if done % REWEIGH_EVERY == 0:
            self._reweigh()
        self._frame.forward()
        self._team.each(self.grid.recorded, self._compare)
        self._frame.adjoint()
        advance_plane = partial(self._advance, step_numbers(self._objective, done))
        self._team.each(self._with_neighbours(), advance_plane, len(self.grid.planes))

    def light(self) -> Array:
        return self._light

    def finish(self) -> Solution:
        frame, (depth, rows, columns) = self._frame, self._data.shape
        self._team.each(self.grid.planes, lambda z: frame.store_scene(z, self._light[z]))
        frame.forward()
        predicted = self._ahead[:depth, :rows, :columns]  # its memory is free now

        def read(z: int) -> None:
            plane = predicted[z - self.grid.recorded.start]
            np.add(frame.read_image(z)[:, :columns], self._background, out=plane)

        self._team.each(self.grid.recorded, read)
        scene = self.grid.within(self._light)
        scene += self._background
        if len(self._shape) == 2:
            scene, predicted = scene[0], predicted[0]
        return Solution(scene, lambda: predicted)

    def _local_light(self, z: int) -> Array:
        """The mean of 3 × 3 pixels in the nearest recorded plane."""
        nearest = self._data[min(max(z - self.grid.recorded.start, 0), len(self._data) - 1)]
        light = box_mean(nearest, 3)
        light -= self._background
        return np.asarray(np.maximum(light, 0, out=light))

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

        def reweigh_strip(strip: tuple[int, int]) -> None:
            z, first = strip
            here, above = self._light[z], self._light[min(z + 1, depth - 1)]
            reweigh(here, above, first, min(first + _STRIP, height), numbers, self._conductances[z])

        self._team.each(list(product(range(depth), range(0, height, _STRIP))), reweigh_strip)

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

        if objective.differences:  # the filter needs the whole plane
            compare_rows(slice(None))
        else:
            self._team.share(len(predicted), compare_rows)
        frame.store_image(z, predicted)

    def _roots(self, z: int) -> Array:
        return roots(self._ahead[z], np.float32(self._objective.offset))

    def _with_neighbours(self) -> Iterator[tuple[int, _Roots]]:
        """Planes are advanced in place, so the roots of each are taken before the one below is handed out."""
        below = here = self._roots(0)
        for z in self.grid.planes:
            above = self._roots(z + 1) if z + 1 in self.grid.planes else here
            yield z, (below, here, above)
            below, here = here, above

    def _advance(self, numbers: Step, plane: tuple[int, _Roots]) -> None:
        z, around = plane
        descent = self._frame.read_scene(z)

        def advance_rows(rows: slice) -> None:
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

        self._team.share(len(descent), advance_rows)
        self._frame.store_scene(z, self._ahead[z])

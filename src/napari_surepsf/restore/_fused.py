"""The iteration of `_iteration`, a plane at a time in compiled loops: several times quicker, in a fifth of
the memory. It differs by rounding, and in the margin, where its rows run on into each other.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._threads import Team
from ._blur import FastBlur
from ._compiled import box_mean, compiled
from ._iteration import (
    DIRECTIONS,
    FAINTEST,
    KEPT_BY_MOMENTUM,
    KEPT_BY_STEP,
    LEAST_SEEN,
    REWEIGH_EVERY,
    STRIDES,
    Objective,
    Start,
    Step,
    step_numbers,
)
from ._observation import Observation, Solution
from ._periodic import enlarge, pad, workers
from ._trust import FULL_TRUST, trust_of

_STRIP = 64  # rows that are reweighed at once, within the processor's cache

_Roots = tuple[Array, Array, Array]  # of the plane below, the plane itself, and the one above


class Penalty(NamedTuple):
    """The numbers of these names in `Objective`."""

    offset: np.float32
    softness: np.float32
    least: np.float32
    lateral: np.float32
    axial: np.float32


class FusedSolver:
    """A plane is a stack of one."""

    def __init__(self, observation: Observation, objective: Objective, start: Start | None) -> None:
        self.grid = observation.grid
        self._objective, self._team = objective, Team(workers(observation.data.size))
        self._shape, self._upsample = observation.data.shape, observation.upsample
        self._background = np.float32(observation.statistics.background)
        self._data = observation.data.reshape(self.grid.frame)
        self._trust = observation.trust.reshape(self.grid.frame)  # negative where the pixel is clipped
        if observation.clipped is not None:
            self._trust = np.where(observation.clipped.reshape(self.grid.frame), -self._trust, self._trust)
        self._frame = FastBlur(self.grid, observation.kernel, observation.blur_by_depth, self._team)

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
        weights = self._precision_under(light) * trust_of(self._trust[index])
        bound[:, : light.shape[1]] = (light + np.float32(self._little)) * weights
        self._frame.store_image(z, bound)

    def _start(self, start: Start | None, z: int) -> None:
        objective, shape = self._objective, self._light.shape[1:]
        light = pad(enlarge(self._local_light(z), self._upsample), shape)
        nearest = self._trust[np.clip(z - self.grid.recorded.start, 0, len(self._data) - 1)]
        trust = np.where(nearest, np.sqrt(trust_of(nearest)), np.float32(1))
        precision = self._precision_under(light) * pad(enlarge(trust, self._upsample), shape)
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
            data, trust = (np.ascontiguousarray(each[index, rows]) for each in (self._data, self._trust))
            weights, residual = np.empty((2, *data.shape), np.float32)
            compare(data, trust, self._background, dark, shot, predicted[rows], weights, residual)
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


# The data term of `_objective`: inner loops that each work on one recorded plane.


@compiled
def compare(
    data: Array,
    trust: Array,
    background: np.float32,
    dark_variance: np.float32,
    shot: np.float32,
    predicted: Array,
    weights: Array,
    residual: Array,
) -> None:
    """Fill in the weights and the residual, and turn the prediction into their product.

    The weight is zero where nothing is known.
    """
    zero = np.float32(0)
    for y in range(len(data)):
        for x in range(data.shape[1]):
            expected = max(predicted[y, x], zero)
            left = data[y, x] - background - expected
            level = np.float32(trust[y, x]) * np.float32(1 / FULL_TRUST)
            ignored = (level < zero) & (left < zero)
            weights[y, x] = (
                zero if ignored else abs(level * level * level) / (dark_variance + shot * expected)
            )
            residual[y, x] = left
        for x in range(data.shape[1]):
            predicted[y, x] = residual[y, x] * weights[y, x]
        for x in range(data.shape[1], predicted.shape[1]):
            predicted[y, x] = zero


@compiled
def high_pass(residual: Array, weights: Array, strides: Array, gain: np.float32, weighted: Array) -> None:
    """Add to the weighted residual its differences over these strides, each with the lesser weight."""
    height, width = weights.shape
    for y in range(height):
        own, trust, result = residual[y], weights[y], weighted[y]
        for stride in strides:
            for side in range(4):
                shift = stride if side % 2 else -stride
                other, across = (y + shift, 0) if side < 2 else (y, shift)
                if 0 <= other < height:
                    first, count = max(-across, 0), max(width - abs(across), 0)
                    here, there = np.uint64(first), np.uint64(first + across)
                    for x in range(np.uint64(count)):
                        weight = gain * min(trust[here + x], weights[other, there + x])
                        result[here + x] += weight * (own[here + x] - residual[other, there + x])


# The penalty of `_objective`, and the step down the whole gradient: loops over one plane of the scene.
#
# A plane is read as one long line, so that every neighbour lies a fixed number of places away. Each row then
# runs on into the next, and the last into the first, which joins only parts of the margin.
#
# The penalty's gradient is a diffusion. Its conductance from a voxel to the next in one direction is the mean
# nearby of ε / sqrt(ε² + the mean nearby of the squared steps), raised to lie between κ and 1. It is stored
# as 255 times its root.

_DIRECTIONS = np.array(DIRECTIONS)
_RUN = 1024  # places that are advanced at once, within the fastest cache
_CONTEXT = 6  # rows: two means of 5 × 5, one step, and one for the ends of the rows


@compiled
def pack(values: Array, packed: Array) -> None:
    """Keep the upper half of each positive float32, rounded up."""
    bits = values.view(np.uint32)
    for at in range(len(bits)):
        packed[at] = (bits[at] >> np.uint32(16)) + np.uint32(1)


@compiled
def _unpack(packed: Array, bits: Array) -> None:
    for at in range(len(packed)):
        bits[at] = np.uint32(packed[at]) << np.uint32(16)


@compiled
def _fill_roots(light: Array, offset: np.float32, first: int, line: Array) -> None:
    """sqrt(light + offset), for as many rows from `first` on as the line holds."""
    height, width = light.shape
    for row in range(len(line) // width):
        source, target = light[(first + row) % height], line[row * width :]
        for x in range(width):
            target[x] = np.sqrt(source[x] + offset)


@compiled
def roots(light: Array, offset: np.float32) -> Array:
    """Of a whole plane, with two more rows at either end."""
    line = np.empty((len(light) + 4) * light.shape[1], np.float32)
    _fill_roots(light, offset, -2, line)
    return line


@compiled
def _mean_nearby(values: Array, width: int, spare: Array) -> None:
    """In place, with the weights 1, 2, 3, 2, 1 along y and along x. The ends of the line are left invalid."""
    two, three = np.float32(2), np.float32(3)
    for source, target, stride in ((values, spare, width), (spare, values, 1)):
        a, b, c, d, e = (
            source,
            source[stride:],
            source[2 * stride :],
            source[3 * stride :],
            source[4 * stride :],
        )
        centres = target[2 * stride :]
        for at in range(len(e)):
            centres[at] = (a[at] + e[at] + two * (b[at] + d[at]) + three * c[at]) * np.float32(1 / 9)


@compiled
def reweigh(
    here: Array,
    above: Array,
    first: int,
    last: int,
    numbers: Penalty,
    conductances: Array,
) -> None:
    """For these rows. `conductances` is (direction, line), and begins with a copy of the last two rows."""
    (height, width), (offset, softness, least, lateral, axial) = here.shape, numbers
    size = (last - first + 2 * _CONTEXT) * width
    own, upper = np.empty(size, np.float32), np.empty(size, np.float32)
    values, spare = np.zeros(size, np.float32), np.zeros(size, np.float32)
    _fill_roots(here, offset, first - _CONTEXT, own)
    for direction in range(len(conductances)):
        if direction < len(_DIRECTIONS):
            down, across = _DIRECTIONS[direction, 0], _DIRECTIONS[direction, 1]
            others, scale = own[down * width + across :], lateral / np.float32(down**2 + across**2)
        else:
            _fill_roots(above, offset, first - _CONTEXT, upper)
            others, scale = upper, axial
        scale /= softness * softness
        for at in range(len(others)):
            values[at] = scale * (others[at] - own[at]) ** 2
        _mean_nearby(values, width, spare)
        for at in range(size):
            values[at] = least + (np.float32(1) - least) / np.sqrt(np.float32(1) + values[at])
        _mean_nearby(values, width, spare)
        valid, stored = values[_CONTEXT * width :], conductances[direction, (first + 2) * width :]
        for at in range((last - first) * width):
            stored[at] = np.uint8(np.int32(np.float32(255) * np.sqrt(valid[at]) + np.float32(0.5)))
        for row in range(max(first, height - 2), last):
            for x in range(width):
                conductances[direction, (row - height + 2) * width + x] = stored[(row - first) * width + x]


@compiled
def _diffuse(
    own: Array,
    onward: Array,
    back: Array,
    gate: Array,
    back_gate: Array,
    scale: np.float32,
    flow: Array,
    total: Array,
) -> None:
    """Add one direction's flow into these places, and its conductances."""
    for x in range(len(flow)):
        a, b = np.float32(np.int32(gate[x])), np.float32(np.int32(back_gate[x]))
        a, b = scale * a * a, scale * b * b
        flow[x] += a * (onward[x] - own[x]) + b * (back[x] - own[x])
        total[x] += a + b


@compiled
def advance(
    below: Array,
    here: Array,
    above: Array,
    descent: Array,
    conductances: Array,
    from_below: Array,
    curvature: Array,
    precision: Array,
    first: int,
    last: int,
    numbers: Step,
    light: Array,
    ahead: Array,
) -> None:
    """In these rows, one step from `ahead` to `light`, and with momentum on to the next `ahead`.

    `below`, `here` and `above` are the `roots` of `ahead`, and `descent` is minus the data term's gradient.
    """
    offset, little, lateral, axial, extended, point, inertia, overshoot = numbers
    width = light.shape[1]
    flows, totals = np.empty(_RUN, np.float32), np.empty(_RUN, np.float32)
    bits, squares = np.empty((2, _RUN), np.uint32), np.empty(_RUN + 2, np.float32)
    bound, inverse_variance = bits.view(np.float32)[0], bits.view(np.float32)[1]
    for place in range(first * width, last * width, _RUN):
        count, at = min(_RUN, last * width - place), place + 2 * width
        own, flow, total = here[at:], flows[:count], totals[:count]
        for x in range(count):
            flow[x] = total[x] = 0
        for direction in range(len(_DIRECTIONS)):
            down, across = _DIRECTIONS[direction, 0], _DIRECTIONS[direction, 1]
            step, gates = down * width + across, conductances[direction]
            scale = lateral / np.float32(2 * 255**2 * (down**2 + across**2))
            _diffuse(
                own, here[at + step :], here[at - step :], gates[at:], gates[at - step :], scale, flow, total
            )
        if axial:
            scale, gates = axial / np.float32(255**2), conductances[len(_DIRECTIONS)]
            _diffuse(own, above[at:], below[at:], gates[at:], from_below[at:], scale, flow, total)
        _unpack(curvature[place : place + count], bits[0])
        start, before = ahead.reshape(-1)[place:], light.reshape(-1)[place:]
        if extended:
            _unpack(precision[place : place + count], bits[1])
            up, row, lower = here[at - width - 1 :], here[at - 1 :], here[at + width - 1 :]
            for x in range(count + 2):
                squares[x] = up[x] * up[x] + row[x] * row[x] + lower[x] * lower[x]
            for x in range(count):
                nearby = (squares[x] + squares[x + 1] + squares[x + 2]) * np.float32(1 / 9) - offset + little
                bound[x] = max(bound[x], (extended * nearby + point * start[x]) * inverse_variance[x])
        change = descent.reshape(-1)[place:]
        for x in range(count):
            scaling, root = start[x] + little, own[x]
            gradient = (change[x] * root + flow[x]) * root
            moved = start[x] + scaling * gradient / (bound[x] * root * root + scaling * total[x])
            flow[x] = max(moved, np.float32(KEPT_BY_STEP) * start[x]) + np.float32(FAINTEST)
        for x in range(count):
            new = flow[x]
            onward = new + inertia * (new - before[x]) + overshoot * (new - start[x])
            start[x], before[x] = max(onward, np.float32(KEPT_BY_MOMENTUM) * new), new

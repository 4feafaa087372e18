"""The penalty of `_objective`, and the step down the whole gradient: loops over one plane of the scene.

A plane is read as one long line, so that every neighbour lies a fixed number of places away. Each row then
runs on into the next, and the last into the first, which joins only parts of the margin.

The penalty's gradient is a diffusion. Its conductance from a voxel to the next in one direction is the mean
nearby of ε / sqrt(ε² + the mean nearby of the squared steps), raised to lie between κ and 1. It is stored as
255 times its root.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Array
from ..._compiled import compiled
from ._objective import DIRECTIONS
from ._step import FAINTEST, KEPT_BY_MOMENTUM, KEPT_BY_STEP, Step

_DIRECTIONS = np.array(DIRECTIONS)
_RUN = 1024  # places that are advanced at once, within the fastest cache
_CONTEXT = 6  # rows: two means of 5 × 5, one step, and one for the ends of the rows


class Penalty(NamedTuple):
    """The numbers of these names in `Objective`."""

    offset: np.float32
    softness: np.float32
    least: np.float32
    lateral: np.float32
    axial: np.float32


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

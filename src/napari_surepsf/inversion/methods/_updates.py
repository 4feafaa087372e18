"""Richardson–Lucy's inner loops. Each works on one plane, whose rows and columns wrap around."""

import numpy as np

from ..._arrays import Array
from .._compiled import compiled

UNKNOWN, KNOWN, CLIPPED = 0, 1, 2
LEVELS = 256  # the damping is rounded up to whole 256ths: it sets only the step, not the solution
_MOST_LEVELS = 2**16 - 1
DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])  # (y, x)
_WINDOW = 7  # pixels per side over which a direction must hold


@compiled
def compare(
    data: Array, states: Array, background: np.float32, pedestal: np.float32, predicted: Array, weights: Array
) -> None:
    """Turn the prediction into the weighted residual, which is zero where nothing is known."""
    zero = np.float32(0)
    for y in range(len(data)):
        for x in range(data.shape[1]):
            expected = max(predicted[y, x], zero)
            residual = max(data[y, x] - background - expected, -expected - pedestal)
            ignored = (states[y, x] == UNKNOWN) | ((states[y, x] == CLIPPED) & (residual < zero))
            weight = zero if ignored else np.float32(1) / (expected + pedestal)
            weights[y, x], predicted[y, x] = weight, residual * weight
        for x in range(data.shape[1], predicted.shape[1]):
            predicted[y, x] = zero


@compiled
def emphasise(weighted: Array, weights: Array, strides: Array, gain: np.float32, residual: Array) -> None:
    """Add to the weighted residual its differences over these strides. `residual` is room to work in."""
    height, width = weights.shape
    for y in range(height):
        for x in range(width):
            residual[y, x] = weighted[y, x] / max(weights[y, x], np.float32(1e-30))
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


@compiled
def reweigh(
    below: Array,
    here: Array,
    above: Array,
    image: Array,
    constants: Array,
    conductance: Array,
    damping: Array,
) -> None:
    """From the 3 × 3 pixels around each: how freely light diffuses there, and how far a step is damped."""
    (height, width), (rows, columns) = here.shape, image.shape
    axial, smoothing, flat, dark_variance = constants[0], constants[1], constants[2], constants[3]
    shot, pedestal, extended, point = constants[4], constants[5], constants[6], constants[7]
    squares = np.empty((3, width), np.float32)
    sums = np.empty((3, width + 2), np.float32)
    line, levels = sums[0], np.empty(width, np.float32)
    for ahead in range(height + 2):
        y = (ahead - 1) % height
        row, up, down, square = here[y], here[y - 1], here[(y + 1) % height], squares[ahead % 3]
        line[0], line[width + 1] = row[width - 1], row[0]
        for x in range(width):
            line[x + 1] = row[x]
        for x in range(width):
            own = row[x]
            a, b, c, d = up[x] - own, down[x] - own, line[x] - own, line[x + 2] - own
            e, f = below[y, x] - own, above[y, x] - own
            square[x] = a * a + b * b + c * c + d * d + axial * (e * e + f * f)
        if ahead < 2:
            continue
        y, before, after = ahead - 2, ahead - 3, (ahead - 1) % height
        for x in range(width):
            sums[0, x + 1] = squares[0, x] + squares[1, x] + squares[2, x]
        # Beyond the frame, the nearest recorded pixel stands in.
        nearest = min(y, rows - 1) if 2 * y < rows + height else 0
        first, second, third = image[max(nearest - 1, 0)], image[nearest], image[min(nearest + 1, rows - 1)]
        for x in range(columns):
            sums[1, x + 1] = first[x] + second[x] + third[x] - np.float32(3) * constants[8]
        for x in range(columns, width):
            sums[1, x + 1] = sums[1, columns if 2 * x < columns + width else 1]
        for x in range(width):
            sums[2, x + 1] = here[before, x] + here[y, x] + here[after, x]
        for each in range(3):
            sums[each, 0], sums[each, width + 1] = sums[each, width], sums[each, 1]
        for x in range(width):
            detail = (sums[0, x] + sums[0, x + 1] + sums[0, x + 2]) / np.float32(18)
            recorded = max(sums[1, x] + sums[1, x + 1] + sums[1, x + 2], np.float32(0)) / np.float32(9)
            light = (sums[2, x] + sums[2, x + 1] + sums[2, x + 2]) / np.float32(9)
            conductance[y, x] = smoothing / np.sqrt(detail / (dark_variance + shot * recorded) + flat)
            curvature = (extended * light + point * here[y, x]) / (recorded + pedestal)
            levels[x] = min(np.float32(LEVELS) * curvature, np.float32(_MOST_LEVELS))
        for x in range(width if extended else 0):  # apart, or the loop above is not always vectorised
            damping[y, x] = max(damping[y, x], np.uint16(levels[x]))


@compiled
def steer(light: Array, conductance: Array, constants: Array, first: int, last: int, along: Array) -> None:
    """In these rows, more conductance in each direction in which there is less detail than in the others."""
    height, width = light.shape
    flat, gain, most = constants[0], constants[1], constants[2]
    half, one = _WINDOW // 2, np.float32(1)
    squares = np.zeros(width + _WINDOW, np.float32)
    lines, detail = (
        np.zeros((len(along), _WINDOW, width), np.float32),
        np.empty((len(along), width), np.float32),
    )
    for ahead in range(first - half, last + half):
        for each in range(len(along)):
            down, across = DIRECTIONS[each, 0], DIRECTIONS[each, 1]
            row, other, shift = light[ahead % height], light[(ahead + down) % height], np.uint64(1 + across)
            scale, line = one / np.float32(down**2 + across**2), lines[each, ahead % _WINDOW]
            for x in range(np.uint64(max(width - 2, 0))):
                squares[x + np.uint64(half + 1)] = scale * (other[x + shift] - row[x + np.uint64(1)]) ** 2
            for x in range(width):
                total = np.float32(0)
                for offset in range(_WINDOW):
                    total += squares[x + offset]
                line[x] = total
        if ahead - half < first:
            continue
        for each in range(len(along)):
            for x in range(width):
                total = np.float32(0)
                for offset in range(_WINDOW):
                    total += lines[each, offset, x]
                detail[each, x] = total / np.float32(_WINDOW**2) + flat
        for each in range(len(along)):
            gate, plain = along[each, ahead - half], conductance[ahead - half]
            for x in range(width):
                ratio = (detail[0, x] + detail[1, x] + detail[2, x] + detail[3, x]) / (
                    np.float32(4) * detail[each, x]
                )
                gate[x] = min(gain * plain[x] * max(ratio * ratio - one, np.float32(0)), most)
            gate[0] = gate[width - 1] = 0


@compiled
def advance(
    below: Array,
    here: Array,
    above: Array,
    change: Array,
    conductances: Array,
    along: Array,
    z: int,
    first: int,
    last: int,
    constants: Array,
    damping: Array,
    light: Array,
    ahead: Array,
) -> None:
    """In these rows, one step from the plane `here` to `light`, and with momentum on to `ahead`."""
    height, width = here.shape
    axial, inertia, overshoot = constants[0], constants[1], constants[2]
    lower, middle = conductances[max(z - 1, 0)], conductances[z]
    upper = conductances[min(z + 1, len(conductances) - 1)]
    line, gates = np.empty(width + 2, np.float32), np.empty(width + 2, np.float32)
    flow, stiffness = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(first, last):
        before, after = (y - 1) % height, (y + 1) % height
        row, gate = here[y], middle[y]
        line[0], line[width + 1], gates[0], gates[width + 1] = (
            row[width - 1],
            row[0],
            gate[width - 1],
            gate[0],
        )
        for x in range(width):
            line[x + 1], gates[x + 1] = row[x], gate[x]
        up, down, gate_up, gate_down = here[before], here[after], middle[before], middle[after]
        for x in range(width):
            own, most = line[x + 1], gates[x + 1]
            a, b = min(most, gate_up[x]), min(most, gate_down[x])
            c, d = min(most, gates[x]), min(most, gates[x + 2])
            flow[x] = a * (up[x] - own) + b * (down[x] - own) + c * (line[x] - own) + d * (line[x + 2] - own)
            stiffness[x] = a + b + c + d
        for each in range(len(along)):
            onward, back = (after, before) if DIRECTIONS[each, 0] else (y, y)
            right, left = np.uint64(1 + DIRECTIONS[each, 1]), np.uint64(1 - DIRECTIONS[each, 1])
            up, down, gate_up, gate_down = here[back], here[onward], along[each, back], along[each, onward]
            own_gate = along[each, y]
            for x in range(np.uint64(max(width - 2, 0))):
                at = x + np.uint64(1)
                a, b = min(own_gate[at], gate_up[x + left]), min(own_gate[at], gate_down[x + right])
                flow[at] += a * (up[x + left] - row[at]) + b * (down[x + right] - row[at])
                stiffness[at] += a + b
        for x in range(width if axial else 0):
            a, b = axial * min(gate[x], lower[y, x]), axial * min(gate[x], upper[y, x])
            flow[x] += a * (below[y, x] - row[x]) + b * (above[y, x] - row[x])
            stiffness[x] += a + b
        for x in range(width):
            own = row[x]
            resistance = np.float32(damping[y, x]) / np.float32(LEVELS) + np.float32(2) * stiffness[x]
            flow[x] = max(own + (own * change[y, x] + flow[x]) / resistance, np.float32(0.1) * own)
        for x in range(width):
            new = flow[x] + np.float32(1e-6)  # a product never leaves zero
            onward = new + inertia * (new - light[y, x]) + overshoot * (new - line[x + 1])
            ahead[y, x], light[y, x] = max(onward, np.float32(0.3) * new), new

"""The one treatment of what was not recorded: the scene outside the frame, and pixels that are not data.

The image is laid on a larger periodic grid, and every unknown pixel gets the value that is most likely
given the known ones: the one that minimises yᵀC⁻¹y, where C is the covariance of blurred scene plus noise.
Filtering the completed image is then the same as solving with those pixels left out.
"""

import numpy as np
from scipy import fft

from ..._arrays import Array
from ..._progress import report
from .._compiled import compiled
from ._blur import apply_filter, invert
from ._kernel import reach

_GAP_ITERATIONS = 40
_WIDEST_MARGIN = 80  # pixels; light from further away is smooth, and nearer sources can stand in for it
_SETTLED = 0.03  # standard deviations of the noise


def padded_shape(shape: tuple[int, ...], kernel: Array, widest: int = _WIDEST_MARGIN) -> tuple[int, ...]:
    """A grid that transforms quickly, with a margin wide enough to part opposite borders."""
    sides = []
    for side, radius in zip(shape, reach(kernel, 0.01), strict=True):
        margin = min(2 * radius + 8, max(32, side // 2), widest) if radius else 2
        sides.append(fft.next_fast_len(side + margin, real=True))
    return tuple(sides)


def pad(image: Array, shape: tuple[int, ...]) -> Array:
    """The image in the grid's first corner, with ramps from each border to the opposite one."""
    padded = np.zeros(shape, np.float32)
    padded[tuple(map(slice, image.shape))] = image
    for axis, side in enumerate(image.shape):
        view = np.moveaxis(padded, axis, -1)
        ramp = np.linspace(0, 1, shape[axis] - side + 2, dtype=np.float32)[1:-1]
        view[..., side:] = view[..., side - 1 : side] * (1 - ramp) + view[..., :1] * ramp
    return padded


def complete(padded: Array, frame: tuple[int, ...], gaps: Array | None, precision: Array) -> None:
    """Solve in place for the pixels beyond `frame` and in its `gaps`. `precision` is C⁻¹'s spectrum."""
    impulse = invert(precision.astype(np.complex64), padded.shape)
    impulse.flat[0] += 1e-6 * precision.max()  # more than the transforms' rounding
    for axis, side in enumerate(frame):  # margins meet only in the corners, so one round is enough
        _solve_margin(padded, apply_filter(padded, precision), impulse, axis, side)
        report(0.0)
    if gaps is not None:
        # A wide gap at the border goes on into the margin. Scattered pixels settle far sooner without it.
        faces = [gaps.take(end, axis) for axis, side in enumerate(frame) for end in (0, -1) if side > 1]
        unknown = np.full(padded.shape, any(np.any(face[..., 1:] & face[..., :-1]) for face in faces))
        unknown[tuple(map(slice, frame))] = gaps
        _conjugate_gradients(padded, unknown, precision)


def _solve_margin(padded: Array, gradient: Array, impulse: Array, axis: int, start: int) -> None:
    """Each frequency along the margin has a small Toeplitz system of its own across it."""
    margin = np.moveaxis(padded, axis, -1)[..., start:]
    width, others = margin.shape[-1], tuple(range(padded.ndim - 1))
    columns, step = (
        np.ascontiguousarray(fft.rfftn(np.moveaxis(whole, axis, -1)[..., first : first + width], axes=others))
        for whole, first in ((impulse, 0), (gradient, start))
    )
    _levinson(columns.reshape(-1, width), step.reshape(-1, width))
    margin -= fft.irfftn(step, margin.shape[:-1], others)


@compiled
def _levinson(columns: Array, sides: Array) -> None:
    """Replace each right-hand side by the solution of the Hermitian Toeplitz system with that column."""
    size = columns.shape[1]
    forward = np.zeros(size, np.complex128)
    solution = np.zeros(size, np.complex128)
    for system in range(len(columns)):
        column, side = columns[system], sides[system]
        error = np.float64(column[0].real)
        forward[0], solution[0] = 1, side[0] / error
        for order in range(1, size):
            overlap, predicted = 0j, 0j
            for index in range(order):
                overlap += column[order - index] * forward[index]
                predicted += column[order - index] * solution[index]
            reflection = -overlap / error
            forward[order] = solution[order] = 0
            for index in range(order // 2 + 1):
                first, last = forward[index], forward[order - index]
                forward[index] = first + reflection * last.conjugate()
                forward[order - index] = last + reflection * first.conjugate()
            error *= 1 - reflection.real**2 - reflection.imag**2
            step = (side[order] - predicted) / error
            for index in range(order + 1):
                solution[index] += step * forward[order - index].conjugate()
        for index in range(size):
            side[index] = solution[index]


def _conjugate_gradients(padded: Array, unknown: Array, precision: Array) -> None:
    residual = -apply_filter(padded, precision)[unknown].astype(float)
    direction = residual.copy()
    norm = residual @ residual
    trial = np.zeros_like(padded)
    for _ in range(_GAP_ITERATIONS):
        if np.abs(residual).max() < _SETTLED:
            break
        trial[unknown] = direction
        product = apply_filter(trial, precision)[unknown]
        step = norm / (direction @ product)
        padded[unknown] += step * direction
        residual -= step * product
        norm, previous = residual @ residual, norm
        direction = residual + norm / previous * direction
        report(0.0)

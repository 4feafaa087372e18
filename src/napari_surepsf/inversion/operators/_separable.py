"""Periodic convolution of a plane by short passes along y and x: quick for compact kernels."""

import numpy as np

from ..._arrays import Array
from ..._threads import Team
from .._compiled import compiled, inlined
from ._kernel import trim

_TOLERANCE = 1e-2  # the share of the light that may be misplaced: far less than any PSF is known to
_MOST_TAPS = 130  # per pixel; beyond that, transforms are quicker


class Separable:
    """A `Planewise` blur of one plane, whose kernel is a sum of a few products of a column and a row."""

    def __init__(self, columns: Array, rows: Array, shape: tuple[int, int], team: Team) -> None:
        self._team = team
        self._adjoint = [np.array(factor, np.float32, order="C") for factor in (columns, rows)]
        self._forward = [factor[:, ::-1].copy() for factor in self._adjoint]
        self._own = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        self._source, self._target = self._own

    def store(self, index: int, plane: Array) -> None:
        """A whole plane, or the rows that were just read, need no copy."""
        if plane.base is self._target:
            self._source = self._target
        elif plane.shape == self._target.shape and plane.dtype == np.float32 and plane.flags.c_contiguous:
            self._source = plane
        else:
            self._source = self._own[self._target is self._own[0]]
            self._source[: len(plane)] = plane
        self._source[len(plane) :] = 0
        self._target = self._own[self._source is self._own[0]]

    def convolve(self, source: range, target: range, *, adjoint: bool) -> None:
        columns, rows = self._adjoint if adjoint else self._forward
        self._team.share(
            len(self._source),
            lambda lines: _correlate(self._source, columns, rows, lines.start, lines.stop, self._target),
        )

    def read(self, index: int, rows: int) -> Array:
        return self._target[:rows]


def separate(kernel: Array, shape: tuple[int, int], team: Team) -> Separable | None:
    """None if the kernel takes too many passes."""
    kernel = trim(kernel, _TOLERANCE / 6)
    if sum(kernel.shape) > _MOST_TAPS:
        return None
    left, values, right = np.linalg.svd(kernel, full_matrices=False)
    for rank in range(1, _MOST_TAPS // sum(kernel.shape) + 1):
        columns, rows = (left * values)[:, :rank].T, right[:rank]
        product = columns.T @ rows
        if np.abs(product - kernel).sum() / 2 < _TOLERANCE:
            return Separable(columns / product.sum(), rows, shape, team)
    return None


@compiled
def _correlate(plane: Array, columns: Array, rows: Array, first: int, last: int, result: Array) -> None:
    """Fill the result's lines from `first` up to `last`."""
    height, width = plane.shape
    down, across = columns.shape[1], rows.shape[1]
    source, target, half = plane.reshape(-1), result.reshape(-1), across // 2
    line, along_x = np.zeros(width + across, np.float32), np.zeros(across, np.int64)
    starts, wrapped = np.zeros(last - first + down, np.int64), np.zeros(len(line), np.int64)
    for index in range(len(starts)):
        starts[index] = (first + index - down // 2) % height * width
    for index in range(len(line)):
        wrapped[index] = (index - half) % width + half
    for index in range(across):
        along_x[index] = index
    for y in range(first, last):
        lines = starts[y - first :]
        for term in range(len(rows)):
            _add_taps(line, half, width, source, lines, columns, term, False)
            for x in range(half):
                line[x], line[half + width + x] = line[wrapped[x]], line[wrapped[half + width + x]]
            _add_taps(target, y * width, width, line, along_x, rows, term, term > 0)


@inlined
def _add_taps(
    target: Array, start: int, width: int, source: Array, starts: Array, weights: Array, term: int, keep: bool
) -> None:
    """Eight taps at once, then four, so that the target is seldom stored. Spare ones get no weight.

    Unless it is to `keep` them, the target's old values are replaced.
    """
    count = weights.shape[1]

    def tap(index: int) -> tuple[np.uint64, np.float32]:
        at = min(index, count - 1)
        return np.uint64(starts[at]), weights[term, at] if at == index else np.float32(0)

    to = np.uint64(start)
    for first in range(0, count, 8):
        old = np.float32(keep or first > 0)
        (a, wa), (b, wb), (c, wc), (d, wd) = tap(first), tap(first + 1), tap(first + 2), tap(first + 3)
        if count - first <= 4:
            for x in range(np.uint64(width)):
                half = wa * source[a + x] + wb * source[b + x] + wc * source[c + x] + wd * source[d + x]
                target[to + x] = old * target[to + x] + half
            break
        (e, we), (f, wf), (g, wg), (h, wh) = tap(first + 4), tap(first + 5), tap(first + 6), tap(first + 7)
        for x in range(np.uint64(width)):
            half = wa * source[a + x] + wb * source[b + x] + wc * source[c + x] + wd * source[d + x]
            rest = we * source[e + x] + wf * source[f + x] + wg * source[g + x] + wh * source[h + x]
            target[to + x] = old * target[to + x] + half + rest

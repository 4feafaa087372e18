"""Periodic convolution by short passes along each axis: for compact kernels, quicker than transforms."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..._arrays import Array
from ..._threads import CORES
from .._compiled import compiled
from ._kernel import trim

_TOLERANCE = 2e-3  # the share of the light that may be misplaced: far less than any PSF is known to
_MOST_TAPS = {2: 130, 3: 240}  # per pixel; beyond that, transforms are quicker
_PIXELS_PER_THREAD = 2**18

Finish = Callable[[slice], None]


class Separable:
    """A kernel that is a profile along z times a sum of a few products of a column and a row."""

    def __init__(self, depth: Array, columns: Array, rows: Array) -> None:
        self._halves = np.array([factor.shape[-1] // 2 for factor in (depth, columns, rows)])
        self._backward = [np.array(factor, np.float32, order="C") for factor in (depth, columns, rows)]
        self._forward = [factor[..., ::-1].copy() for factor in self._backward]
        self._pool = ThreadPoolExecutor(CORES)  # its threads end with this object

    def record(self, scene: Array, out: Array, then: Finish = lambda _: None) -> None:
        """`then` gets each finished span of the flattened result, in the thread that made it."""
        self._correlate(scene, self._forward, out, then)

    def spread(self, image: Array, out: Array, then: Finish = lambda _: None) -> None:
        self._correlate(image, self._backward, out, then)

    def _correlate(self, image: Array, factors: list[Array], out: Array, then: Finish) -> None:
        volume, result = (each.reshape(-1, *image.shape[-2:]) for each in (image, out))
        depth, columns, rows = factors
        lines = volume.shape[0] * volume.shape[1]
        parts = max(1, min(CORES, image.size // _PIXELS_PER_THREAD))

        def work(part: int) -> None:
            first, last = lines * part // parts, lines * (part + 1) // parts
            _pass(volume, depth, columns, rows, self._halves, first, last, result)
            then(slice(first * volume.shape[2], last * volume.shape[2]))

        others = self._pool.map(work, range(1, parts))
        work(0)
        list(others)


def separate(kernel: Array) -> Separable | None:
    """None if the kernel takes too many passes."""
    kernel = trim(kernel, _TOLERANCE / 3)
    volume = kernel.reshape(-1, *kernel.shape[-2:])
    depth, plane = volume.sum(axis=(1, 2)), volume.sum(axis=0)
    left, values, right = np.linalg.svd(plane, full_matrices=False)
    for rank in range(1, (_MOST_TAPS[kernel.ndim] - len(depth)) // sum(plane.shape) + 1):
        columns, rows = (left * values)[:, :rank].T, right[:rank]
        product = columns.T @ rows
        if np.abs(np.multiply.outer(depth, product) - volume).sum() / 2 < _TOLERANCE:
            return Separable(depth, columns / product.sum(), rows)
    return None


@compiled
def _pass(
    volume: Array,
    depth: Array,
    columns: Array,
    rows: Array,
    halves: Array,
    first: int,
    last: int,
    result: Array,
) -> None:
    """Fill the result's lines from `first` up to `last`, counted through all planes."""
    planes, height, width = volume.shape
    line = np.empty(width + rows.shape[1], np.float32)
    middle = line[halves[2] : halves[2] + width]
    mixed = np.empty(height * width if halves[0] else 0, np.float32)
    along_x = np.arange(rows.shape[1])
    rim = np.concatenate((np.arange(halves[2]), np.arange(halves[2] + width, len(line))))
    wrapped, rows_at = (
        (rim - halves[2]) % width,
        np.arange(-halves[1], height + columns.shape[1]) % height * width,
    )
    for z in range(first // height, (last - 1) // height + 1):
        plane = volume[z].ravel()
        if halves[0]:
            mixed[:] = 0
            _add_taps(
                mixed, volume.ravel(), (z - halves[0] + np.arange(len(depth))) % planes * len(plane), depth
            )
            plane = mixed
        for y in range(max(first - z * height, 0), min(last - z * height, height)):
            result[z, y] = 0
            for term in range(len(rows)):
                middle[:] = 0
                _add_taps(middle, plane, rows_at[y:], columns[term])
                for index in range(len(rim)):
                    line[rim[index]] = middle[wrapped[index]]
                _add_taps(result[z, y], line, along_x, rows[term])


@compiled
def _add_taps(target: Array, source: Array, starts: Array, weights: Array) -> None:
    """Eight taps at once, then four, so that the target is seldom stored. Spare ones get no weight."""

    def tap(index: int) -> tuple[np.uint64, np.float32]:
        at = min(index, len(weights) - 1)
        return np.uint64(starts[at]), weights[at] if at == index else np.float32(0)

    for first in range(0, len(weights), 8):
        (a, wa), (b, wb), (c, wc), (d, wd) = tap(first), tap(first + 1), tap(first + 2), tap(first + 3)
        if len(weights) - first <= 4:
            for x in range(np.uint64(len(target))):
                target[x] += wa * source[a + x] + wb * source[b + x] + wc * source[c + x] + wd * source[d + x]
            return
        (e, we), (f, wf), (g, wg), (h, wh) = tap(first + 4), tap(first + 5), tap(first + 6), tap(first + 7)
        for x in range(np.uint64(len(target))):
            half = wa * source[a + x] + wb * source[b + x] + wc * source[c + x] + wd * source[d + x]
            target[x] += (
                half + we * source[e + x] + wf * source[f + x] + wg * source[g + x] + wh * source[h + x]
            )

"""Periodic convolution by short passes along each axis: for compact kernels, quicker than transforms."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .._arrays import Array
from .._threads import CORES
from ._compiled import compiled
from ._kernel import trim

_TOLERANCE = 2e-3  # the share of the light that may be misplaced: far less than any PSF is known to
_MOST_TAPS = {2: 130, 3: 240}  # per pixel; beyond that, transforms are quicker
_PIXELS_PER_THREAD = 2**18


class Separable:
    """A kernel that is a profile along z times a sum of a few products of a column and a row."""

    def __init__(self, depth: Array, columns: Array, rows: Array) -> None:
        self._halves = np.array([factor.shape[-1] // 2 for factor in (depth, columns, rows)])
        self._backward = [np.array(factor, np.float32, order="C") for factor in (depth, columns, rows)]
        self._forward = [factor[..., ::-1].copy() for factor in self._backward]
        self._pool = ThreadPoolExecutor(CORES)  # its threads end with this object

    def record(self, scene: Array, out: Array) -> None:
        self._correlate(scene, self._forward, out)

    def spread(self, image: Array, out: Array) -> None:
        self._correlate(image, self._backward, out)

    def _correlate(self, image: Array, factors: list[Array], out: Array) -> None:
        volume, result = (each.reshape(-1, *image.shape[-2:]) for each in (image, out))
        depth, columns, rows = factors
        lines = volume.shape[0] * volume.shape[1]
        parts = max(1, min(CORES, image.size // _PIXELS_PER_THREAD))

        def work(part: int) -> None:
            first, last = lines * part // parts, lines * (part + 1) // parts
            _pass(volume, depth, columns, rows, self._halves, first, last, result)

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
    """Four taps at once, so that the target is stored a quarter as often."""
    odd = len(weights) % 4
    for tap in range(odd):
        start, weight = starts[tap], weights[tap]
        for x in range(len(target)):
            target[x] += weight * source[np.uint64(start + x)]
    for tap in range(odd, len(weights), 4):
        a, b, c, d = starts[tap], starts[tap + 1], starts[tap + 2], starts[tap + 3]
        wa, wb, wc, wd = weights[tap], weights[tap + 1], weights[tap + 2], weights[tap + 3]
        for x in range(len(target)):
            pair = wa * source[np.uint64(a + x)] + wb * source[np.uint64(b + x)]
            target[x] += pair + wc * source[np.uint64(c + x)] + wd * source[np.uint64(d + x)]

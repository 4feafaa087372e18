"""Blur that is applied a plane at a time: periodic within a plane, and exact along z with no padding there.

Each plane is transformed on its own, so the work stays in the cache and needs no array but the spectra.
Along z, each lateral frequency is then a short sum over planes. Frequencies that the optics do not pass
are never computed. A blur that varies with depth is Σ Hₖ·diag(wₖ), where wₖ is kernel k's share of each
plane.
"""

from typing import Protocol

import numpy as np
from scipy import fft

from .._arrays import Array
from .._threads import Team
from ..optics import KernelsByDepth, trim
from ._compiled import compiled, inlined
from ._periodic import transfer_function

_NEGLIGIBLE = 1e-3  # of the brightest plane's light: far less than any PSF is known to
_SMALL_PLANE = 2**14  # pixels; to call for such a plane's transform takes as long as to compute it
_RUN = 64  # frequencies that are summed along z together


class Planewise(Protocol):
    """Planes are stored, convolved in place, and read back. Each plane may have a thread."""

    def store(self, index: int, plane: Array) -> None:
        """Rows that the plane lacks at its end are zero. It must not change until it is convolved."""

    def convolve(self, source: range, target: range, *, adjoint: bool) -> None:
        """Make the planes `target` from the planes `source`."""

    def read(self, index: int, rows: int) -> Array:
        """The plane's first rows. It can be read only once."""


def planewise(kernel: Array | KernelsByDepth, shape: tuple[int, int], depth: int, team: Team) -> Planewise:
    """The quickest way to blur `depth` planes of this shape with ZYX kernels."""
    if not isinstance(kernel, KernelsByDepth):
        if depth == 1 == len(kernel) and (passes := separate(kernel[0], shape, team)):
            return passes
        kernel = KernelsByDepth((0.0,), (kernel,))
    return (SmallSpectra if shape[0] * shape[1] <= _SMALL_PLANE else Spectra)(kernel, shape, depth, team)


class Spectra:
    def __init__(self, blur: KernelsByDepth, shape: tuple[int, int], depth: int, team: Team) -> None:
        self._shape, self._team = shape, team
        self._workers = team.size if depth == 1 else 1
        shares = blur.shares(np.arange(depth))
        used = shares.any(axis=1)
        self._shares = shares[used]
        length = len(blur.kernels[0])
        unused = max(length // 2 - depth + 1, 0)
        kernels = [blur.kernels[index][unused : length - unused] for index in np.flatnonzero(used)]
        length -= 2 * unused
        least = _NEGLIGIBLE * kernels[0].sum(axis=(1, 2)).max()
        # The sharpest plane passes the highest frequencies.
        sharpest = max((each[np.argmax(each.max(axis=(1, 2)))] for each in kernels), key=np.max)
        passed = np.abs(transfer_function(sharpest, shape)).max(axis=0) > least
        self._columns = 1 + int(np.flatnonzero(passed).max(initial=0))
        self._size = shape[0] * self._columns
        runs = -(-self._size // _RUN)
        lopsided = any(
            sum(np.abs(plane - plane[::-1, ::-1]).sum() for plane in each) > _NEGLIGIBLE for each in kernels
        )
        # Per kernel and run of frequencies: the real and perhaps the imaginary part, plane by plane.
        self._taps = np.zeros((len(kernels), runs, 1 + lopsided, length, _RUN), np.float32)
        matters = np.zeros((len(kernels), runs, length), bool)

        def store_taps(place: tuple[int, ...]) -> None:
            (number, index), transfer = place, np.zeros(runs * _RUN, np.complex64)
            plane = kernels[number][length - 1 - index]
            transfer[: self._size] = transfer_function(plane, shape)[:, : self._columns].ravel()
            matters[number, :, index] = np.abs(transfer).reshape(runs, _RUN).max(axis=1) > least
            for part, values in enumerate((transfer.real, transfer.imag)[: 1 + lopsided]):
                self._taps[number, :, part, index] = values.reshape(runs, _RUN)

        team.each(list(np.ndindex(len(kernels), length)), store_taps)
        first, last = matters.argmax(axis=2), length - matters[..., ::-1].argmax(axis=2)
        self._spans = np.stack([first, last], axis=2) * matters.any(axis=2, keepdims=True)
        self._spectra = np.zeros((depth, runs * _RUN), np.complex64)

    def _plane(self, index: int) -> Array:
        return self._spectra[index, : self._size].reshape(-1, self._columns)

    def store(self, index: int, plane: Array) -> None:
        spectrum = self._plane(index)
        spectrum[: len(plane)] = fft.rfft(plane, workers=self._workers)[:, : self._columns]
        spectrum[len(plane) :] = 0
        transformed = fft.fft(spectrum, axis=0, overwrite_x=True, workers=self._workers)
        if not np.may_share_memory(transformed, spectrum):
            spectrum[:] = transformed

    def convolve(self, source: range, target: range, *, adjoint: bool) -> None:
        spectra = self._spectra.view(np.float32).reshape(len(self._spectra), -1, 2 * _RUN)
        ends = np.array([source.start, source.stop, target.start, target.stop])

        def sum_runs(runs: slice) -> None:
            _sum_along_z(spectra, self._taps, self._spans, self._shares, ends, adjoint, runs.start, runs.stop)

        self._team.share(spectra.shape[1], sum_runs)

    def read(self, index: int, rows: int) -> Array:
        partly = fft.ifft(self._plane(index), axis=0, overwrite_x=True, workers=self._workers)
        return fft.irfft(partly[:rows], self._shape[1], workers=self._workers)


class SmallSpectra(Spectra):
    """Transforms all planes in one call."""

    def __init__(self, blur: KernelsByDepth, shape: tuple[int, int], depth: int, team: Team) -> None:
        super().__init__(blur, shape, depth, team)
        self._planes = np.zeros((depth, *shape), np.float32)

    def store(self, index: int, plane: Array) -> None:
        self._planes[index, : len(plane)] = plane
        self._planes[index, len(plane) :] = 0

    def convolve(self, source: range, target: range, *, adjoint: bool) -> None:
        given, made = slice(source.start, source.stop), slice(target.start, target.stop)
        spectra, threads = self._spectra[:, : self._size], self._team.size
        spectra = spectra.reshape(len(self._planes), -1, self._columns)
        rows = fft.rfft(self._planes[given], workers=threads)[..., : self._columns]
        spectra[given] = fft.fft(rows, axis=1, overwrite_x=True, workers=threads)
        super().convolve(source, target, adjoint=adjoint)
        rows = fft.ifft(spectra[made], axis=1, overwrite_x=True, workers=threads)
        self._planes[made] = fft.irfft(rows, self._shape[1], workers=threads)

    def read(self, index: int, rows: int) -> Array:
        return self._planes[index, :rows]


@compiled
def _sum_along_z(
    spectra: Array,
    taps: Array,
    spans: Array,
    shares: Array,
    ends: Array,
    adjoint: bool,
    first_run: int,
    last_run: int,
) -> None:
    """`spectra` holds real and imaginary parts in turn. Blocks have spare rows, to add four at once.

    The shares weigh the scene's planes: the sources of the blur, and the targets of its adjoint.
    """
    depth, _, length = spectra.shape
    terms, half = taps.shape[2], taps.shape[3] // 2
    block = np.zeros((terms, depth + 3, length), np.float32)
    weights = np.zeros((terms, 2 * half + 4, length), np.float32)
    totals, line = np.zeros((depth, length), np.float32), np.zeros(length, np.float32)
    turn, whole = np.float32(-1 if adjoint else 1), np.float32(1)
    for run in range(first_run, last_run):
        for kernel in range(len(taps)):
            low, high = spans[kernel, run, 0], spans[kernel, run, 1]
            if adjoint:
                low, high = 2 * half + 1 - high, 2 * half + 1 - low
            for term in range(terms):
                for tap in range(low, high):
                    own = taps[kernel, run, term, 2 * half - tap if adjoint else tap]
                    doubled = weights[term, tap]
                    for c in range(length // 2):
                        doubled[2 * c] = doubled[2 * c + 1] = own[c]
                for tap in range(high, high + 3):
                    for c in range(length):
                        weights[term, tap, c] = 0
            first, last = ends[1], ends[0]
            for z in range(ends[0], ends[1]):
                share = whole if adjoint else shares[kernel, z]
                if share:
                    first, last = min(first, z), z + 1
                for c in range(length):
                    block[0, z, c] = share * spectra[z, run, c]
                for c in range(length // 2 * (terms - 1)):  # times i, for the taps' imaginary part
                    block[1, z, 2 * c] = -turn * block[0, z, 2 * c + 1]
                    block[1, z, 2 * c + 1] = turn * block[0, z, 2 * c]
            for z in range(ends[2], ends[3]):
                share = shares[kernel, z] if adjoint else whole
                for term in range(terms if share else 0):
                    for other in range(max(first, z - half + low), min(last, z - half + high), 4):
                        s, t = np.uint64(other), np.uint64(other - z + half)
                        one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
                        for c in range(length):
                            line[c] += (
                                weights[term, t, c] * block[term, s, c]
                                + weights[term, t + one, c] * block[term, s + one, c]
                                + weights[term, t + two, c] * block[term, s + two, c]
                                + weights[term, t + three, c] * block[term, s + three, c]
                            )
                for c in range(length):
                    totals[z, c] += share * line[c]
                    line[c] = 0
        for z in range(ends[2], ends[3]):
            for c in range(length):
                spectra[z, run, c] = totals[z, c]
                totals[z, c] = 0


# Periodic convolution of a plane by short passes along y and x: quick for compact kernels.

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

"""Blur that is applied a plane at a time: periodic within a plane, and exact along z with no padding there.

Each plane is transformed on its own, so the work stays in the cache and needs no array but the spectra.
Along z, each lateral frequency is then a short sum over planes. Frequencies that the optics do not pass
are never computed.
"""

from typing import Protocol

import numpy as np
from scipy import fft

from ..._arrays import Array
from .._compiled import compiled
from ._blur import transfer_function, workers
from ._separable import separate

_NEGLIGIBLE = 1e-3  # of the brightest plane's light: far less than any PSF is known to
_RUN = 64  # frequencies that are summed along z together


class Planewise(Protocol):
    """Planes are stored, convolved in place, and read back. Planes and parts may each have a thread."""

    def store(self, index: int, plane: Array) -> None:
        """Rows that the plane lacks at its end are zero."""

    def convolve(self, source: range, target: range, adjoint: bool, part: int, parts: int) -> None:
        """Do one of so many equal parts of making the planes `target` from the planes `source`."""

    def read(self, index: int, rows: int) -> Array:
        """The plane's first rows. It can be read only once."""


def planewise(kernel: Array, shape: tuple[int, int], depth: int) -> Planewise:
    """The quickest way to blur `depth` planes of this shape with a ZYX kernel."""
    passes = separate(kernel[0], shape) if depth == 1 == len(kernel) else None
    return passes or Spectra(kernel, shape, depth)


class Spectra:
    def __init__(self, kernel: Array, shape: tuple[int, int], depth: int) -> None:
        self._shape = shape
        self._workers = workers(shape[0] * shape[1]) if depth == 1 else 1
        unused = max(len(kernel) // 2 - depth + 1, 0)
        kernel = kernel[unused : len(kernel) - unused]
        least = _NEGLIGIBLE * kernel.sum(axis=(1, 2)).max()
        # The sharpest plane passes the highest frequencies.
        sharpest = np.abs(transfer_function(kernel[np.argmax(kernel.max(axis=(1, 2)))], shape))
        self._columns = 1 + int(np.flatnonzero(sharpest.max(axis=0) > least).max(initial=0))
        self._size = shape[0] * self._columns
        runs = -(-self._size // _RUN)
        lopsided = np.abs(kernel - kernel[:, ::-1, ::-1]).sum() > _NEGLIGIBLE
        # Per run of frequencies: the real and perhaps the imaginary part, plane by plane.
        self._taps = np.zeros((runs, 1 + lopsided, len(kernel), _RUN), np.float32)
        matters = np.zeros((runs, len(kernel)), bool)
        for index, plane in enumerate(kernel[::-1]):
            transfer = np.zeros(runs * _RUN, np.complex64)
            transfer[: self._size] = transfer_function(plane, shape)[:, : self._columns].ravel()
            matters[:, index] = np.abs(transfer).reshape(runs, _RUN).max(axis=1) > least
            for part, values in enumerate((transfer.real, transfer.imag)[: 1 + lopsided]):
                self._taps[:, part, index] = values.reshape(runs, _RUN)
        first, last = matters.argmax(axis=1), len(kernel) - matters[:, ::-1].argmax(axis=1)
        self._spans = np.stack([first, last], axis=1) * matters.any(axis=1, keepdims=True)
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

    def convolve(self, source: range, target: range, adjoint: bool, part: int, parts: int) -> None:
        spectra = self._spectra.view(np.float32).reshape(len(self._spectra), -1, 2 * _RUN)
        ends = np.array([source.start, source.stop, target.start, target.stop])
        _sum_along_z(spectra, self._taps, self._spans, ends, adjoint, part, parts)

    def read(self, index: int, rows: int) -> Array:
        partly = fft.ifft(self._plane(index), axis=0, overwrite_x=True, workers=self._workers)
        plane: Array = fft.irfft(partly[:rows], self._shape[1], workers=self._workers)
        return plane


@compiled
def _sum_along_z(
    spectra: Array, taps: Array, spans: Array, ends: Array, adjoint: bool, part: int, parts: int
) -> None:
    """`spectra` holds real and imaginary parts in turn. Blocks have spare rows, to add four at once."""
    depth, runs, length = spectra.shape
    terms, half = taps.shape[1], taps.shape[2] // 2
    block = np.zeros((terms, depth + 3, length), np.float32)
    weights = np.zeros((terms, 2 * half + 4, length), np.float32)
    turn = np.float32(-1 if adjoint else 1)
    for run in range(part, runs, parts):
        low, high = spans[run, 0], spans[run, 1]
        if adjoint:
            low, high = 2 * half + 1 - high, 2 * half + 1 - low
        for term in range(terms):
            for tap in range(low, high):
                own, doubled = taps[run, term, 2 * half - tap if adjoint else tap], weights[term, tap]
                for c in range(length // 2):
                    doubled[2 * c] = doubled[2 * c + 1] = own[c]
            for tap in range(high, high + 3):
                for c in range(length):
                    weights[term, tap, c] = 0
        for z in range(ends[0], ends[1]):
            for c in range(length):
                block[0, z, c] = spectra[z, run, c]
            for c in range(length // 2 * (terms - 1)):  # times i, for the taps' imaginary part
                block[1, z, 2 * c] = -turn * block[0, z, 2 * c + 1]
                block[1, z, 2 * c + 1] = turn * block[0, z, 2 * c]
        for z in range(ends[2], ends[3]):
            for c in range(length):
                spectra[z, run, c] = 0
            for term in range(terms):
                for other in range(max(ends[0], z - half + low), min(ends[1], z - half + high), 4):
                    s, t = np.uint64(other), np.uint64(other - z + half)
                    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
                    for c in range(length):
                        spectra[z, run, c] += (
                            weights[term, t, c] * block[term, s, c]
                            + weights[term, t + one, c] * block[term, s + one, c]
                            + weights[term, t + two, c] * block[term, s + two, c]
                            + weights[term, t + three, c] * block[term, s + three, c]
                        )

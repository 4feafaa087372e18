"""BM3D deblurring (Dabov et al. 2008): a regularised inverse, then collaborative filtering, twice.

The first round thresholds groups of similar blocks, the second shrinks them by the Wiener gain that the first
implies. Each inverse is regularised towards the estimate so far, starting from total variation's, so what the
optics do not pass is carried along instead of lost.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..._arrays import Array
from ..._progress import portion
from ..._threads import in_parallel
from .._observation import Observation
from ..operators import enlarge, invert
from ._blocks import AREA, COSINES, SIDE, analyse, match, shrink, spread_basis, synthesise
from ._intensity import keep_intensity
from ._method import Method, Solution
from ._periodic import Periodic, make_periodic
from ._total_variation import ITERATIONS, total_variation
from ._wiener import inverse

_STEP = 4  # between the blocks that each gather a group
_SEARCH = 10
_GROUP = 16
_TILE = 24 * _STEP
_WINDOW = np.kaiser(SIDE, 2).astype(np.float32)
# Per round: the inverse's strength, whether it thresholds, and the limit as a multiple of the noise variance.
_ROUNDS = ((4.0, True, 8.0), (7.0, False, 0.9))


def _solve(observation: Observation, strength: float, _: int | None) -> Solution:
    periodic = make_periodic(observation)
    with portion(0, 1, 3):
        scene = total_variation(periodic, strength, ITERATIONS)
    with portion(1, 2, 3):
        scene = _refine(periodic, scene, strength, observation.origin)
    return periodic.solution(keep_intensity(periodic, scene))


def _refine(periodic: Periodic, scene: Array, strength: float, origin: tuple[int, ...]) -> Array:
    """Refine a first estimate of the scene."""
    blur = periodic.blur
    variance = ndimage.uniform_filter(periodic.variance(), SIDE)
    variance = enlarge(variance, blur.upsample)
    phase = tuple(start * blur.upsample % _STEP for start in origin)
    for index, (boost, hard, limit) in enumerate(_ROUNDS):
        invert_blur = inverse(periodic, boost * strength)
        noisy = scene + invert_blur((periodic.data - blur.forward(scene)) * periodic.known)
        covariance = invert(invert_blur.noise_power().astype(np.complex64), blur.fine)
        del invert_blur
        collaboration = _Collaboration(noisy, scene, variance * np.float32(limit / strength**0.5), phase)
        with portion(index, 1, len(_ROUNDS)):
            collaboration.filter(covariance, hard)
        scene = collaboration.result()
    return scene


class _Collaboration:
    """One round of collaborative filtering on a periodic image, tile by tile."""

    def __init__(self, noisy: Array, pilot: Array, variance: Array, phase: tuple[int, ...]) -> None:
        # Blocks keep their places in the whole image, wherever a chunk of it starts.
        margins = [(_SEARCH + _STEP + shift, _SEARCH + SIDE) for shift in phase]
        self._inner = tuple(slice(before, -after) for before, after in margins)
        self._noisy, self._pilot, self._variance = (
            np.pad(a, margins, "wrap") for a in (noisy, pilot, variance)
        )
        self._sums, self._weights = np.zeros_like(self._noisy), np.zeros_like(self._noisy)

    def filter(self, covariance: Array, hard: bool) -> None:
        table = _coefficient_covariance(covariance)
        # Blocks that share their noise look alike for that reason alone.
        penalty = 2 * AREA * _around_origin(covariance, _SEARCH)
        penalty[_SEARCH, _SEARCH] = -1e20
        forward, backward = spread_basis(COSINES), spread_basis(COSINES * _WINDOW)

        def filter_tile(box: tuple[slice, ...]) -> tuple[Array, Array]:
            pilot = np.ascontiguousarray(self._pilot[box])
            places = match(pilot, _STEP, _SEARCH, _GROUP, penalty)
            noisy = analyse(np.ascontiguousarray(self._noisy[box]), *forward)
            variance = np.ascontiguousarray(self._variance[box][SIDE // 2 :, SIDE // 2 :])
            sums, weights = shrink(
                noisy, noisy if hard else analyse(pilot, *forward), places, table, variance, hard
            )
            return synthesise(sums, *backward), weights

        extent = 2 * _SEARCH + SIDE
        rows, columns = [
            [slice(start, start + _TILE - _STEP + extent) for start in range(0, side - extent + 1, _TILE)]
            for side in self._noisy.shape
        ]
        for done, row in enumerate(rows):  # which bounds the memory
            boxes = [(row, column) for column in columns]
            with portion(done, 1, len(rows)):
                filtered = in_parallel(filter_tile, boxes)
            for box, (sums, weights) in zip(boxes, filtered, strict=True):
                self._sums[box] += sums
                self._weights[box][: 1 - SIDE, : 1 - SIDE] += weights

    def result(self) -> Array:
        weights = self._weights
        for axis in (0, 1):
            weights = ndimage.convolve1d(weights, _WINDOW, axis, mode="constant", origin=-SIDE // 2)
        result: Array = self._sums[self._inner] / weights[self._inner]
        return result


def _around_origin(periodic: Array, radius: int) -> Array:
    lags = np.arange(-radius, radius + 1)
    return periodic.take(lags, 0, mode="wrap").take(lags, 1, mode="wrap")


def _coefficient_covariance(covariance: Array) -> Array:
    """From the pixel noise's covariance: that of each coefficient, between blocks at every offset."""
    table = _around_origin(covariance, 2 * _SEARCH + SIDE - 1).astype(float)
    overlaps = np.array([np.correlate(cosine, cosine, "full") for cosine in COSINES]).T
    for axis in (0, 1):
        table = sliding_window_view(table, 2 * SIDE - 1, axis) @ overlaps
    table[2 * _SEARCH, 2 * _SEARCH] += 1e-7 * table.max() + 1e-12  # no coefficient is free of rounding
    return np.ascontiguousarray(table.reshape(*table.shape[:2], AREA), np.float32)


METHOD = Method(
    summary="Filters similar patches together. Best for texture and repeating structure; planes only.",
    solve=_solve,
    bytes_per_pixel=(128, None),
    context=44,
)

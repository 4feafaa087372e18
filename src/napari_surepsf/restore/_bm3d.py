"""BM3D deblurring (Dabov et al. 2008): a regularised inverse, then collaborative filtering, twice.

The first round thresholds groups of similar blocks, the second shrinks them by the Wiener gain that the first
implies. Each inverse is regularised towards the estimate so far, starting from total variation's, so what the
optics do not pass is carried along instead of lost.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from .._arrays import Array
from .._progress import portion
from .._threads import in_parallel
from ._compiled import compiled
from ._observation import Method, Observation, Solution
from ._periodic import enlarge, invert
from ._total_variation import ITERATIONS, total_variation
from ._wiener import Periodic, inverse, keep_intensity, make_periodic

SIDE = 8
AREA = SIDE * SIDE
COSINES = fft.dct(np.eye(SIDE), axis=0, norm="ortho").astype(np.float32)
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
        return self._sums[self._inner] / weights[self._inner]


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


BM3D = Method(
    summary="Filters similar patches together. Best for texture and repeating structure; planes only.",
    solve=_solve,
    bytes_per_pixel=(128, None),
    context=44,
)


# BM3D's inner loops: 8 × 8 blocks are transformed, matched into groups and shrunk together.


def spread_basis(basis: Array) -> tuple[Array, Array]:
    """For each row, then each column, of a block: its weight in all 64 coefficients."""
    return np.ascontiguousarray(basis.T.repeat(SIDE, 1)), np.ascontiguousarray(np.tile(basis.T, SIDE))


@compiled
def analyse(image: Array, down: Array, across: Array) -> Array:
    """The coefficients of the block at every position."""
    rows, columns = image.shape[0] - SIDE + 1, image.shape[1] - SIDE + 1
    spectra = np.empty((rows, columns, AREA), np.float32)
    strip = np.empty((image.shape[1], AREA), np.float32)
    area = down.shape[1]  # a length unknown to the compiler is vectorised, a constant one only unrolled
    for y in range(rows):
        for x in range(image.shape[1]):
            for c in range(area):
                total = np.float32(0)
                for offset in range(SIDE):
                    total += down[offset, c] * image[y + offset, x]
                strip[x, c] = total
        for x in range(columns):
            for c in range(area):
                total = np.float32(0)
                for offset in range(SIDE):
                    total += across[offset, c] * strip[x + offset, c]
                spectra[y, x, c] = total
    return spectra


@compiled
def synthesise(spectra: Array, down: Array, across: Array) -> Array:
    """The adjoint of `analyse`: all blocks, added up where they lie."""
    rows, columns, area = spectra.shape
    image = np.zeros((rows + SIDE - 1, columns + SIDE - 1), np.float32)
    line = np.zeros((columns + 2 * (SIDE - 1), area), np.float32)
    strip = np.empty(area, np.float32)
    for y in range(rows):
        for x in range(columns):
            for c in range(area):
                line[x + SIDE - 1, c] = spectra[y, x, c]
        for x in range(image.shape[1]):
            for c in range(area):
                total = np.float32(0)
                for offset in range(SIDE):
                    total += across[SIDE - 1 - offset, c] * line[x + offset, c]
                strip[c] = total
            for offset in range(SIDE):
                total = np.float32(0)
                for c in range(area):
                    total += down[offset, c] * strip[c]
                image[y + offset, x] += total
    return image


@compiled
def match(guide: Array, step: int, search: int, size: int, penalty: Array) -> Array:
    """For blocks `step` apart and `search` from the rim: where the most similar lie, itself first."""
    width = guide.shape[1] - 2 * search
    rows, columns = (guide.shape[0] - 2 * search - SIDE) // step + 1, (width - SIDE) // step + 1
    places = np.zeros((rows, columns, size, 2), np.int32)
    best = np.empty((columns, size), np.float32)
    squares = np.empty(width, np.float32)
    for row in range(rows):
        y = search + row * step
        best[:] = 1e30
        for dy in range(2 * search + 1):
            for dx in range(2 * search + 1):
                _column_distances(guide, y, search, y + dy - search, dx, squares)
                for column in range(columns):
                    distance = penalty[dy, dx]
                    for offset in range(SIDE):
                        distance += squares[np.uint64(column * step + offset)]
                    if distance < best[column, size - 1]:
                        rank = size - 1
                        while rank and best[column, rank - 1] > distance:
                            best[column, rank] = best[column, rank - 1]
                            places[row, column, rank, 0] = places[row, column, rank - 1, 0]
                            places[row, column, rank, 1] = places[row, column, rank - 1, 1]
                            rank -= 1
                        best[column, rank] = distance
                        places[row, column, rank, 0] = y + dy - search
                        places[row, column, rank, 1] = column * step + dx
    return places.reshape(-1, size, 2)


@compiled
def _column_distances(guide: Array, y: int, x: int, other_y: int, other_x: int, squares: Array) -> None:
    for index in range(len(squares)):
        total = np.float32(0)
        for offset in range(SIDE):
            # Unsigned indices spare the test for negative ones, which would stop vectorisation.
            own = guide[np.uint64(y + offset), np.uint64(x + index)]
            total += (own - guide[np.uint64(other_y + offset), np.uint64(other_x + index)]) ** 2
        squares[index] = total


@compiled
def shrink(
    noisy: Array, pilot: Array, places: Array, covariance: Array, variance: Array, hard: bool
) -> tuple[Array, Array]:
    """Filter every group; return the weighted sum of each position's coefficients, and of the weights.

    The noise is `covariance` times the local `variance`. If `hard`, coefficients below it are dropped;
    otherwise all are shrunk by the Wiener gain that the `pilot`'s coefficients imply.
    """
    size, area = places.shape[1], noisy.shape[2]
    sums, weights = np.zeros_like(noisy), np.zeros(noisy.shape[:2], np.float32)
    group, model = np.empty((size, area), np.float32), np.empty((size, area), np.float32)
    noise, crossed = np.empty((size, area), np.float32), np.empty(area, np.float32)
    for members in places:
        _group_noise(members, covariance, noise, crossed)
        _gather(noisy, members, group)
        local = np.float32(0)
        for member in range(size):
            local += variance[members[member, 0], members[member, 1]] / np.float32(size)
        mean, passed = group[0, 0], noise[0, 0]
        if hard:
            for member in range(size):
                for c in range(area):
                    gain = np.float32(group[member, c] ** 2 > local * noise[member, c])
                    group[member, c] *= gain
                    passed += gain * noise[member, c]
        else:
            _gather(pilot, members, model)
            for member in range(size):
                for c in range(area):
                    power = model[member, c] ** 2
                    gain = power / (power + local * noise[member, c])
                    group[member, c] *= gain
                    passed += gain * gain * noise[member, c]
        group[0, 0] = mean  # the result must not depend on the image's offset
        _haar(group, True)
        weight = np.float32(1) / (passed * local)
        for member in range(size):
            y, x = members[member, 0], members[member, 1]
            weights[y, x] += weight
            for c in range(area):
                sums[y, x, c] += weight * group[member, c]
    return sums, weights


@compiled
def _gather(spectra: Array, members: Array, group: Array) -> None:
    for member in range(len(members)):
        y, x = members[member, 0], members[member, 1]
        for c in range(group.shape[1]):
            group[member, c] = spectra[y, x, c]
    _haar(group, False)


@compiled
def _haar(group: Array, inverse: bool) -> None:
    """The orthonormal Haar transform across the group, in place."""
    size, root = len(group), np.float32(0.5**0.5)
    span = size // 2 if inverse else 1
    while 0 < span < size:
        for start in range(0, size, 2 * span):
            first, second = group[start], group[start + span]
            for c in range(len(first)):
                first[c], second[c] = root * (first[c] + second[c]), root * (first[c] - second[c])
        span = span // 2 if inverse else span * 2


@compiled
def _group_noise(members: Array, covariance: Array, noise: Array, crossed: Array) -> None:
    """The variance of each of the group's coefficients. Blocks that lie close share much of their noise."""
    size, area = noise.shape
    centre = len(covariance) // 2
    for member in range(size):
        for c in range(area):
            noise[member, c] = covariance[centre, centre, c]
    span = 1
    while span < size:
        for start in range(0, size, 2 * span):
            crossed[:] = 0
            for first in range(start, start + span):
                for second in range(start + span, start + 2 * span):
                    dy = centre + members[first, 0] - members[second, 0]
                    dx = centre + members[first, 1] - members[second, 1]
                    for c in range(area):
                        crossed[c] += covariance[dy, dx, c]
            for c in range(area):
                own = np.float32(0.5) * (noise[start, c] + noise[start + span, c])
                shared = crossed[c] / np.float32(span)
                noise[start, c] = max(own + shared, np.float32(1e-4) * own)
                noise[start + span, c] = max(own - shared, np.float32(1e-4) * own)
        span *= 2

"""Total variation of first and second order, which keeps edges without making staircases.

Minimises ½ Σ (H·u − y)² / variance + Σ λ·|D·u| with u above the background, where D stacks the gradient and
the Hessian. λ follows the inverse of the detail around each pixel, so that bright and dim structures are
both treated fairly. Solved by over-relaxed ADMM, with the data, D·u and the bound each split off.
"""

import itertools

import numpy as np

from .._arrays import Array
from .._progress import report
from ._compiled import compiled
from ._observation import Method, Observation, Solution
from ._periodic import apply_filter, enlarge, frequencies, gaussian_gain, invert, transform
from ._wiener import Inverse, Periodic, inverse, keep_intensity, make_periodic

ITERATIONS = 30
_REWEIGHT_EVERY = 5
_NEIGHBOURHOOD = 1.5  # pixels
# λ is weight · attenuation^power, up to a limit; calibrated on simulations from SNR 10 to 160.
_WEIGHT = {2: 0.054, 3: 0.025}
_POWER = 0.4
_MOST_WEIGHT = 0.3
_FAINTEST = 0.4  # detail below this share of the noise's counts as flat
_STIFFNESS = 0.12  # ADMM's penalty on the differences, which sets only how fast it converges
_BOUND = 0.3  # that on the bound, relative to it


def _solve(observation: Observation, strength: float, iterations: int | None) -> Solution:
    periodic = make_periodic(observation)
    scene = total_variation(periodic, strength, iterations or ITERATIONS)
    return periodic.solution(keep_intensity(periodic, scene))


def total_variation(periodic: Periodic, strength: float, iterations: int) -> Array:
    blur, statistics = periodic.blur, periodic.statistics
    differences = Differences(blur.fine, statistics.steps, blur.upsample)
    linear = inverse(periodic, 1.0)
    noise = float(np.sqrt(np.mean(differences.power * linear.noise_power())))
    resolved = periodic.scene_power * (1 - blur.unfold(linear.precision) / blur.upsample**2)
    detail = float(np.sqrt(noise**2 + np.mean(differences.power * resolved)))
    weight = min(_WEIGHT[len(blur.shape)] * statistics.attenuation**_POWER, _MOST_WEIGHT) / strength**0.5
    stiffness = _STIFFNESS / (noise * detail)
    scene = linear(periodic.data)
    del linear, resolved
    report(0.0)

    variance = periodic.variance()
    faintest = enlarge(np.float32(_FAINTEST * noise) * np.sqrt(variance), blur.upsample)
    trust = periodic.known / (periodic.known + variance)
    background = np.float32(statistics.background)
    del variance
    power = 1 / (differences.power + np.float32(_BOUND))
    solve = Inverse(blur, power / np.float32(stiffness))
    smoothing = gaussian_gain(blur.fine, [_NEIGHBOURHOOD / step for step in statistics.steps], blur.upsample)

    predicted = blur.forward(scene)
    data_state, bound_state, state = np.zeros_like(predicted), np.zeros_like(scene), differences.zeros()
    for index in range(iterations):
        relaxation = np.float32(RELAXATION if index else 1)
        if index % _REWEIGHT_EVERY == 0:
            nearby = np.abs(apply_filter(differences.size(scene), smoothing))
            threshold = np.float32(weight / stiffness) / (nearby + faintest)
        right_side = differences.shrink(scene, state, threshold, first=not index)
        _bound(
            scene.ravel(), bound_state.ravel(), background, relaxation, np.float32(_BOUND), right_side.ravel()
        )
        _fit(predicted.ravel(), data_state.ravel(), periodic.data.ravel(), trust.ravel(), relaxation)
        spectrum, target = transform(right_side), transform(predicted)
        spectrum *= power
        misfit = target - blur.fold(spectrum * blur.transfer)
        misfit *= solve.precision
        target -= misfit
        spectrum += solve.lift(misfit)
        scene, predicted = invert(spectrum, blur.fine), invert(target, blur.shape)
        report((index + 1) / iterations)
    return np.maximum(scene, background)


@compiled
def _bound(
    scene: Array,
    state: Array,
    background: np.float32,
    relaxation: np.float32,
    weight: np.float32,
    right_side: Array,
) -> None:
    for index in range(len(scene)):
        value = state[index] + relaxation * scene[index]
        allowed = max(value, background)
        right_side[index] += weight * (allowed + allowed - value)
        state[index] = value - np.float32(RELAXATION) * allowed


@compiled
def _fit(predicted: Array, state: Array, data: Array, trust: Array, relaxation: np.float32) -> None:
    """Turn the prediction into the image that the next scene should explain."""
    for index in range(len(predicted)):
        value = state[index] + relaxation * predicted[index]
        fitted = value + trust[index] * (data[index] - value)
        predicted[index] = fitted + fitted - value
        state[index] = value - np.float32(RELAXATION) * fitted


# The gradient and Hessian that total variation penalises, on a periodic grid with unequal spacing.

RELAXATION = 1.7  # of ADMM
_GRADIENT = 0.45  # its weight beside the Hessian's


class Differences:
    """D, as a list of taps: component, offset in z, y and x, and weight. A plane is a flat volume."""

    def __init__(self, shape: tuple[int, ...], steps: tuple[float, ...], upsample: int) -> None:
        self._volume = (1,) * (3 - len(shape)) + shape
        scales = [(upsample if axis >= len(shape) - 2 else 1) / step for axis, step in enumerate(steps)]
        units = np.eye(3, dtype=int)[-len(shape) :]
        here = np.zeros(3, int)
        stencils = []
        for unit, scale in zip(units, scales, strict=True):
            stencils.append((_GRADIENT * scale, [(unit, 1), (here, -1)]))
            stencils.append((scale**2, [(unit, 1), (here, -2), (-unit, 1)]))
        for (first, one), (second, other) in itertools.combinations(zip(units, scales, strict=True), 2):
            stencils.append(
                (2**0.5 * one * other, [(first + second, 1), (first, -1), (second, -1), (here, 1)])
            )
        self._components = len(stencils)
        self._taps = np.array([(index, *at) for index, (_, taps) in enumerate(stencils) for at, _ in taps])
        self._weights = np.array([scale * sign for scale, taps in stencils for _, sign in taps], np.float32)
        laplacian = sum(
            (2 * scale * np.sin(np.pi * axis)) ** 2
            for scale, axis in zip(scales, frequencies(shape), strict=True)
        )
        self.power = np.asarray(laplacian * (_GRADIENT**2 + laplacian))

    def zeros(self) -> Array:
        return np.zeros((*self._volume[:2], self._components, self._volume[2]), np.float32)

    def size(self, scene: Array) -> Array:
        """|D·u| at each pixel."""
        return _size(scene.reshape(self._volume), self._taps, self._weights).reshape(scene.shape)

    def shrink(self, scene: Array, state: Array, threshold: Array, first: bool) -> Array:
        """Advance the split's state, and return Dᵀ of the differences that it asks for."""
        volume, threshold = scene.reshape(self._volume), threshold.reshape(self._volume)
        relaxation = np.float32(1 if first else RELAXATION)
        return _shrink(volume, state, threshold, relaxation, self._taps, self._weights).reshape(scene.shape)


@compiled
def _size(scene: Array, taps: Array, weights: Array) -> Array:
    size = np.empty_like(scene)
    line = np.empty((taps[-1, 0] + 1, scene.shape[2]), np.float32)
    for z in range(scene.shape[0]):
        for y in range(scene.shape[1]):
            line[:] = 0
            _differentiate(scene, z, y, taps, weights, np.float32(1), line)
            _norm(line, size[z, y])
    return size


@compiled
def _shrink(
    scene: Array, state: Array, threshold: Array, relaxation: np.float32, taps: Array, weights: Array
) -> Array:
    depth, height, width = scene.shape
    right_side = np.zeros_like(scene)
    wanted, kept = np.empty(state.shape[2:], np.float32), np.empty(width, np.float32)
    for z in range(depth):
        for y in range(height):
            line = state[z, y]
            _differentiate(scene, z, y, taps, weights, relaxation, line)
            _norm(line, kept)
            for x in range(width):
                kept[x] = np.float32(1) - threshold[z, y, x] / max(kept[x], threshold[z, y, x])
            for component in range(len(line)):
                for x in range(width):
                    wanted[component, x] = line[component, x] * (np.float32(2) * kept[x] - np.float32(1))
                    line[component, x] *= np.float32(1) - np.float32(RELAXATION) * kept[x]
            for tap in range(len(taps)):
                target = right_side[(z + taps[tap, 1]) % depth, (y + taps[tap, 2]) % height]
                _add_rolled(target, wanted[taps[tap, 0]], -taps[tap, 3], weights[tap])
    return right_side


@compiled
def _differentiate(
    scene: Array, z: int, y: int, taps: Array, weights: Array, factor: np.float32, line: Array
) -> None:
    for tap in range(len(taps)):
        source = scene[(z + taps[tap, 1]) % scene.shape[0], (y + taps[tap, 2]) % scene.shape[1]]
        _add_rolled(line[taps[tap, 0]], source, taps[tap, 3], factor * weights[tap])


@compiled
def _add_rolled(target: Array, source: Array, shift: int, weight: np.float32) -> None:
    width = len(target)
    for x in range(width - 2):
        target[np.uint64(x + 1)] += weight * source[np.uint64(x + 1 + shift)]
    target[0] += weight * source[shift]
    target[width - 1] += weight * source[shift - 1]


@compiled
def _norm(line: Array, norm: Array) -> None:
    norm[:] = 0
    for component in range(len(line)):
        for x in range(len(norm)):
            norm[x] += line[component, x] ** 2
    for x in range(len(norm)):
        norm[x] = np.sqrt(norm[x])


TOTAL_VARIATION = Method(
    summary="Total variation. Keeps edges crisp and flat areas quiet; thin filaments may break into beads.",
    solve=_solve,
    bytes_per_pixel=(128, 256),
    iterations=lambda *_: ITERATIONS,
)

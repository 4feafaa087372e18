"""Total variation of first and second order, which keeps edges without making staircases.

Minimises ½ Σ (H·u − y)² / variance + Σ λ·|D·u| with u above the background, where D stacks the gradient and
the Hessian. λ follows the inverse of the detail around each pixel, so that bright and dim structures are
both treated fairly. Solved by over-relaxed ADMM, with the data, D·u and the bound each split off.
"""

import numpy as np

from ..._arrays import Array
from ..._progress import report
from .._compiled import compiled
from .._observation import Observation
from ..operators import RELAXATION, Differences, apply_filter, enlarge, gaussian_gain, invert, transform
from ._intensity import keep_intensity
from ._method import Method, Solution
from ._periodic import Periodic, make_periodic
from ._wiener import Inverse, inverse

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
    bounded: Array = np.maximum(scene, background)
    return bounded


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


METHOD = Method(
    summary="Total variation. Keeps edges crisp and flat areas quiet; thin filaments may break into beads.",
    solve=_solve,
    bytes_per_pixel=(128, 256),
    iterations=lambda *_: ITERATIONS,
)

"""The paper's solver: fixed points for the widths and λ, Barzilai–Borwein steps for the angle."""

import numpy as np

from ..._arrays import Array
from ..._progress import report
from ...models import DEGREE
from .._settings import EstimateSettings
from ._objective import Objective, WienerFilter

# The paper's, on the change of every PSF parameter. Angles count in radians; values above ten in tenths.
_TOLERANCE = 1e-3
_QUIET_ITERATIONS = 3
_FIRST_STEP = 0.02  # of the longest step, before there is a secant to go by
_LONGEST_GRADIENT_STEP = 0.3


def fixed_point(
    objective: Objective, state: WienerFilter, settings: EstimateSettings
) -> tuple[WienerFilter, bool]:
    """Reports the start and every iterate; returns the last and whether the PSF came to rest."""
    parameters, longest = objective.coordinates.parameters, objective.longest_step
    exponents = np.zeros(len(longest))
    exponents[: len(parameters)] = [
        0 if each.exponent is None else settings.exponent or each.exponent for each in parameters
    ]
    is_lambda = np.arange(len(longest)) == objective.regularization_index
    by_gradient = (exponents == 0) & ~is_lambda
    is_angle = np.isin(
        np.arange(len(longest)), [i for i, each in enumerate(parameters) if each.kind == "angle"]
    )
    units = [DEGREE if each.kind == "angle" else 1 for each in objective.coordinates.model.parameters]
    here, quiet = objective.evaluate(state), 0
    last_step, last_gradient = np.zeros(len(longest)), here.gradient
    report(objective.record(0, state, here.sure))
    for index in range(1, settings.max_iterations):
        descent = _spectral_steps(here.gradient, last_gradient, last_step, longest)
        if settings.angle_step is not None:
            descent = np.where(is_angle, -settings.angle_step * here.gradient, descent)
        ramp = min(1, index / (settings.ramp + 1))
        step = np.where(by_gradient, descent, ramp * exponents * _log_ratios(*here.sums)).clip(
            -longest, longest
        )
        moved = objective.move(state, step)
        # λ follows the new PSF; updating both from the old one makes them chase each other.
        moved = objective.move(
            moved, is_lambda * _log_ratios(*objective.evaluate(moved).sums).clip(-longest, longest)
        )
        if any(each.kind == "weight" for each in parameters):
            moved = objective.canonical(moved)
        changes = abs(moved.values - state.values) * units / np.maximum(abs(state.values) * units / 10, 1)
        change = max(changes.max(), abs(moved.order - state.order))
        state, last_step, last_gradient = moved, step, here.gradient
        here = objective.evaluate(state)
        report(objective.record(index, state, here.sure))
        quiet = quiet + 1 if change < _TOLERANCE and ramp == 1 else 0
        if quiet == _QUIET_ITERATIONS:
            return state, True
    return state, False


def _log_ratios(trace: Array, residual: Array) -> Array:
    """The logarithm of the paper's ratio; zero where its sums vanish or differ in sign."""
    usable = np.sign(trace) * np.sign(residual) > 0
    logs: Array = np.log(abs(np.where(usable, trace, 1))) - np.log(abs(np.where(usable, residual, 1)))
    return logs


def _spectral_steps(gradient: Array, last_gradient: Array, last_step: Array, longest: Array) -> Array:
    """Barzilai and Borwein's step for each coordinate by itself, always downhill."""
    change = abs(gradient - last_gradient)
    known = (last_step != 0) & (change > 0)
    lengths = np.where(known, abs(gradient * last_step) / np.where(known, change, 1), _FIRST_STEP * longest)
    steps: Array = -np.sign(gradient) * np.minimum(lengths, _LONGEST_GRADIENT_STEP * longest)
    return steps

"""Newton's method on SURE, safeguarded so that SURE never rises."""

import numpy as np

from ..._arrays import Array
from ..._progress import report
from ._objective import Evaluation, Objective, WienerFilter

_STEP_TOLERANCE = 1e-4
_SURE_TOLERANCE = 1e-10  # a flat valley, such as the angle of a round PSF, never makes the step small


def newton(objective: Objective, state: WienerFilter, max_iterations: int) -> tuple[WienerFilter, bool]:
    """Reports the start and every iterate; returns the last and whether it is a minimum."""
    here = objective.evaluate(state)
    report(objective.record(0, state, here.sure))
    for index in range(1, max_iterations):
        step = _step(objective, state, here)
        promise = -float(here.gradient @ step)
        if abs(step).max() < _STEP_TOLERANCE or promise < _SURE_TOLERANCE * max(abs(here.sure), 1e-3):
            return state, True
        for _ in range(20):
            trial = objective.move(state, step)
            there = objective.evaluate(trial)
            if there.sure < here.sure:
                break
            step /= 2
        else:
            return state, True  # a descent direction that gains nothing: the minimum, to rounding
        state, here = trial, there
        report(objective.record(index, state, here.sure))
    return state, False


def _step(objective: Objective, state: WienerFilter, here: Evaluation) -> Array:
    """Downhill even where SURE is not convex, and no longer than its quadratic model can be trusted."""
    free = ~objective.blocked(state, here.gradient)
    step = np.zeros(len(free))
    if not free.any():
        return step
    scale = objective.longest_step[free]
    curvatures, directions = np.linalg.eigh(here.hessian[np.ix_(free, free)] * np.outer(scale, scale))
    slopes = directions.T @ (here.gradient[free] * scale)
    # Each direction is limited by itself, so that a flat one does not hold back the others.
    lengths = -slopes / np.maximum(
        np.maximum(abs(curvatures), abs(slopes)), 1e-9 * abs(curvatures).max() + 1e-300
    )
    step[free] = scale * (directions @ lengths)
    return step

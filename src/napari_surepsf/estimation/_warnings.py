"""Reasons not to trust a fit, in plain words, each with what to do."""

from ._fit import Fit
from ._problem import Problem

TOO_LITTLE_SIGNAL = (
    "There is too little signal above the noise to measure the blur. Choose a brighter or more detailed "
    "region, pool several frames, or expose for longer."
)


def find_warnings(fit: Fit, problem: Problem) -> tuple[str, ...]:
    warnings = []
    if problem.cells.samples[problem.band.inside].sum() < 40:
        warnings.append(TOO_LITTLE_SIGNAL)
    if not fit.converged:
        warnings.append("The solver did not converge. Use the 'auto' solver, or allow more iterations.")
    return tuple(warnings)

"""90% intervals for the widths, which include what the specimen's spectrum could be hiding."""

import numpy as np

from ..._arrays import Array
from .._coordinates import Coordinates
from .._problem import Problem
from ..likelihood import Pilot, misfit

_NINETY_PERCENT = 1.645
_LEAST_SPREAD = 0.03  # no real PSF is quite the model's shape
_UNSEEN_ABERRATION = 0.015  # waves; the stack's own taper mimics this much
_SURPRISE = 1.2  # real spectra stray further than a Gaussian prior expects; set by their coverage
_SPREAD_PER_MISFIT = 0.3  # a model that misses the spectrum also misses the width


def relative_intervals(problem: Problem, values: Array) -> Array:
    """Per axis, (low, high) as multiples of the width."""
    coordinates, explanation = problem.objective.coordinates, problem.explanation
    widths = coordinates.model.widths(values)
    variance = _SURPRISE**2 * _posterior_variance(coordinates, explanation.best)
    variance += _LEAST_SPREAD**2 + (_SPREAD_PER_MISFIT * misfit(problem.cells, explanation.best)) ** 2
    # SURE and the likelihood weigh the spectrum differently, so they disagree where the model is wrong.
    for chance, pilot in explanation.candidates:
        variance += chance / 2 * np.log(widths / coordinates.model.widths(pilot.values)) ** 2
    factors: Array = np.exp(np.outer(np.minimum(np.sqrt(variance), 2), (-_NINETY_PERCENT, _NINETY_PERCENT)))
    factors[:, 0] = np.minimum(factors[:, 0], problem.if_extended())
    return factors


def _posterior_variance(coordinates: Coordinates, pilot: Pilot) -> Array:
    """Of each width's logarithm, with the specimen's spectrum and the noise integrated out."""
    unseen = [_UNSEEN_ABERRATION**2 * (parameter.kind == "size") for parameter in coordinates.parameters]
    variances, directions = np.linalg.eigh(pilot.covariance + np.diag(unseen))
    total = np.zeros(coordinates.model.acquisition.ndim)
    for move in (directions * np.sqrt(variances.clip(0))).T:
        shrink = max(1, *(abs(move) / (0.1 * coordinates.longest_step)))
        ahead, behind = (
            coordinates.model.widths(coordinates.move(pilot.values, side * move / shrink)) for side in (1, -1)
        )
        total += (np.log(ahead / behind) / 2 * shrink) ** 2
    return total

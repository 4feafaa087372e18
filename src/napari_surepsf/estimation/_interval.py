"""90% intervals for the widths, which include what the specimen's spectrum could be hiding."""

import numpy as np

from .._arrays import Array
from ._problem import Problem

_NINETY_PERCENT = 1.645
_LEAST_SPREAD = 0.015


def width_spreads(problem: Problem, values: Array, widths: Array) -> Array:
    """Standard deviation of each width's logarithm."""
    coordinates, pilot = problem.objective.coordinates, problem.pilot
    at_pilot = coordinates.model.widths(pilot.values)
    variances, directions = np.linalg.eigh(pilot.covariance)
    total = np.log(widths / at_pilot) ** 2 + _LEAST_SPREAD**2
    for move in (directions * np.sqrt(variances.clip(0))).T:
        shrink = max(1, *(abs(move) / (0.1 * coordinates.longest_step)))
        changes = [
            coordinates.model.widths(coordinates.move(pilot.values, side * move / shrink)) for side in (1, -1)
        ]
        total += (np.log(changes[0] / changes[1]) / 2 * shrink) ** 2
    spreads: Array = np.sqrt(total)
    return spreads


def relative_intervals(problem: Problem, values: Array) -> Array:
    """Per axis, (low, high) as multiples of the width."""
    spreads = width_spreads(problem, values, problem.objective.coordinates.model.widths(values))
    factors: Array = np.exp(np.outer(np.minimum(spreads, 2), (-_NINETY_PERCENT, _NINETY_PERCENT)))
    return factors

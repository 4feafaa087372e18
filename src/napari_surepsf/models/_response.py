"""A transfer function H in the form that SURE needs: log |H|² and its derivatives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array

_FLOOR = 1e-20  # added to |H|², so that the logarithm is finite where H is zero


@dataclass(frozen=True)
class Response:
    """At n frequencies, for p parameters."""

    log_power: Array  # (n,)
    slopes: Array  # (p, n) first derivatives
    # Weights (n,) → the weighted sum of second derivatives (p, p), so that no (p, p, n) array is needed.
    curvature: Callable[[Array], Array]


def from_transfer(transfer: Array, first: Array, second: Array | None = None) -> Response:
    """From a real H (n,), its first derivatives (p, n) and its second (p, p, n), None if those vanish."""
    power = transfer**2 + _FLOOR
    slopes = 2 * transfer / power * first

    def curvature(weights: Array) -> Array:
        total: Array = (first * (2 * weights / power)) @ first.T - (slopes * weights) @ slopes.T
        return total if second is None else total + second @ (2 * weights * transfer / power)

    return Response(np.log(power), slopes, curvature)


def from_differences(log_power: Callable[[Array], Array], values: Array, steps: Array) -> Response:
    """From log |H|² alone, by central differences, for models whose derivatives have no short form."""
    moves = np.diag(steps)
    centre = log_power(values)
    ahead = np.array([log_power(values + move) for move in moves])
    behind = np.array([log_power(values - move) for move in moves])

    def curvature(weights: Array) -> Array:
        bends = (ahead + behind - 2 * centre) @ weights
        total = np.diag(bends)
        for i, j in zip(*np.triu_indices(len(values), 1), strict=True):
            both = log_power(values + moves[i] + moves[j]) + log_power(values - moves[i] - moves[j])
            total[i, j] = total[j, i] = ((both - 2 * centre) @ weights - bends[i] - bends[j]) / 2
        scaled: Array = total / np.outer(steps, steps)
        return scaled

    return Response(centre, (ahead - behind) / (2 * steps[:, None]), curvature)

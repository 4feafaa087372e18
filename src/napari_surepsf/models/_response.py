"""A transfer function H in the form that SURE needs: log |H|² and its derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._arrays import Array

LEAST_POWER = 1e-20  # added to |H|², so that the logarithm is finite where H is zero
_FIRST_STEP, _SECOND_STEP = 1e-7, 1e-4


@dataclass(frozen=True)
class Response:
    """At n frequencies, for p parameters."""

    log_power: Array  # (n,)
    slopes: Array  # (p, n) first derivatives
    # Weights (n,) → the weighted sum of second derivatives (p, p), so that no (p, p, n) array is needed.
    curvature: Callable[[Array], Array]


def from_transfer(transfer: Array, first: Array, second: Array | None = None) -> Response:
    """From a real H (n,), its first derivatives (p, n) and its second (p, p, n), None if those vanish."""
    power = transfer**2 + LEAST_POWER
    slopes = 2 * transfer / power * first

    def curvature(weights: Array) -> Array:
        total: Array = (first * (2 * weights / power)) @ first.T - (slopes * weights) @ slopes.T
        return total if second is None else total + second @ (2 * weights * transfer / power)

    return Response(np.log(power), slopes, curvature)


def from_differences(power: Callable[[Array], Array], values: Array, sizes: Array) -> Response:
    """From |H|² alone, for models whose derivatives have no short form.

    `sizes` says over what distance each parameter matters; zero, that |H|² does not depend on it. The power
    is differenced, not its logarithm, which has a pole at every zero of H.
    """
    centre, used = power(values), np.flatnonzero(sizes)
    slopes = np.zeros((len(values), len(centre)))
    for i, move in zip(used, np.diag(_FIRST_STEP * sizes)[used], strict=True):
        slopes[i] = (power(values + move) / centre - 1) / move[i]

    def curvature(weights: Array) -> Array:
        moves = np.diag(_SECOND_STEP * sizes)

        def bend(move: Array) -> float:
            return float((power(values + move) + power(values - move) - 2 * centre) @ (weights / centre))

        total = np.diag([bend(move) if move.any() else 0.0 for move in moves])
        for i, j in combinations(used, 2):
            total[i, j] = total[j, i] = (bend(moves[i] + moves[j]) - total[i, i] - total[j, j]) / 2
        steps = np.where(sizes > 0, moves.diagonal(), 1)
        scaled: Array = total / np.outer(steps, steps) - (slopes * weights) @ slopes.T
        return scaled

    return Response(np.log(centre), slopes, curvature)

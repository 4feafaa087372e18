"""Which terms an image proves."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._arrays import Array
from ...models import ZERNIKE

NINETY_PERCENT = 1.645
# Degrees of agreement, in standard errors. A search over several terms gains about 1.4 over no aberration by
# chance alone, and twice that over its mirror image.
SUGGESTIVE, LIKELY, CLEAR, PLAIN = 1.0, 2.0, 2.8, 4.2
_FALSE_SHARE = 0.02  # of the aberrations that pass, by the rule of Benjamini and Hochberg
# No scatter between tiles shows what they all share: the model's own error. From simulated microscopes.
_LEAST_ERROR, _ERROR_SHARE = 0.003, 0.015  # waves; of the whole wavefront's RMS


def confirmed(tiles: float, risk: float, needed: float) -> bool:
    """Whether the tiles and SURE together reach so many standard errors (Stouffer's method).

    Under thick haze no light is near zero. SURE is then blind to the phase, so it need only not disagree.
    """
    return risk > -LIKELY and (tiles + risk) / math.sqrt(2) > needed


def _kind(name: str) -> tuple[int, int]:
    order, turns = ZERNIKE[name]
    return order, abs(turns)


def with_shared_error(names: Sequence[str], amounts: Array, covariance: Array) -> Array:
    """By symmetry, a fault in the round terms cannot pass for any of the others."""
    is_round = np.array([not _kind(name)[1] for name in names])
    squares = np.where(is_round, amounts @ amounts, amounts @ (amounts * ~is_round))
    widened: Array = covariance + np.diag(_LEAST_ERROR**2 + _ERROR_SHARE**2 * squares)
    return widened


def proven(names: Sequence[str], amounts: Array, covariance: Array) -> Array:
    """Two terms that differ only by a turn are tested as one, so the camera's angle does not matter.

    Of a pair that passes, a term whose own interval holds zero is still left out.
    """
    kinds = [_kind(name) for name in names]
    chances = np.ones(len(names))
    for kind in set(kinds):
        own = np.flatnonzero([each == kind for each in kinds])
        distance = amounts[own] @ np.linalg.solve(covariance[np.ix_(own, own)], amounts[own])
        chances[own] = special.chdtrc(len(own), distance)
    ranked = np.sort(chances[[kinds.index(kind) for kind in set(kinds)]])
    passing = ranked[ranked < _FALSE_SHARE * np.arange(1, len(ranked) + 1) / len(ranked)]
    kept: Array = chances <= passing.max(initial=-1)
    kept &= abs(amounts) > NINETY_PERCENT * np.sqrt(covariance.diagonal())
    return kept

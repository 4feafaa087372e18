"""Zernike's polynomials, by the names of the aberrations that they stand for."""

import math
from collections.abc import Mapping

import numpy as np

from .._arrays import Array

# Radial order and turns around the pupil: the cosine for turns above zero, the sine for those below.
ZERNIKE: Mapping[str, tuple[int, int]] = {
    "astigmatism": (2, 2),
    "oblique astigmatism": (2, -2),
    "coma x": (3, 1),
    "coma y": (3, -1),
    "trefoil": (3, 3),
    "oblique trefoil": (3, -3),
    "spherical": (4, 0),
    "secondary spherical": (6, 0),
    "secondary astigmatism": (4, 2),
    "oblique secondary astigmatism": (4, -2),
    "quadrafoil": (4, 4),
    "oblique quadrafoil": (4, -4),
    "secondary coma x": (5, 1),
    "secondary coma y": (5, -1),
}
ROUND_TERMS = ("spherical", "secondary spherical")


def zernike(name: str, radius: Array, angle: Array | float = 0.0) -> Array:
    """With unit RMS over the unit disc (Noll 1976). The angle runs from +x towards +y."""
    order, turns = ZERNIKE[name]
    above, below = (order + abs(turns)) // 2, (order - abs(turns)) // 2
    radial = sum(
        (-1) ** k * math.comb(order - k, k) * math.comb(order - 2 * k, below - k) * radius ** (order - 2 * k)
        for k in range(min(above, below) + 1)
    )
    around = np.sin(-turns * angle) if turns < 0 else np.cos(turns * angle)
    term: Array = math.sqrt((order + 1) * (2 if turns else 1)) * radial * around
    return term

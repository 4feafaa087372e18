"""A first look at the blur: the ellipse within which the image rises above its noise."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..models import RoughBlur
from ._cells import Cells

_LOSS_AT_EDGE = 4.5  # −log |H|² where a typical image sinks into its noise


@dataclass(frozen=True)
class Band:
    blur: RoughBlur
    edge: float  # the ellipse's mean radius in the plane, in cycles per pixel
    inside: Array  # per cell, whether it clearly holds signal


def find_band(cells: Cells, noise: Array) -> Band:
    """The frequencies at which the power clearly exceeds this noise, and the Gaussian blur they suggest."""
    ratio = cells.power / noise
    # The last term is for the long tail of a mean of few exponential values.
    inside = ratio > 2 + 4 / np.sqrt(cells.samples) + 4 / cells.samples
    *axial, y, x = cells.frequencies
    # A little weight everywhere keeps the ellipse defined where there is no signal at all.
    weights = cells.count * (inside + 1e-9)
    # A filled ellipsoid's second moments are its squared half axes over (dimensions + 2).
    weights = weights / weights.sum() * (len(cells.frequencies) + 2)
    moments = np.array([[x * x, x * y], [x * y, y * y]]) @ weights + np.eye(2) * 1e-5
    squares, directions = np.linalg.eigh(moments)
    squares = np.append(squares, [z**2 @ weights + 1e-3 for z in axial])
    sigmas = np.sqrt(_LOSS_AT_EDGE / squares) / (2 * np.pi)
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
    blur = RoughBlur(sigmas[0], sigmas[1], (angle + 90) % 180 - 90, *sigmas[2:])
    return Band(blur, float(np.prod(squares[:2]) ** 0.25), inside)

"""A round pattern as square pixels record it. Patterns come as their transforms at `rings.frequencies`."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._arrays import Array
from ._pupil import Rings, gauss_nodes

_PER_CYCLE = 12  # radii per cycle of the highest frequency, between which the pattern counts as linear
_PROFILE_POINTS = 64


def central_pixel(rings: Rings, transforms: Array, pixel: tuple[float, float]) -> Array:
    """Each pattern's mean over the pixel at its centre."""
    nodes, weights = _pixel_nodes(rings, pixel)
    radii = np.hypot(pixel[0] * nodes[:, None], pixel[1] * nodes).ravel()
    means: Array = transforms @ (rings.inverse(radii) @ np.outer(weights, weights).ravel())
    return means


def pixel_profile(rings: Rings, transform: Array, pixel: tuple[float, float]) -> tuple[Array, Array]:
    """Distances along the pixel's first side, and the mean over a pixel that is centred there."""
    # Far enough to pass the half maximum: most of the light lies within it.
    light = np.cumsum(transform @ rings.backward * rings.areas)
    most = rings.radii[np.argmax(light > 0.6 * light[-1])] if light[-1] > 0 else 1
    distances = np.linspace(0, min(1.5 * most, rings.reach / 2) + pixel[0], _PROFILE_POINTS)
    nodes, weights = _pixel_nodes(rings, pixel)
    radii = np.hypot(distances[:, None, None] + pixel[0] * nodes[:, None], pixel[1] * nodes)
    fine = np.linspace(0, min(radii.max(), rings.reach), _PROFILE_POINTS * 2)
    return distances, np.interp(radii, fine, transform @ rings.inverse(fine)) @ weights @ weights


def spread_over_pixels(
    rings: Rings, transforms: Array, pixel: tuple[float, float], halves: Sequence[int]
) -> Array:
    """(planes, y, x), with `halves` pixels to either side of the centre."""
    nodes, weights = _pixel_nodes(rings, pixel)
    y, x = ((np.arange(half + 1)[:, None] + nodes) * side for half, side in zip(halves, pixel, strict=True))
    radii = np.hypot(y[:, None, :, None], x[None, :, None, :]).reshape(len(y) * len(x), -1)
    radii = np.minimum(radii, rings.reach)
    fine = np.linspace(0, radii.max(), int(radii.max() * rings.band * _PER_CYCLE) + 8)
    mean = _interpolation(fine, radii, np.outer(weights, weights).ravel())
    quadrant = (mean @ (transforms @ rings.inverse(fine)).T).T.reshape(-1, len(y), len(x)).clip(0)
    if pixel[0] == pixel[1]:  # exactly, not to rounding, so that a saved fit need hold one eighth only
        quadrant = (quadrant + quadrant.swapaxes(1, 2)) / 2
    rows, columns = (abs(np.arange(-half, half + 1)) for half in halves)
    whole: Array = quadrant.astype(np.float32)[:, rows[:, None], columns]
    return np.ascontiguousarray(whole)


def _pixel_nodes(rings: Rings, pixel: tuple[float, float]) -> tuple[Array, Array]:
    """Gauss's nodes across one pixel: an odd number, so that a pattern far smaller than it is still hit."""
    nodes, weights = gauss_nodes(min(int(max(pixel) * rings.band), 7) * 2 + 3)
    return nodes - 0.5, weights


def _interpolation(grid: Array, places: Array, weights: Array) -> sparse.csr_array:
    """The matrix that takes values on an even grid to their weighted sum over each row of places."""
    position = np.minimum(places / grid[1], len(grid) - 1 - 1e-9)
    lower = position.astype(int)
    upper_share = position - lower
    rows = np.broadcast_to(np.arange(len(places))[:, None], places.shape).ravel()
    shares = np.concatenate([((1 - upper_share) * weights).ravel(), (upper_share * weights).ravel()])
    columns = np.concatenate([lower.ravel(), lower.ravel() + 1])
    return sparse.csr_array((shares, (np.tile(rows, 2), columns)), shape=(len(places), len(grid)))

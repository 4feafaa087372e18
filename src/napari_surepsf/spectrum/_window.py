"""Fading an image out at its borders and around its holes, so that neither is read as sharp detail."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._arrays import Array

_TAPER_SHARE = 0.125  # of each side, at each end
_SHORTEST_TAPER = 24  # pixels
LEAST_WEIGHT = 0.1  # mean squared weight that holes should spare


@dataclass(frozen=True)
class Window:
    """The weights that an image was multiplied by."""

    tapers: tuple[Array, ...]
    energy: float  # the sum of squared weights
    # Per axis, the variance of the kernel by which the weights smear the spectrum, in (cycles per pixel)².
    smear: tuple[float, ...]


def taper(side: int, length: float | None = None, *, first: float = 0.5) -> Array:
    """Tukey's window, which rises over `length` pixels. Its first sample is `first` pixels from its zero."""
    length = length or min(max(_TAPER_SHARE * side, _SHORTEST_TAPER), side / 2)
    inset = np.minimum(np.arange(side), np.arange(side)[::-1]) + first
    weights: Array = np.sin(np.pi / 2 * np.minimum(inset / length, 1)) ** 2
    return weights


def hole_weights(holes: Array) -> Array:
    """Zero on the holes, rising smoothly to one away from them; steeply only if little is left otherwise."""
    wanted = LEAST_WEIGHT * (1 - holes.mean())
    for longest in (8, 4, 2):
        reach = [min(half, longest) for half in _reaches(holes.shape)]
        grown = ndimage.maximum_filter(holes, [6 * half - 1 for half in reach])
        weights = _smooth((~grown).astype(np.float32), reach).clip(0, 1)
        if np.mean(weights**2) >= wanted:
            break
    return weights


def apply_window(image: Array, weights: Array | None, *, periodic: bool) -> Window:
    """Centre the float32 image on zero and fade it out, in place."""
    tapers = tuple(np.ones(side) if periodic else taper(side) for side in image.shape)
    if weights is not None:
        # Fading to the local mean, not to zero, keeps a hole's outline from becoming a structure. That mean
        # is weakened as much as the rest is on average, so that the spectrum keeps its shape.
        reach = [3 * half for half in _reaches(image.shape)]
        trust = weights + np.float32(1e-3)
        background = _smooth(image * trust, reach) / _smooth(trust, reach)
        image -= background
        image *= weights
        image += background * np.sqrt(np.mean(weights**2))
    mean = image
    for each in reversed(tapers):
        mean = mean @ (each / each.sum()).astype(np.float32)
    image -= mean
    if not periodic:
        _multiply(image, tapers)
    if weights is None:
        energy = float(np.prod([each @ each for each in tapers]))
        roughness = [np.sum(np.diff(each) ** 2) / (each @ each) for each in tapers]
    else:
        weights = _multiply(weights.copy(), tapers)
        energy = float(np.sum(weights**2, dtype=float))
        roughness = [np.sum(np.diff(weights, axis=axis) ** 2) / max(energy, 1) for axis in range(image.ndim)]
    return Window(tapers, energy, tuple(float(each) / (2 * np.pi) ** 2 for each in roughness))


def _multiply(image: Array, tapers: tuple[Array, ...]) -> Array:
    for axis, weights in enumerate(tapers):
        length = np.count_nonzero(weights[: len(weights) // 2] < 1)
        lines = np.moveaxis(image, axis, -1)
        for end in (slice(0, length), slice(len(weights) - length, None)):
            lines[..., end] *= weights[end].astype(np.float32)
    return image


def _reaches(shape: tuple[int, ...]) -> list[int]:
    return [int(np.clip(side // 80, 2, 8)) for side in shape]


def _smooth(image: Array, reach: list[int]) -> Array:
    """Three box filters: nearly Gaussian, but ending at exactly three times the reach."""
    for _ in range(3):
        image = ndimage.uniform_filter(image, [2 * half + 1 for half in reach])
    return image

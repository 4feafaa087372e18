"""The power law that the sharp scene's spectrum follows, given the blur."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ._cells import Cells

_KNEE = 0.01  # cycles per pixel; below it every specimen has an uneven background
_PIVOT = 0.1
_SLOPES = np.linspace(0, 2, 17)
_FADED = 1e-4  # the |H|² below which the optics pass next to nothing
_LEAST_SHARE = 0.1  # of the variance between neighbours that is taken for noise
_GONE = 1e-8  # and that below which the noise no longer matters to any inverse


@dataclass(frozen=True)
class PowerLaw:
    """The power amplitude · (0.1 / frequency)^(2 · slope), in units of the noise variance."""

    amplitude: float
    slope: float

    def __call__(self, radius: Array) -> Array:
        radius = np.maximum(radius, np.float32(_KNEE / 100))
        power: Array = (_PIVOT / radius) ** (2 * self.slope)
        if self.slope < 1:
            power *= (1 + (_KNEE / radius) ** 2) ** (1 - self.slope)
        power *= self.amplitude
        return power


def fit_power_law(
    cells: Cells, passed: Array, radius: Array, white: float, *, fit_noise: bool
) -> tuple[PowerLaw, float]:
    """The law that makes the cells' power most likely (Whittle), and the white noise variance with it.

    `passed` is |H|² per cell, `radius` its frequency, and `white` the variance between neighbouring pixels.
    What counts is the noise where the optics fade out. Interpolation or denoising leave far more there than
    between neighbouring pixels, and a PSF that is too wide leaves signal there that must not be amplified.
    Under large pixels the optics never fade out, and much of what neighbours differ by is detail.
    """
    used = (radius > _KNEE) & (passed > _GONE)
    if not used.any():
        return PowerLaw(1.0, 1.0), white
    weights = cells.count[used] / cells.count[used].sum()
    fades = weights @ (passed[used] < _FADED) > 0.1
    bounds = (1, np.inf) if fades else (_LEAST_SHARE, 1)
    noise = (white + cells.noise_shapes[1:].sum(axis=0))[used]
    power = cells.power[used] / noise
    shapes = np.array([PowerLaw(white, slope)(radius[used]) for slope in _SLOPES]) * passed[used] / noise
    power, shapes, weights = (each.astype(np.float32) for each in (power, shapes, weights))
    amplitudes = np.full((len(_SLOPES), 1), 1e4, np.float32)
    for stride in (4, 1, 0.25, 0.06):
        trials = amplitudes * np.exp(stride * np.arange(-4, 5, dtype=np.float32))
        model = 1 + trials[..., None] * shapes[:, None]
        misfit = (power / model) @ weights
        factor = misfit.clip(*bounds) if fit_noise else np.ones_like(misfit)
        cost = np.log(model) @ weights + np.log(factor) + misfit / factor
        amplitudes = np.take_along_axis(trials, cost.argmin(axis=1)[:, None], 1)
    best = np.unravel_index(cost.argmin(), cost.shape)
    return PowerLaw(float(trials[best]), float(_SLOPES[best[0]])), white * float(factor[best])

"""H = 1 / ((1 + αx·sin² πkx)(1 + αy·sin² πky)) along rotated axes.

The PSF is a two-sided exponential of variance α/2.
"""

import numpy as np

from .._arrays import Array
from ._angled import ANGLE, DEGREE, AngledModel, extents, rotate
from ._model import Frequencies, Parameter, RoughBlur
from ._response import Response


class Laplacian(AngledModel):
    name = "laplacian"
    summary = (
        "A sharp peak with exponential flanks. Hard to tell from the specimen; use it only with good reason."
    )
    has_halo = True
    caveat = (
        "A Laplacian blur is hard to tell from the specimen's own structure, so its width may be far off. "
        "Prefer the Gaussian model, or measure it on point-like objects."
    )
    parameters = (
        Parameter("alpha_x", "α x", "px²", 0.05, 2000, 8, exponent=2),
        Parameter("alpha_y", "α y", "px²", 0.05, 2000, 8, exponent=2),
        ANGLE,
    )

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        alphas = values[:2, None]
        phases = np.pi * np.array(rotate(frequencies, values[2]))
        turning = DEGREE * np.array([phases[1], -phases[0]])  # how the phases change with the angle
        sines = np.sin(phases) ** 2
        turned = np.sin(2 * phases) * turning
        factors = 1 + alphas * sines
        by_angle = alphas * turned / factors

        def curvature(weights: Array) -> Array:
            twice = 2 * np.cos(2 * phases) * turning**2 - np.sin(2 * phases) * DEGREE**2 * phases
            angular = (alphas * twice / factors - by_angle**2).sum(axis=0)
            total = np.diag([*(-((sines / factors) ** 2) @ weights), angular @ weights])
            total[2, :2] = total[:2, 2] = (turned / factors**2) @ weights
            result: Array = -2 * total
            return result

        slopes = np.array([*(sines / factors), by_angle.sum(axis=0)])
        return Response(-2 * np.log(factors).sum(axis=0), -2 * slopes, curvature)

    def guesses(self, blur: RoughBlur) -> list[Array]:
        # Even with equal widths this PSF has corners, so its angle matters and has local minima.
        alphas = 4 * np.array([blur.sigma_x, blur.sigma_y]) ** 2
        return [np.array([*alphas, blur.angle + turn]) for turn in (0, -30, 30)]

    def radius(self, values: Array) -> tuple[float, ...]:
        return extents(5 * values[0] ** 0.5, 5 * values[1] ** 0.5, values[2])

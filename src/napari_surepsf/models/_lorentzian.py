"""H = 1 / (1 + αx·kx² + αy·ky²) along rotated axes, with k in cycles per pixel."""

import numpy as np

from .._arrays import Array
from ._angled import ANGLE, DEGREE, AngledModel, extents, rotate
from ._model import Frequencies, Parameter, RoughBlur
from ._response import Response


class Lorentzian(AngledModel):
    name = "lorentzian"
    summary = "A spike with a wide skirt, as from scattering. Hard to tell from the specimen."
    has_halo = True
    caveat = (
        "A Lorentzian blur is hard to tell from the specimen's own structure, so its width may be far off. "
        "Prefer the Gaussian model, or measure it on point-like objects."
    )
    parameters = (
        Parameter("alpha_x", "α x", "px²", 0.5, 20000, 80, exponent=2),
        Parameter("alpha_y", "α y", "px²", 0.5, 20000, 80, exponent=2),
        ANGLE,
    )

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        alpha_x, alpha_y, angle = values
        along, across = rotate(frequencies, angle)
        denominator = 1 + alpha_x * along**2 + alpha_y * across**2
        mixed = 2 * DEGREE * along * across / denominator
        slopes = np.array([along**2 / denominator, across**2 / denominator, (alpha_x - alpha_y) * mixed])

        def curvature(weights: Array) -> Array:
            total = np.diag([0, 0, 2 * DEGREE**2 * (alpha_x - alpha_y) * ((slopes[1] - slopes[0]) @ weights)])
            total[2, :2] = total[:2, 2] = (mixed @ weights) * np.array([1, -1])
            result: Array = -2 * (total - (slopes * weights) @ slopes.T)
            return result

        return Response(-2 * np.log(denominator), -2 * slopes, curvature)

    def guesses(self, blur: RoughBlur) -> list[Array]:
        return [np.array([40 * blur.sigma_x**2, 40 * blur.sigma_y**2, blur.angle])]

    def radius(self, values: Array) -> tuple[float, ...]:
        return extents(1.5 * values[0] ** 0.5, 1.5 * values[1] ** 0.5, values[2])

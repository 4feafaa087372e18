"""H = exp(−2π² Σ (σ·k)²), along axes rotated in the plane and, in a volume, along z."""

import numpy as np

from .._arrays import Array
from ._airy import aperture_transfer
from ._angled import ANGLE, DEGREE, AngledModel, extents, rotate
from ._kernels import FWHM_PER_SIGMA, FWHM_TIMES_CUTOFF
from ._model import Acquisition, Frequencies, Model, Parameter, RoughBlur
from ._response import Response, from_transfer

_RATE = -4 * np.pi**2


class Gaussian(AngledModel):
    name = "gaussian"
    summary = "A bell-shaped blur that may be oval and tilted. It needs a PSF two pixels wide or more."
    dimensions = (2, 3)
    accuracy = 0.008  # an Airy pattern of the same width parts from it here

    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__(acquisition)
        lateral, axial = min(acquisition.narrowest[-2:]), acquisition.narrowest[0]
        x, y, z = (
            Parameter(
                f"sigma_{axis}", f"σ {axis}", "px", 0.2, 40, 2, exponent=0.25, least=width / FWHM_PER_SIGMA
            )
            for axis, width in zip("xyz", (lateral, lateral, axial), strict=True)
        )
        self.parameters = (x, y, ANGLE, z)[: acquisition.ndim + 1]

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        sigma_x, sigma_y, angle = values[:3]
        along, across = rotate(frequencies, angle)
        squares = [along**2, across**2, *(axial**2 for axial in frequencies[:-2])]
        sigmas = np.delete(values, 2)
        contrast, mixed = sigma_x**2 - sigma_y**2, along * across
        slopes = [sigma * square for sigma, square in zip(sigmas, squares, strict=True)]
        slopes.insert(2, DEGREE * contrast * mixed)

        def curvature(weights: Array) -> Array:
            sums = [square @ weights for square in squares]
            total = np.diag(np.insert(sums, 2, DEGREE**2 * contrast * (sums[1] - sums[0])))
            total[2, :2] = total[:2, 2] = 2 * DEGREE * (mixed @ weights) * np.array([sigma_x, -sigma_y])
            return 2 * _RATE * total

        return Response(_RATE * sigmas**2 @ np.array(squares), 2 * _RATE * np.array(slopes), curvature)

    def guesses(self, blur: RoughBlur) -> list[Array]:
        return [
            np.array([blur.sigma_x, blur.sigma_y, blur.angle, blur.sigma_z][: len(self.parameters)], float)
        ]

    def radius(self, values: Array) -> tuple[float, ...]:
        return tuple(4.5 * sigma for sigma in (*values[3:], *extents(*values[:3])))

    def log_power(self, values: Array, frequencies: Frequencies) -> Array:
        squares = np.square([*rotate(frequencies, values[2]), *frequencies[:-2]])
        log_power: Array = _RATE * np.delete(values, 2) ** 2 @ squares
        return log_power

    def band_limited(self) -> Model:
        return _OvalAiry(self.acquisition)

    def widths(self, values: Array) -> Array:
        # A section through the centre is narrower than the projection when the PSF is tilted.
        sections = 1 / np.array(extents(1 / values[0], 1 / values[1], values[2]))
        widths: Array = FWHM_PER_SIGMA * np.array([*values[3:], *sections])
        return widths


class _OvalAiry(Gaussian):
    """An Airy pattern stretched to the Gaussian's widths.

    Only the likelihood uses it, so its second derivatives are left incomplete.
    """

    _PER_LOG_POWER = (FWHM_PER_SIGMA / FWHM_TIMES_CUTOFF) ** 2 / _RATE

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        gaussian = super().response(values, frequencies)
        relative = np.sqrt(self._PER_LOG_POWER * gaussian.log_power).clip(1e-9, 1)
        transfer, slope = aperture_transfer(relative)
        return from_transfer(transfer, slope * self._PER_LOG_POWER / (2 * relative) * gaussian.slopes)

    def log_power(self, values: Array, frequencies: Frequencies) -> Array:
        return self.response(values, frequencies).log_power

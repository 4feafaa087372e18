"""A perfect round aperture, in focus: H = 2/π (arccos v − v √(1 − v²)), where v = k / cut-off."""

import numpy as np

from .._arrays import Array
from ._kernels import FWHM_PER_SIGMA, FWHM_TIMES_CUTOFF
from ._model import Acquisition, Frequencies, Model, Parameter, RoughBlur
from ._response import Response, from_transfer


def aperture_transfer(relative: Array) -> tuple[Array, Array]:
    """H and its derivative, at frequencies from 0 to 1 in units of the cut-off."""
    root = np.sqrt(1 - relative**2)
    return 2 / np.pi * (np.arccos(relative) - relative * root), -4 / np.pi * root


class Airy(Model):
    name = "airy"
    summary = "The diffraction pattern of a perfect lens. Suits thin, focused widefield and TIRF specimens."

    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__(acquisition)
        most = FWHM_TIMES_CUTOFF / acquisition.narrowest[-1] if acquisition.narrowest[-1] else np.inf
        self.parameters = (Parameter("cutoff", "cut-off", "1/px", 0.01, 1.5, 0.25, exponent=-0.1, most=most),)

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        (cutoff,) = values
        relative = np.minimum(np.hypot(frequencies[0] / self.acquisition.aspect, frequencies[1]) / cutoff, 1)
        transfer, slope = aperture_transfer(relative)
        first = -slope * relative / cutoff
        second = np.divide(
            (4 / np.pi) ** 2 * relative * (2 - 3 * relative**2),
            slope * cutoff**2,
            out=np.zeros_like(slope),
            where=slope < 0,
        )
        return from_transfer(transfer, first[None], second[None, None])

    def guesses(self, blur: RoughBlur) -> list[Array]:
        width = FWHM_PER_SIGMA * (blur.sigma_x * blur.sigma_y * self.acquisition.aspect) ** 0.5
        return [np.array([factor * FWHM_TIMES_CUTOFF / width]) for factor in (1, 1.4)]

    def radius(self, values: Array) -> tuple[float, ...]:
        return tuple(8 * self.widths(values))

    def widths(self, values: Array) -> Array:
        widths: Array = FWHM_TIMES_CUTOFF / values[0] / np.array([self.acquisition.aspect, 1])
        return widths

    def derived(self, values: Array) -> dict[str, float]:
        spacing, wavelength = self.acquisition.spacing, self.acquisition.wavelength
        if spacing is None:
            return {}
        cutoff = float(values[0] / spacing[-1])
        return {"cutoff_per_um": cutoff} | ({"na": cutoff * wavelength / 2} if wavelength else {})

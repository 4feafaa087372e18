"""Scalar diffraction of a widefield objective, with primary spherical aberration.

The field at radius r and defocus z is ∫ J₀(2π·q·r) exp(2πi (z·√((n/λ)² − q²) + W(q))) q dq over the pupil
q ≤ NA/λ, where W is Zernike's balanced spherical term. The PSF is its squared magnitude.
"""

from functools import cache

import numpy as np
from scipy import fft, ndimage, signal, special

from .._arrays import Array
from .._errors import InputError
from ._airy import FWHM_TIMES_CUTOFF
from ._kernels import FWHM_PER_SIGMA
from ._model import Acquisition, Frequencies, Model, Parameter, RoughBlur
from ._response import Response, from_differences

_DEEPEST = 64  # planes; light from further away is too smooth to tell anything about the PSF
_WIDEST = 64  # pixels from the kernel's centre
_RINGS = 160
_LEAKAGE = 1e-11  # keeps the logarithm smooth outside the support, where only rounding is left


class Widefield(Model):
    name = "widefield"
    summary = "The 3D diffraction pattern of a widefield objective. Needs the voxel size and the wavelength."
    dimensions = (3,)

    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__(acquisition)
        if acquisition.spacing is None or acquisition.wavelength is None:
            raise InputError(
                "The widefield model needs the voxel size and the emission wavelength. State the pixel "
                "spacing, the z step and the wavelength, or choose the Gaussian model."
            )
        stated = acquisition.na
        if acquisition.immersion_index is None and not (stated and stated < 1):
            raise InputError(
                "The widefield model needs the immersion's refractive index. State the immersion index: 1.0 "
                "for air, 1.33 for water, 1.515 for oil."
            )
        self._spacing, self._wavelength = acquisition.spacing, acquisition.wavelength
        self._index = acquisition.immersion_index or 1.0
        self._depth = min(acquisition.depth or _DEEPEST, _DEEPEST)
        highest = min(0.98 * self._index, 1.1 * (stated or np.inf))
        self.parameters = (
            Parameter("na", "effective NA", "", 0.4 * (stated or 0.25), highest, min(stated or 0.8, highest)),
            Parameter("spherical", "spherical aberration", "waves RMS", 0, 0.2, 0.03, kind="size"),
        )
        # Fixed quadrature radii keep the response smooth in the parameters.
        slope = min(np.tan(np.arcsin(highest / self._index)), 2.5)
        reach = max(slope * self._depth * self._spacing[0] / 2, 30 * self._spacing[-1])
        self._cutoff = 2 * highest / self._wavelength
        self._radii = np.linspace(0, reach, min(int(4 * reach * self._cutoff) + 32, 600))
        rings = np.linspace(0, self._cutoff, _RINGS)
        shares = self._radii * signal.windows.tukey(2 * len(self._radii), 0.3)[len(self._radii) :]
        shares[0] = self._radii[1] / 12  # the trapezium rule's end correction
        self._hankel = shares[:, None] * special.j0(2 * np.pi * np.outer(self._radii, rings))

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        return from_differences(
            lambda trial: self.log_power(trial, frequencies), values, np.array([1e-4, 1e-4])
        )

    def log_power(self, values: Array, frequencies: Frequencies) -> Array:
        planes = np.arange(self._depth) - self._depth // 2
        # A stack shows the cone of light only as deep as its own taper, which softens the missing cone.
        taper = np.cos(np.pi * planes / self._depth)[:, None] ** 2
        sections = taper * self._intensity(values, planes, self._radii) @ self._hankel
        length = 8 * self._depth
        power = abs(fft.rfft(sections, length, axis=0)) ** 2
        lateral = np.hypot(frequencies[1] / self._spacing[1], frequencies[2] / self._spacing[2])
        places = [abs(frequencies[0]) * length, lateral / self._cutoff * (_RINGS - 1)]
        table = np.log(power / power[0, 0] + _LEAKAGE)
        sampled: Array = ndimage.map_coordinates(table, places, order=1, mode="nearest")
        return sampled

    def guesses(self, blur: RoughBlur) -> list[Array]:
        aperture, spherical = self.parameters
        width = FWHM_PER_SIGMA * (blur.sigma_x * blur.sigma_y * self._spacing[1] * self._spacing[2]) ** 0.5
        seen = FWHM_TIMES_CUTOFF * self._wavelength / (2 * width)
        middle = self.acquisition.na or min(seen, 0.8 * self._index)
        return [np.array([min(factor * middle, aperture.high), spherical.start]) for factor in (0.8, 1, 1.2)]

    def radius(self, values: Array) -> tuple[float, ...]:
        axial = max((self._depth - 1) // 2, 2)
        reach = np.tan(np.arcsin(values[0] / self._index)) * axial * self._spacing[0]
        reach += 4 * self._wavelength / values[0]
        return (axial, *(min(reach / step, _WIDEST) for step in self._spacing[1:]))

    def kernel(self, values: Array) -> Array:
        z, y, x = (np.arange(-int(reach), int(reach) + 1) for reach in self.radius(values))
        distance = np.hypot(y[:, None] * self._spacing[1], x * self._spacing[2])
        radii, place = np.unique(distance, return_inverse=True)
        kernel: Array = self._intensity(values, z, radii)[:, place.reshape(distance.shape)]
        # The aberration's sign cannot be known, so take the mean of both.
        kernel = kernel + kernel[::-1]
        kernel /= kernel.sum()
        return kernel

    def _intensity(self, values: Array, planes: Array, radii: Array) -> Array:
        aperture, spherical = values
        pupil, weights = _pupil_nodes()
        lateral = pupil * aperture / self._wavelength
        axial = np.sqrt((self._index / self._wavelength) ** 2 - lateral**2)
        aberration = spherical * 5**0.5 * (6 * pupil**4 - 6 * pupil**2 + 1)
        phase = 2 * np.pi * (np.outer(planes * self._spacing[0], axial) + aberration)
        bessel = (weights * pupil)[:, None] * special.j0(2 * np.pi * np.outer(lateral, radii))
        intensity: Array = (np.cos(phase) @ bessel) ** 2 + (np.sin(phase) @ bessel) ** 2
        return intensity


@cache
def _pupil_nodes() -> tuple[Array, Array]:
    nodes, weights = special.roots_legendre(160)
    return (nodes + 1) / 2, weights / 2

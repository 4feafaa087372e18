"""Excitation by two photons at once: the square of the laser's focus, and all emission is collected."""

from .._arrays import Array
from ._diffraction import DiffractionModel
from ._pupil import Rings, intensity
from ._round import Focus
from ._whole_pupil import Light, WholePupil


class TwoPhoton(DiffractionModel):
    name = "two-photon"
    summary = "The squared focus of a two-photon microscope. It depends on the excitation's wavelength."
    rings = Rings(16, 4.0)
    axial_band = 2.0
    axial_reach = 8.0
    fwhm = 0.39
    stretch = 1.7

    @property
    def wavelength(self) -> float | None:
        return self.acquisition.excitation

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        return intensity(focus.pupil, self.rings, defocus) ** 2

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Light:
        return pupil.intensity().squared()

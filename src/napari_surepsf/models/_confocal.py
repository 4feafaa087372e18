"""A scanned focus seen through a pinhole: the excitation's pattern times the emission that gets through."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from .._arrays import Array
from ._aperture import Scale
from ._diffraction import DiffractionModel
from ._model import Acquisition
from ._pupil import Rings, intensity
from ._round import Focus
from ._whole_pupil import Light, WholePupil

AIRY_RADIUS = 0.61  # of the first dark ring, in λ / NA
_USUAL_STOKES_SHIFT = 1.07  # emission over excitation


class Confocal(DiffractionModel):
    name = "confocal"
    summary = "The focus of a point-scanning confocal, with its pinhole."
    fwhm = 0.45
    usual_pinhole: ClassVar[float] = 1.0

    def __init__(self, acquisition: Acquisition) -> None:
        emission, excitation = acquisition.wavelength, acquisition.excitation
        self._colour = float(np.clip(emission / excitation, 0.4, 2)) if emission and excitation else 0
        self._colour = self._colour or _USUAL_STOKES_SHIFT
        self._pinhole = acquisition.pinhole or self.usual_pinhole
        # An open pinhole lets light through from further away.
        self.axial_reach = min(7 + 2 * self._pinhole, 20)
        self.rings = Rings(2 * self.axial_reach, 2 * (1 + self._colour))
        self.axial_band = 1 + self._colour
        super().__init__(acquisition)

    @property
    def wavelength(self) -> float | None:
        excitation = self.acquisition.excitation
        return self.acquisition.wavelength or (excitation and excitation * _USUAL_STOKES_SHIFT)

    def own_values(self, named: Mapping[str, float], scale: Scale) -> tuple[float, ...]:
        """The pinhole's radius. Its Airy units are those of the stated NA."""
        return (min(AIRY_RADIUS * self._pinhole * scale.filling, self.rings.reach / 2),)

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        excitation, emission = self.beams(focus, defocus)
        pattern: Array = excitation * self.through(emission, focus.own[0])
        return pattern

    def beams(self, focus: Focus, defocus: Array) -> tuple[Array, Array]:
        return (
            intensity(focus.pupil, self.rings, defocus, self._colour),
            intensity(focus.pupil, self.rings, defocus),
        )

    def through(self, emission: Array, radius: float) -> Array:
        """The share of a point's light that falls into a round opening, by the point's distance from it."""
        frequencies = self.rings.frequencies
        opening = radius * special.j1(2 * np.pi * radius * frequencies) / frequencies
        passed: Array = (emission @ self.rings.forward * opening) @ self.rings.backward
        return passed

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Light:
        return pupil.intensity(self._colour) * pupil.through(pupil.intensity(), focus.own[0])

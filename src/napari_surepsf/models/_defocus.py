"""A thin specimen that lies out of a widefield objective's focus: a disc with rings, whose H has zeros."""

from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from ._aperture import KnownAperture, Scale
from ._diffraction import DiffractionModel
from ._model import Parameter, RoughBlur
from ._pupil import intensity
from ._round import Focus

_PIXEL = (2 / np.pi) ** 0.5  # the diameter that holds half of a square pixel


class Defocus(DiffractionModel):
    name = "defocus"
    summary = "A widefield pattern out of focus, for a thin specimen that the autofocus missed."
    dimensions = (2,)
    in_focus = False

    def own_parameters(self) -> tuple[Parameter, ...]:
        return (Parameter("defocus", "defocus", "waves", 0.2, 9, 1.2, spread=1.0),)

    def own_values(self, named: Mapping[str, float], scale: Scale) -> tuple[float, ...]:
        return (named["defocus"],)

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        return intensity(focus.pupil, self.rings, defocus + focus.own[0])

    def guesses(self, blur: RoughBlur) -> list[Array]:
        """The zeros must fall near the image's before any slope leads to them."""
        usual = np.array([each.start for each in self.parameters], float)
        starts = [usual]
        if not isinstance(self.aperture, KnownAperture):
            starts.append(self.replaced(usual, cutoff=usual[0] / 2))
        return [self.replaced(each, defocus=waves) for each in starts for waves in np.geomspace(0.5, 7, 20)]

    def widths(self, values: Array) -> Array:
        """The diameter that holds half the light, as a Gaussian's FWHM does: a disc has no one peak."""
        sections, scale = self.sections(values)
        light = sections[0] @ self.rings.backward * self.rings.areas
        radius = np.interp(light.sum() / 2, np.cumsum(light) - light / 2, self.rings.radii)
        widths: Array = np.hypot(2 * radius / scale.lateral / np.array([self.acquisition.aspect, 1]), _PIXEL)
        return widths

    def derived(self, values: Array) -> dict[str, float]:
        named = self.named(values)
        derived, wavelength = super().derived(values), self.wavelength
        if wavelength and "effective_na" in derived:
            sine = self.aperture.scale(named).sine
            per_wave = wavelength * (1 + (1 - sine**2) ** 0.5) / (derived["effective_na"] * sine)
            derived["defocus_um"] = named["defocus"] * per_wave
        return derived

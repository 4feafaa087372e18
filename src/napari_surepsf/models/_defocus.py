"""A thin specimen that lies out of a widefield objective's focus: a disc with rings, whose H has zeros."""

from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from ._aperture import KnownAperture, Scale
from ._diffraction import DiffractionModel, Focus
from ._model import Parameter, RoughBlur
from ._pupil import intensity


class Defocus(DiffractionModel):
    name = "defocus"
    summary = "A widefield pattern out of focus, for a thin specimen that the autofocus missed."
    dimensions = (2,)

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

    def derived(self, values: Array) -> dict[str, float]:
        named = self.named(values)
        derived, wavelength = super().derived(values), self.wavelength
        if wavelength and "effective_na" in derived:
            sine = self.aperture.scale(named).sine
            per_wave = wavelength * (1 + (1 - sine**2) ** 0.5) / (derived["effective_na"] * sine)
            derived["defocus_um"] = named["defocus"] * per_wave
        return derived

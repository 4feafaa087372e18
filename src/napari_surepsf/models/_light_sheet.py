"""A widefield objective that looks at a sheet of light, whose profile is taken to be Gaussian."""

from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from ._aperture import Scale
from ._diffraction import DiffractionModel
from ._kernels import AXIAL_FWHM
from ._model import Parameter
from ._pupil import intensity
from ._round import Focus
from ._whole_pupil import Light, WholePupil


class LightSheet(DiffractionModel):
    name = "light-sheet"
    summary = "A widefield pattern, cut down along z by the sheet of light. The stack must be deskewed."
    axial_band = 2.0
    axial_reach = 12.0

    def own_parameters(self) -> tuple[Parameter, ...]:
        thickness = Parameter("sheet", "sheet's thickness", "× depth of field", 0.3, 30, 2, spread=0.8)
        return (thickness,) if self.acquisition.ndim == 3 else ()

    def own_values(self, named: Mapping[str, float], scale: Scale) -> tuple[float, ...]:
        return (named.get("sheet", 1) * AXIAL_FWHM,)

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        pattern: Array = intensity(focus.pupil, self.rings, defocus) * _sheet(focus, defocus)[:, None]
        return pattern

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Light:
        return pupil.intensity() * _sheet(focus, pupil.grid.defocus)[:, None, None]


def _sheet(focus: Focus, defocus: Array) -> Array:
    profile: Array = 0.5 ** np.square(2 * defocus / focus.own[0])
    return profile

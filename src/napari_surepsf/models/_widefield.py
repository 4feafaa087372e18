"""A camera behind an objective: every plane receives all of a point's light, so there is no sectioning."""

from .._arrays import Array
from ._diffraction import DiffractionModel
from ._pupil import intensity
from ._round import Focus
from ._whole_pupil import Light, WholePupil


class Widefield(DiffractionModel):
    name = "widefield"
    summary = "The diffraction pattern of a widefield or TIRF objective, as the camera's pixels record it."
    sectioning = False

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        return intensity(focus.pupil, self.rings, defocus)

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Light:
        return pupil.intensity()

"""A confocal focus whose rim a second beam depletes, so that only its middle shines.

Near its zero the depleting beam's intensity is a parabola. A dye that is ζ times saturated keeps 1 / (1 + ζ)
of its fluorescence under a steady beam, and exp(−ζ) after a pulse. An image does not tell which, so the model
takes 1 / (1 + ζ/2)², between the two. The parameters are ζ at the confocal half maximum.
"""

from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from ._aperture import Scale
from ._confocal import Confocal
from ._diffraction import DiffractionModel
from ._kernels import FWHM_PER_SIGMA
from ._model import Acquisition, Parameter, RoughBlur
from ._pupil import Rings
from ._round import Focus

_HALF_WIDTH, _HALF_DEPTH = 0.22, 0.35  # of a confocal focus, in λ / NA and in waves of defocus
_DEPLETION = Parameter("depletion", "depletion", "× saturation", 0.01, 150, 8, spread=1.2)
# Most STED images are taken with a doughnut alone, which leaves the depth as it is.
_AXIAL_DEPLETION = Parameter(
    "axial_depletion", "depletion along z", "× saturation", 0.001, 20, 0.1, spread=1.5
)


class Sted(Confocal):
    name = "sted"
    summary = (
        "A confocal focus that stimulated emission depletion (STED) has narrowed to a core with a skirt."
    )

    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__(acquisition)
        # The core needs far finer samples than a confocal's, and little light lies far from it.
        self.rings = Rings(5 if acquisition.ndim == 2 else 7, 24)
        self.axial_band, self.axial_reach = 6.0, 4.0
        DiffractionModel.__init__(self, acquisition)

    def own_parameters(self) -> tuple[Parameter, ...]:
        return (_DEPLETION, _AXIAL_DEPLETION)[: self.acquisition.ndim - 1]

    def own_values(self, named: Mapping[str, float], scale: Scale) -> tuple[float, ...]:
        return (*super().own_values(named, scale), named["depletion"], named.get("axial_depletion", 0))

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        _, lateral, axial = focus.own
        saturation = (
            lateral * (self.rings.radii / _HALF_WIDTH) ** 2 + axial * (defocus[:, None] / _HALF_DEPTH) ** 2
        )
        pattern: Array = super().pattern(focus, defocus) / (1 + saturation / 2) ** 2
        return pattern

    def guesses(self, blur: RoughBlur) -> list[Array]:
        """The image's width says how strong the depletion is, and nothing of the aperture."""
        usual = np.array([each.start for each in self.parameters], float)
        width = FWHM_PER_SIGMA * (blur.sigma_x * blur.sigma_y) ** 0.5
        gain = self.fwhm / (self.cutoff(usual) / 2) / width
        usual = self.replaced(usual, depletion=max(gain**2 - 1, 1))
        if self.acquisition.ndim == 2:
            return [usual]
        return [self.replaced(usual, spherical=0.08, axial_depletion=each) for each in (0.1, 4)]

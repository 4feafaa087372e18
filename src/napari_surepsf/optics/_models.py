"""Every PSF model, by name."""

from collections.abc import Mapping

from ._analytic import Airy, Gaussian, Laplacian, Lorentzian, Mixture
from ._microscopes import Confocal, Defocus, LightSheet, SpinningDisk, Sted, TwoPhoton, Widefield
from ._model import Model

DEFAULT_MODEL = Gaussian.name
_FAMILIES = (
    *(Gaussian, Airy, Confocal, Defocus, Laplacian, LightSheet, Lorentzian, Mixture),
    *(SpinningDisk, Sted, TwoPhoton, Widefield),
)
MODELS: Mapping[str, type[Model]] = {family.name: family for family in _FAMILIES}

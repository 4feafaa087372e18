"""PSF families, one file each: a transfer function and its derivatives."""

from ._aberration import Aberration
from ._angled import DEGREE, AngledModel
from ._diffraction import DiffractionModel
from ._kernels import FWHM_PER_SIGMA, NYQUIST_FWHM, axis_profiles, axis_widths
from ._model import Acquisition, Frequencies, Model, Parameter, RoughBlur
from ._registry import DEFAULT_MODEL, MODELS
from ._response import Response
from ._round import SPHERICAL
from ._whole_focus import WholeFocus, along_axes
from ._zernike import ROUND_TERMS, ZERNIKE, zernike

__all__ = [
    "DEFAULT_MODEL",
    "DEGREE",
    "FWHM_PER_SIGMA",
    "MODELS",
    "NYQUIST_FWHM",
    "ROUND_TERMS",
    "SPHERICAL",
    "ZERNIKE",
    "Aberration",
    "Acquisition",
    "AngledModel",
    "DiffractionModel",
    "Frequencies",
    "Model",
    "Parameter",
    "Response",
    "RoughBlur",
    "WholeFocus",
    "along_axes",
    "axis_profiles",
    "axis_widths",
    "zernike",
]

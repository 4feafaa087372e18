"""PSF families, one file each: a transfer function and its derivatives."""

from ._angled import DEGREE, AngledModel
from ._diffraction import DiffractionModel
from ._kernels import FWHM_PER_SIGMA, FWHM_TIMES_CUTOFF, axis_profiles, axis_widths
from ._model import Acquisition, Frequencies, Model, Parameter, RoughBlur
from ._registry import DEFAULT_MODEL, MODELS
from ._response import Response

__all__ = [
    "DEFAULT_MODEL",
    "DEGREE",
    "FWHM_PER_SIGMA",
    "FWHM_TIMES_CUTOFF",
    "MODELS",
    "Acquisition",
    "AngledModel",
    "DiffractionModel",
    "Frequencies",
    "Model",
    "Parameter",
    "Response",
    "RoughBlur",
    "axis_profiles",
    "axis_widths",
]

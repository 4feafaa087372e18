"""PSF models, from the paper's Gaussian to a microscope's whole pupil."""

from ._analytic import DEGREE, AngledModel, Mixture
from ._diffraction import DiffractionModel
from ._kernels import (
    FWHM_PER_SIGMA,
    NYQUIST_FWHM,
    KernelsByDepth,
    axis_profiles,
    axis_widths,
    core_widths,
    narrow,
    peak_profiles,
    reach,
    resample,
    sphere_transform,
    trim,
)
from ._model import Frequencies, Model, Parameter, Response, RoughBlur
from ._models import DEFAULT_MODEL, MODELS
from ._pupil import KNOTS, ROUND_TERMS, ZERNIKE, Aberration, zernike
from ._round import SPHERICAL
from ._whole_pupil import WholeFocus, along_axes

"""From a measured spectrum to a PSF, its interval and the reasons to doubt it."""

from ._estimate import estimate, estimate_psf, fit_psf
from ._fit import Fit, PsfMap, depth_kernels_of, has_spectrum, lens_of, settings_of
from ._inspection import (
    Landscape,
    Profile,
    Residual,
    map_sure,
    relative_sure,
    spectrum_profiles,
    spectrum_residual,
    suitable_models,
    with_params,
)
from ._kernels import parameters_of, with_depth_kernels, with_kernels_for
from ._lending import lend_wavefronts
from ._map import DEFAULT_TILE, estimate_map, estimate_psf_map
from ._records import Iteration, SearchStep, WavefrontStep
from ._search import Search, step_kernel
from ._settings import (
    BOUNDARIES,
    COVERSLIPS,
    MODALITIES,
    MODEL_CHOICES,
    SOLVERS,
    SPECIMENS,
    SYMMETRIES,
    EstimateSettings,
    build_model,
)
from .diagnostics import diffraction_limit, wavefront_notes
from .wavefront import Growth, Lens

__all__ = [
    "BOUNDARIES",
    "COVERSLIPS",
    "DEFAULT_TILE",
    "MODALITIES",
    "MODEL_CHOICES",
    "SOLVERS",
    "SPECIMENS",
    "SYMMETRIES",
    "EstimateSettings",
    "Fit",
    "Growth",
    "Iteration",
    "Landscape",
    "Lens",
    "Profile",
    "PsfMap",
    "Residual",
    "Search",
    "SearchStep",
    "WavefrontStep",
    "build_model",
    "depth_kernels_of",
    "diffraction_limit",
    "estimate",
    "estimate_map",
    "estimate_psf",
    "estimate_psf_map",
    "fit_psf",
    "has_spectrum",
    "lend_wavefronts",
    "lens_of",
    "map_sure",
    "parameters_of",
    "relative_sure",
    "settings_of",
    "spectrum_profiles",
    "spectrum_residual",
    "step_kernel",
    "suitable_models",
    "wavefront_notes",
    "with_depth_kernels",
    "with_kernels_for",
    "with_params",
]

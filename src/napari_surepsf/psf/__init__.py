"""From an exposure to its PSF, the interval of its widths and the reasons to doubt it."""

from ._estimate import estimate, estimate_psf, fit_psf, likeliest
from ._fit import (
    Fit,
    PsfMap,
    diffraction_limit,
    exposure_of,
    has_wavefront,
    lens_of,
    parameters_of,
    pupil_maps,
    settings_of,
    with_depth_kernels,
)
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
from ._lending import lend_wavefronts
from ._lens import Growth, Lens
from ._map import DEFAULT_TILE, estimate_map, estimate_psf_map
from ._notes import wavefront_notes
from ._proven import PsfLike, kernel_grid, proven_grid, require_same_field
from ._records import Iteration, SearchStep, WavefrontStep
from ._search import Search, step_kernel
from ._settings import BOUNDARIES, SOLVERS, SPECIMENS, SYMMETRIES, EstimateSettings, build_model
from ._theory import theoretical_psf, theoretical_settings

"""From an image and its PSF to the sharper picture."""

from ._apply import apply_steps
from ._deconvolve import Restoration, deconvolve, restoration_steps, warm_up
from ._kernel_grid import as_optics, require_same_field
from ._plan import Plan, bytes_per_pixel, plan_steps
from ._residual import reblur
from ._settings import METHODS, UPSAMPLING, RestoreSettings

__all__ = [
    "METHODS",
    "UPSAMPLING",
    "Plan",
    "Restoration",
    "RestoreSettings",
    "apply_steps",
    "as_optics",
    "bytes_per_pixel",
    "deconvolve",
    "plan_steps",
    "reblur",
    "require_same_field",
    "restoration_steps",
    "warm_up",
]

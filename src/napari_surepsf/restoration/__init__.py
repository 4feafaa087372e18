"""From an image and its PSF to the sharper picture."""

from ._apply import apply_steps
from ._check import Marks, find_marks, judge
from ._deconvolve import Restoration, deconvolve, restoration_steps, warm_up
from ._plan import Plan, bytes_per_pixel, plan_steps
from ._residual import reblur
from ._settings import METHODS, UPSAMPLING, RestoreSettings
from .psf import kernel_grid, require_same_field

__all__ = [
    "METHODS",
    "UPSAMPLING",
    "Marks",
    "Plan",
    "Restoration",
    "RestoreSettings",
    "apply_steps",
    "bytes_per_pixel",
    "deconvolve",
    "find_marks",
    "judge",
    "kernel_grid",
    "plan_steps",
    "reblur",
    "require_same_field",
    "restoration_steps",
    "warm_up",
]

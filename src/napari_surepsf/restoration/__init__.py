"""From an image and its PSF to the sharper picture."""

from ..inversion import offered_devices
from ._apply import Block, apply_steps
from ._deconvolve import Restoration, deconvolve, restoration_steps, warm_up
from ._light import keep_light
from ._plan import Plan, StrengthStep, bytes_per_pixel, plan_steps
from ._settings import METHODS, UPSAMPLING, RestoreSettings
from .psf import kernel_grid, require_same_field

__all__ = [
    "METHODS",
    "UPSAMPLING",
    "Block",
    "Plan",
    "Restoration",
    "RestoreSettings",
    "StrengthStep",
    "apply_steps",
    "bytes_per_pixel",
    "deconvolve",
    "keep_light",
    "kernel_grid",
    "offered_devices",
    "plan_steps",
    "require_same_field",
    "restoration_steps",
    "warm_up",
]

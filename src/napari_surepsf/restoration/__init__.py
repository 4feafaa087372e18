"""From an image and its PSF to the sharper picture."""

from ..inversion import offered_devices
from ._apply import Block, apply_plan
from ._deconvolve import Restoration, deconvolve, restore, warm_up
from ._light import keep_light
from ._plan import Plan, StrengthStep, bytes_per_pixel, make_plan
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
    "apply_plan",
    "bytes_per_pixel",
    "deconvolve",
    "keep_light",
    "kernel_grid",
    "make_plan",
    "offered_devices",
    "require_same_field",
    "restore",
    "warm_up",
]

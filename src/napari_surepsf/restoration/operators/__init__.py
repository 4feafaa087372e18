"""The linear operators that the methods share: blur, borders, differences."""

from ._blur import (
    Blur,
    apply_filter,
    enlarge,
    frequencies,
    gaussian_gain,
    invert,
    passed_power,
    refine,
    transfer_function,
    transform,
    workers,
)
from ._borders import complete, pad, padded_shape
from ._differences import RELAXATION, Differences
from ._kernel import checked_spacing, narrow, prepare_psf, reach, trim
from ._planewise import planewise

__all__ = [
    "RELAXATION",
    "Blur",
    "Differences",
    "apply_filter",
    "checked_spacing",
    "complete",
    "enlarge",
    "frequencies",
    "gaussian_gain",
    "invert",
    "narrow",
    "pad",
    "padded_shape",
    "passed_power",
    "planewise",
    "prepare_psf",
    "reach",
    "refine",
    "transfer_function",
    "transform",
    "trim",
    "workers",
]

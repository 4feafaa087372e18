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
from ._depth import KernelsByDepth
from ._differences import RELAXATION, Differences
from ._kernel import core_widths, narrow, peak_profiles, reach, resample, trim
from ._open_frame import OpenFrame
from ._planewise import planewise

__all__ = [
    "RELAXATION",
    "Blur",
    "Differences",
    "KernelsByDepth",
    "OpenFrame",
    "apply_filter",
    "complete",
    "core_widths",
    "enlarge",
    "frequencies",
    "gaussian_gain",
    "invert",
    "narrow",
    "pad",
    "padded_shape",
    "passed_power",
    "peak_profiles",
    "planewise",
    "reach",
    "refine",
    "resample",
    "transfer_function",
    "transform",
    "trim",
    "workers",
]

"""The linear operators that the methods share: blur, borders, differences."""

from ._backend import Backend, DeviceArray, enlarge_on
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
from ._box_mean import box_mean
from ._depth import KernelsByDepth
from ._differences import RELAXATION, Differences
from ._kernel import core_widths, narrow, peak_profiles, reach, resample, trim
from ._open_frame import OpenFrame
from ._planewise import planewise
from ._scene_grid import SceneGrid
from ._whole_frame import WholeFrame

__all__ = [
    "RELAXATION",
    "Backend",
    "Blur",
    "DeviceArray",
    "Differences",
    "KernelsByDepth",
    "OpenFrame",
    "SceneGrid",
    "WholeFrame",
    "apply_filter",
    "box_mean",
    "complete",
    "core_widths",
    "enlarge",
    "enlarge_on",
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

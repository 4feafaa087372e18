"""One grey image and its kernel to the scene: the operators, the methods, and the risk of what they make."""

from ._channels import Screened, Sensor, channels, screen
from ._compiled import announce
from ._observation import lift_dark_parts, observe
from ._risk import compare_kernels
from ._statistics import Statistics, measure_statistics
from .methods import TABLE, Method
from .operators import (
    Blur,
    KernelsByDepth,
    core_widths,
    enlarge,
    narrow,
    padded_shape,
    peak_profiles,
    planewise,
    reach,
    refine,
    resample,
    trim,
)

__all__ = [
    "TABLE",
    "Blur",
    "KernelsByDepth",
    "Method",
    "Screened",
    "Sensor",
    "Statistics",
    "announce",
    "channels",
    "compare_kernels",
    "core_widths",
    "enlarge",
    "lift_dark_parts",
    "measure_statistics",
    "narrow",
    "observe",
    "padded_shape",
    "peak_profiles",
    "planewise",
    "reach",
    "refine",
    "resample",
    "screen",
    "trim",
]

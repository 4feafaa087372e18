"""One grey image and its kernel to the scene: the operators, the methods, and the risk of what they make."""

from ._channels import Screened, Sensor, channels, screen
from ._compiled import announce
from ._holes import fill_holes, holes_reach
from ._observation import Observation, lift_dark_parts, observe
from ._risk import compare_kernels
from ._statistics import Statistics, measure_statistics
from ._strength import Trials, choose_strength
from .methods import TABLE, Method, Solution, most_pixels, offered_devices, require_device_name
from .operators import (
    KernelsByDepth,
    core_widths,
    enlarge,
    narrow,
    peak_profiles,
    reach,
    refine,
    resample,
    transfer_function,
    trim,
)

__all__ = [
    "TABLE",
    "KernelsByDepth",
    "Method",
    "Observation",
    "Screened",
    "Sensor",
    "Solution",
    "Statistics",
    "Trials",
    "announce",
    "channels",
    "choose_strength",
    "compare_kernels",
    "core_widths",
    "enlarge",
    "fill_holes",
    "holes_reach",
    "lift_dark_parts",
    "measure_statistics",
    "most_pixels",
    "narrow",
    "observe",
    "offered_devices",
    "peak_profiles",
    "reach",
    "refine",
    "require_device_name",
    "resample",
    "screen",
    "transfer_function",
    "trim",
]

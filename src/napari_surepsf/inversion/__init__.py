"""One grey image and its kernel to the scene: the operators, the methods, and the risk of what they make."""

from ._channels import Screened, Sensor, channels, screen
from ._compiled import announce
from ._observation import Observation, lift_dark_parts, observe
from ._risk import compare_kernels
from ._statistics import Statistics, measure_statistics
from ._strength import Trials, choose_strength
from .methods import TABLE, Method, Solution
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
    "lift_dark_parts",
    "measure_statistics",
    "narrow",
    "observe",
    "peak_profiles",
    "reach",
    "refine",
    "resample",
    "screen",
    "transfer_function",
    "trim",
]

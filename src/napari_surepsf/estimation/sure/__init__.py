"""Stein's unbiased risk estimate, and the solvers that minimise it."""

from ._minimise import minimise
from ._objective import Objective, WienerFilter, difference_penalty

__all__ = ["Objective", "WienerFilter", "difference_penalty", "minimise"]

"""Stein's unbiased risk estimate, and the solvers that minimise it."""

from ._minimise import minimise
from ._objective import Objective, State, difference_penalty

__all__ = ["Objective", "State", "difference_penalty", "minimise"]

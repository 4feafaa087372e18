"""How far a fit can be trusted."""

from ._interval import relative_intervals
from ._limit import diffraction_limit
from ._notes import find_notes
from ._warnings import TOO_LITTLE_SIGNAL, find_warnings, too_wide
from ._wavefront import wavefront_notes

__all__ = [
    "TOO_LITTLE_SIGNAL",
    "diffraction_limit",
    "find_notes",
    "find_warnings",
    "relative_intervals",
    "too_wide",
    "wavefront_notes",
]

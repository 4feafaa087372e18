"""The specimen's spectrum, the noise and a pilot PSF, by Whittle's likelihood."""

from ._cone import has_missing_cone
from ._explanation import LAST_RESORT, Findings, explain, misfit
from ._fitter import Explanation, Fitter
from ._floor import floor_falls
from ._pilot import Pilot
from ._specimen import FEWEST_SPOTS, spectral_slope
from ._spots import Spots

__all__ = [
    "FEWEST_SPOTS",
    "LAST_RESORT",
    "Explanation",
    "Findings",
    "Fitter",
    "Pilot",
    "Spots",
    "explain",
    "floor_falls",
    "has_missing_cone",
    "misfit",
    "spectral_slope",
]

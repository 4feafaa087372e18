"""The specimen's spectrum, the noise and a pilot PSF, by Whittle's likelihood."""

from ._explanation import LAST_RESORT, Findings, explain, misfit
from ._fitter import Explanation
from ._pilot import Pilot
from ._specimen import FEWEST_SPOTS, spectral_slope
from ._spots import Spots

__all__ = [
    "FEWEST_SPOTS",
    "LAST_RESORT",
    "Explanation",
    "Findings",
    "Pilot",
    "Spots",
    "explain",
    "misfit",
    "spectral_slope",
]

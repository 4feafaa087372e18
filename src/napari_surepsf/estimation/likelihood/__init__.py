"""The specimen's spectrum, the noise and a pilot PSF, by Whittle's likelihood."""

from ._cone import has_missing_cone
from ._fitter import Fitter, SpectrumFit
from ._floor import floor_falls
from ._odds import CLEAR_ODDS, DECISIVE_ODDS, STRONG_ODDS
from ._pilot import Pilot
from ._selection import Selection, misfit, select_model
from ._specimen import FEWEST_SPOTS, spectral_slope
from ._spots import Spots

__all__ = [
    "CLEAR_ODDS",
    "DECISIVE_ODDS",
    "FEWEST_SPOTS",
    "STRONG_ODDS",
    "Fitter",
    "Pilot",
    "Selection",
    "SpectrumFit",
    "Spots",
    "floor_falls",
    "has_missing_cone",
    "misfit",
    "select_model",
    "spectral_slope",
]

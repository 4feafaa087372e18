"""The specimen's spectrum, the noise and a pilot PSF, by Whittle's likelihood."""

from ._explanation import Explanation, explain, misfit
from ._pilot import Pilot
from ._specimen import spectral_slope

__all__ = ["Explanation", "Pilot", "explain", "misfit", "spectral_slope"]

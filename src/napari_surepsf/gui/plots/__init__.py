"""The live plots: SURE along the search and against the strength, and the PSF as it takes shape."""

from ._live import LivePlots
from ._steps import WidthPlot
from ._sure import SearchPlot, StrengthPlot
from ._watched import watched_in

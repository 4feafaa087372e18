"""The wavefront's main terms side by side, while they are sought and as they are proven."""

import pyqtgraph as pg

from .._controls import GREY
from .._plot import Plot, colour, pen
from ._watched import Watched

_LEAST_RANGE = 0.05  # waves; a good lens must not be blown up to look like a bad one
_SHORT = {
    "astigmatism": "astig.",
    "oblique astigmatism": "45°",
    "coma x": "coma x",
    "coma y": "y",
    "trefoil": "trefoil",
    "oblique trefoil": "30°",
    "spherical": "sph.",
    "secondary spherical": "2nd",
}


class TermPlot(Plot):
    def __init__(self, points: int = 8) -> None:
        super().__init__(
            "The Zernike terms that the search is trying. Only those that are proven stay.", points=points
        )
        self.setMinimumSize(200, 84)
        self.bars = pg.BarGraphItem(x=range(len(_SHORT)), height=0, width=0.6, brush=colour(0), pen=None)
        self.plotItem.addItem(self.bars)
        self.plotItem.addItem(pg.InfiniteLine(0, angle=0, pen=pen(GREY, width=1)))
        self.mark("bottom", list(enumerate(_SHORT.values())))
        self.plotItem.setXRange(-0.5, len(_SHORT) - 0.5, padding=0)

    def draw(self, watched: Watched) -> None:
        waves = [(watched.terms or {}).get(name, 0.0) for name in _SHORT]
        most = max(*map(abs, waves), _LEAST_RANGE)
        self.bars.setOpts(height=waves)
        self.show_values(-most, most, 0)
        self.set_heading(f"<b>Wavefront</b> (waves RMS), {'as proven' if watched.done else 'on trial'}")

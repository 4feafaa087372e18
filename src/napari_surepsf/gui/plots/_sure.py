"""The two choices that SURE makes: of the PSF, and of the restoration's strength."""

import numpy as np
import pyqtgraph as pg
from scipy import interpolate

from .._controls import GREY
from .._plot import GOOD, WARNING, Plot, colour, key, pen
from ..views import sure_figure
from ._steps import LEAST_RANGE, MOST_DOTS, mark_steps
from ._watched import Watched

_STAGES = {"guess": ("guess", GREY), "likelihood": ("likelihood", colour(4)), "sure": ("solver", colour(0))}
_STRENGTH_MARKS = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100])
_PIXELS_PER_MARK = 28


class SearchPlot(Plot):
    def __init__(self, points: int = 8) -> None:
        super().__init__(
            "SURE estimates the error that a PSF leaves, per pixel and in units of the noise variance. Each "
            "dot is a step that lowered it: the first guess, the likelihood fit, then SURE's own solver. The "
            "curve should level off; the star is the PSF that was taken.",
            heading_lines=2,
            points=points,
        )
        self.line = self.curve([], [], "sure", pen=pen(colour(0), width=1.5), fillBrush=f"{colour(0)}28")
        dot = {"pen": None, "symbol": "o", "symbolSize": points - 2, "symbolPen": None}
        self._dots = {
            stage: self.curve([], [], f"stage {stage}", symbolBrush=ink, **dot)
            for stage, (_, ink) in _STAGES.items()
        }
        star = {"pen": None, "symbol": "star", "symbolSize": 2 * points - 1, "symbolPen": None}
        self.minimum = self.curve([], [], "minimum", symbolBrush=GOOD, **star)
        self._level = pg.InfiniteLine(angle=0, pen=pen(GREY, dashed=True, width=1))
        self.plotItem.addItem(self._level, ignoreBounds=True)

    def draw(self, watched: Watched) -> None:
        path = [step for step in watched.path if step.sure is not None]
        sure, steps = np.array([step.sure for step in path], float), np.arange(len(path))
        stages = np.array([step.stage for step in path], str)
        self.set_remark("" if path else watched.no_path)
        self.line.setData(steps, sure, fillLevel=sure.min() if path else None)
        for stage, dots in self._dots.items():
            own = (stages == stage) & ((len(path) <= MOST_DOTS) | (stage != "sure"))
            dots.setData(steps[own], sure[own])
        last = slice(-1, None) if watched.done else slice(0)
        self.minimum.setData(steps[last], sure[last])
        self._level.setVisible(bool(path))
        mark_steps(self, len(path))
        if not path:
            self.set_heading("<b>SURE of the PSF</b><br>")
            self.mark("left", [])
            return
        self._level.setValue(sure[-1])
        self.show_values(sure.min(), sure.max(), LEAST_RANGE * abs(sure).max())
        legend = key(*((f"●&nbsp;{name}", ink) for stage, (name, ink) in _STAGES.items() if stage in stages))
        if watched.done and not watched.whole:
            legend = key(("only the solver's steps are kept", GREY))
        if watched.by_hand is not None:
            legend = key((f"set by hand: {sure_figure(watched.by_hand)}", WARNING))
        self.set_heading(f"<b>SURE of the PSF</b> {sure_figure(sure[-1])}<br>{legend}")


class StrengthPlot(Plot):
    """Along a logarithmic axis of the setting “Strength”, on which 1 is the automatic choice."""

    def __init__(self, points: int = 8) -> None:
        super().__init__(
            "Parts of the image are deconvolved at several strengths, and SURE estimates the error of each, "
            "shown above the lowest. The choice, at strength 1, stays on the smooth side of the minimum: "
            "invented detail is worse than lost detail.",
            heading_lines=2,
            points=points,
        )
        self._line = self.curve([], [], "between", pen=pen(colour(0), width=1.5))
        dot = {"pen": None, "symbol": "o", "symbolSize": points - 2, "symbolPen": None}
        self.tried = self.curve([], [], "tried", symbolBrush=colour(0), **dot)
        self.chosen = pg.InfiniteLine(pen=pen(GOOD, width=1.5))
        self.set_by_user = pg.InfiniteLine(pen=pen(WARNING, width=1.5))
        for line in (self.chosen, self.set_by_user):
            self.plotItem.addItem(line, ignoreBounds=True)

    def draw(self, watched: Watched) -> None:
        strengths, risks = np.reshape(sorted(watched.trials), (-1, 2)).T
        decided = bool(len(risks)) and watched.automatic is not None
        places, own = np.log10(strengths / (watched.automatic or 1)), float(np.log10(watched.strength))
        self.set_remark("" if len(risks) else watched.no_trials)
        self.tried.setData(places, risks)
        if len(risks) > 1:
            between = np.linspace(places[0], places[-1], 60)
            self._line.setData(between, interpolate.pchip_interpolate(places, risks, between))
        else:
            self._line.setData([], [])
        self.chosen.setVisible(decided)
        self.set_by_user.setVisible(decided and own != 0)
        self.set_by_user.setValue(own)
        names = [("chosen", GOOD)] + [("yours", WARNING)] * (own != 0)
        self.set_heading(
            f"<b>SURE of the result</b><br>{f'strength: {key(*names)}' if decided else 'by strength'}"
        )
        if not len(risks):
            self.mark("left", [])
            self.mark("bottom", [])
            return
        shown = [*places, 0, own] if decided else places
        low, high = min(shown) - 0.12, max(shown) + 0.12
        self.plotItem.setXRange(low, high, padding=0)
        self.show_values(0, risks.max() or 1, 0)
        logs = np.log10(_STRENGTH_MARKS)
        inside = np.flatnonzero((logs > low) & (logs < high) & decided)
        if len(inside) > self.width() / _PIXELS_PER_MARK:
            inside = inside[(inside - np.argmin(abs(logs))) % 2 == 0]
        self.mark("bottom", [(logs[each], f"{_STRENGTH_MARKS[each]:g}") for each in inside])

"""The report's plots in the dock, in the colours of napari's theme."""

import math
from collections.abc import Sequence

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from napari.utils.theme import get_theme
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QWidget

from ...io import Panel
from ...quality import add_legend
from .._controls import GREY, stack_in, tooltip

_COLUMNS, _ROW_HEIGHT = 2, 150


class Panels(QWidget):
    """Drawn when it comes into view, since that takes a moment."""

    def __init__(self, explanation: str, *, legend: bool = False) -> None:
        super().__init__()
        self.figure = Figure(layout="constrained" if legend else "compressed")
        self._canvas = FigureCanvasQTAgg(self.figure)  # type: ignore[no-untyped-call]
        self._legend, self._theme, self._stale = legend, "dark", False
        self._panels: Sequence[Panel] = ()
        self.setToolTip(tooltip(explanation))
        stack_in(self, self._canvas)

    def show_panels(self, panels: Sequence[Panel], theme: str) -> None:
        self._panels, self._theme, self._stale = panels, theme, True
        self.setMinimumHeight(_ROW_HEIGHT * math.ceil(len(panels) / _COLUMNS))
        if self.isVisible():
            self._draw()

    def showEvent(self, event: QShowEvent | None) -> None:  # noqa: N802
        super().showEvent(event)
        if self._stale:
            self._draw()

    def _draw(self) -> None:
        figure, theme, count = self.figure, get_theme(self._theme), len(self._panels)
        figure.clear()
        figure.set_facecolor(theme.background.as_hex())
        for index, panel in enumerate(self._panels, 1):
            panel(figure.add_subplot(math.ceil(count / _COLUMNS), min(count, _COLUMNS), index))
        if self._legend and count:
            add_legend(figure, figure.axes[0], loc="outside upper center", ncols=4)
        for axes in (each for outer in figure.axes for each in (outer, *outer.child_axes)):
            axes.set_facecolor("none")
            axes.tick_params(color=GREY, labelcolor=theme.text.as_hex())
            axes.spines[:].set_color(GREY)
        for words in figure.findobj(Text):
            words.set_color(theme.text.as_hex())
        self._stale = False
        self._canvas.draw_idle()  # type: ignore[no-untyped-call]

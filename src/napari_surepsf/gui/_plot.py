"""pyqtgraph plots that suit a narrow dock and follow napari's theme."""

import math
from typing import Any

import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import QRectF, QSize, Qt
from qtpy.QtGui import QFont, QFontMetrics
from qtpy.QtWidgets import QSizePolicy, QWidget

from ._controls import GREY, tooltip

# Mid-tones, so that they stand out on the dark theme, the light theme and paper alike.
COLOURS = ("#2f8fe0", "#e07b1a", "#1fa87a", "#cf5fa8", "#8d7be8", "#b09a1c")
WARNING = "#d9822b"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def pen(colour: str, *, dashed: bool = False, width: float = 2) -> Any:
    return pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


def key(*entries: tuple[str, str]) -> str:
    """Names in the colours of their curves: a legend that covers none of the plot."""
    return " &nbsp;".join(f'<span style="color:{colour}">{name}</span>' for name, colour in entries)


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """A plot under a one-line heading."""

    def __init__(self, explanation: str) -> None:
        super().__init__(background=None, enableMenu=False)
        self.setToolTip(tooltip(explanation))
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(120, 95)
        self.setStyleSheet("border: none; padding: 0")
        self.plotItem.setMouseEnabled(False, False)
        self.plotItem.hideButtons()
        self.plotItem.layout.setContentsMargins(0, 0, 8, 0)
        self._ink = GREY
        self.heading = ""
        self._font = QFont()
        self._font.setPointSize(8)
        for side in ("left", "bottom"):
            axis = self.plotItem.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(tickFont=self._font, tickLength=-3, maxTickLevel=1, maxTextLevel=1)
            axis.setTickDensity(0.8)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(self.minimumSize())

    def set_heading(self, html: str) -> None:
        self.heading = html
        self.plotItem.setTitle(html, color=self._ink, size="8pt")
        self.plotItem.titleLabel.setMaximumHeight(18)
        self.plotItem.titleLabel.setMinimumWidth(1)  # or a long heading would push the plot out of its box
        self.plotItem.layout.setRowFixedHeight(0, 18)

    def set_labels(self, bottom: str, left: str | None = None) -> None:
        for side, text in (("bottom", bottom), ("left", left)):
            if text:
                self.plotItem.getAxis(side).setLabel(text, **{"font-size": "8pt", "color": self._ink})
        self.plotItem.getAxis("bottom").setHeight(32)

    def show_values(self, low: float, high: float, least_range: float) -> None:
        """A vertical range with a few round marks. A change that means nothing is not blown up to fill it."""
        middle, span = (low + high) / 2, 1.2 * max(high - low, least_range, 1e-12)
        decade = 10 ** math.floor(math.log10(span / 2.2))
        step = max(factor * decade for factor in (1, 2, 5) if factor * decade <= span / 2.19)
        low, high, digits = middle - span / 2, middle + span / 2, max(0, -round(math.log10(decade)))
        marks = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
        style = f".{digits}f" if abs(middle) < 1e6 and digits < 7 else ".4g"
        labels, axis = [format(mark, style) for mark in marks], self.plotItem.getAxis("left")
        axis.setTicks([list(zip(marks, labels, strict=True))])
        axis.setWidth(8 + max(map(QFontMetrics(self._font).horizontalAdvance, labels), default=0))
        self.plotItem.setYRange(low, high, padding=0)

    def curve(self, x: Any, y: Any, name: str, **style: Any) -> Any:
        return self.plotItem.plot(x, y, name=name, antialias=True, connect="finite", **style)

    def picture(self, values: Any, colormap: str | None, limits: tuple[float, float], box: QRectF) -> Any:
        """Rows run along y. `box` is where the picture's outer edges lie."""
        item = pg.ImageItem(values, axisOrder="row-major", levels=limits)
        if colormap is not None:
            item.setLookupTable(pg.colormap.get(colormap).getLookupTable())
        item.setRect(box)
        self.plotItem.addItem(item)
        return item

    def as_photograph(self, heading: str) -> None:
        """No axes, square pixels, and the first row on top."""
        self.plotItem.setAspectLocked()
        self.plotItem.invertY()
        self.plotItem.showAxes(False)
        self.setMinimumSize(60, 70)
        self.set_heading(heading)

    def curves(self) -> dict[str, Any]:
        return {item.name(): item for item in self.plotItem.listDataItems()}

    def paint_in(self, ink: str, paper: str) -> None:
        self._ink = ink
        self.setBackground(paper)
        for side in ("left", "bottom"):
            axis = self.plotItem.getAxis(side)
            axis.setPen(GREY)
            axis.setTextPen(ink)
        self.set_heading(self.heading)


def apply_theme(root: QWidget, theme_name: str) -> None:
    theme = get_theme(theme_name)
    for plot in root.findChildren(Plot):
        plot.paint_in(theme.text.as_hex(), theme.background.as_hex())

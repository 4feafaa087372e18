"""pyqtgraph plots that suit a narrow dock and follow napari's theme."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import QRectF, QSize, Qt
from qtpy.QtGui import QColor, QFont, QFontMetrics, QResizeEvent
from qtpy.QtWidgets import QGraphicsTextItem, QSizePolicy, QWidget

from ._controls import GREY, tooltip

# Mid-tones, so that they stand out on the dark theme, the light theme and paper alike.
COLOURS = ("#2f8fe0", "#e07b1a", "#1fa87a", "#cf5fa8", "#8d7be8", "#b09a1c")
_SMALL_POINTS, _LINE_HEIGHT = 8, 13  # a font's size, and the pixels that a line of it takes
_HEADING_SCALES = (1, 0.92, 0.84, 0.76, 0.68, 0.6)
_LEAST_MARKS = 2.2  # so that an axis always has two
_PIXELS_PER_MARK = 70
GOOD, WARNING, ERROR = "#1fa87a", "#d9822b", "#e5484d"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def pen(colour: Any, *, dashed: bool = False, width: float = 2) -> Any:
    return pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


def key(*entries: tuple[str, str]) -> str:
    """Names in the colours of their curves: a legend that covers none of the plot."""
    return " &nbsp;".join(f'<span style="color:{colour}">{name}</span>' for name, colour in entries)


def round_number(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no more than this."""
    decade = 10.0 ** math.floor(math.log10(most))
    return max(factor * decade for factor in (1, 2, 5) if factor == 1 or factor * decade <= most)


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """A plot under a heading, which shrinks to fit where pyqtgraph's own would push the plot aside."""

    _title: QGraphicsTextItem | None = None  # the first resize comes before `__init__` has made it
    _remark: QGraphicsTextItem | None = None

    def __init__(self, explanation: str, heading_lines: int = 1, *, points: int = _SMALL_POINTS) -> None:
        super().__init__(background=None, enableMenu=False)
        self.setToolTip(tooltip(explanation))
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(120, 95)
        self.setStyleSheet("border: none; padding: 0")
        self.plotItem.setMouseEnabled(False, False)
        self.plotItem.hideButtons()
        self._heading_height = _LINE_HEIGHT * heading_lines * points // _SMALL_POINTS + 2
        self.plotItem.layout.setContentsMargins(0, self._heading_height, 5, 0)
        self._ink = GREY
        self.heading = ""
        self._font = QFont()
        self._font.setPointSize(points)
        self._label_size = f"{points}pt"
        self._title = QGraphicsTextItem(self.plotItem)
        self._title.setFont(self._font)
        if document := self._title.document():
            document.setDocumentMargin(0)
        self.remark = ""
        self._remark = QGraphicsTextItem(self.plotItem)
        self._remark.setFont(self._font)
        self._remark.setDefaultTextColor(QColor(GREY))
        for side in ("left", "bottom"):
            axis = self.plotItem.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(
                tickFont=self._font, tickLength=-3, tickTextOffset=2, maxTickLevel=1, maxTextLevel=1
            )
            axis.setTickDensity(0.8)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(self.minimumSize())

    def resizeEvent(self, event: QResizeEvent | None) -> None:  # noqa: N802
        super().resizeEvent(event)
        self._fit_heading()
        self._place_remark()

    def set_remark(self, sentence: str) -> None:
        """Grey words in the middle, which say why there is nothing to see."""
        if self._remark is not None and sentence != self.remark:
            self.remark = sentence
            self._remark.setHtml(f"<center>{escape(sentence)}</center>")
            self._place_remark()

    def _place_remark(self) -> None:
        if self._remark is not None:
            self._remark.setTextWidth(self.width() - 12)
            self._remark.setPos(8, (self.height() - self._remark.boundingRect().height()) / 2)

    def mark(self, side: str, marks: Sequence[tuple[float, str]]) -> None:
        """These labels and no others along an axis."""
        axis = self.plotItem.getAxis(side)
        axis.setStyle(hideOverlappingLabels=False)
        axis.setTicks([list(marks)])
        if side == "left":
            widths = (QFontMetrics(self._font).horizontalAdvance(label) for _, label in marks)
            axis.setWidth(5 + max(widths, default=0) + 2 * self._font.pointSize() * bool(axis.labelText))
        elif not axis.labelText:
            axis.setHeight(QFontMetrics(self._font).height() + 3)

    def set_heading(self, html: str) -> None:
        if self._title is not None and html != self.heading:
            self.heading = html
            self._title.setHtml(f"<center>{html}</center>")
            self._fit_heading()

    def _fit_heading(self) -> None:
        if (title := self._title) is None:
            return
        for scale in _HEADING_SCALES:
            title.setScale(scale)
            title.setTextWidth(self.width() / scale)
            size = title.boundingRect().size() * scale
            if size.height() <= self._heading_height and size.width() <= self.width() + 1:
                break
        title.setPos(0, max(0, self._heading_height - size.height() - 1))

    def set_labels(self, bottom: str, left: str | None = None) -> None:
        for side, text in (("bottom", bottom), ("left", left)):
            if text:
                self.plotItem.getAxis(side).setLabel(
                    text, **{"font-size": self._label_size, "color": self._ink}
                )
        self.plotItem.getAxis("bottom").setHeight(4 * self._font.pointSize())

    def show_values(self, low: float, high: float, least_range: float) -> None:
        """A vertical range with a few round marks. A change that means nothing is not blown up to fill it."""
        middle, span = (low + high) / 2, 1.2 * max(high - low, least_range, 1e-12)
        step = round_number(span / max(_LEAST_MARKS, self.height() / _PIXELS_PER_MARK))
        low, high, digits = middle - span / 2, middle + span / 2, max(0, -math.floor(math.log10(step) + 1e-9))
        marks = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
        style = f".{digits}f" if abs(middle) < 1e6 and digits < 7 else ".4g"
        self.mark("left", [(mark, format(mark, style)) for mark in marks])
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

    def paint_like(self, other: "Plot") -> None:
        self.paint_in(other._ink, other.backgroundBrush().color().name())

    def paint_in(self, ink: str, paper: str) -> None:
        self._ink = ink
        self.setBackground(paper)
        for side in ("left", "bottom"):
            axis = self.plotItem.getAxis(side)
            axis.setPen(GREY)
            axis.setTextPen(ink)
            if axis.labelText:
                axis.setLabel(axis.labelText, **{"font-size": self._label_size, "color": ink})
        if self._title is not None:
            self._title.setDefaultTextColor(QColor(ink))


def apply_theme(root: QWidget, theme_name: str) -> None:
    theme = get_theme(theme_name)
    for plot in root.findChildren(Plot):
        plot.paint_in(theme.text.as_hex(), theme.background.as_hex())

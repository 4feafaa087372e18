"""An image's x–y section over its x–z section, to scale, with a scale bar."""

from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from qtpy.QtCore import QRectF

from ..._arrays import Array
from .._plot import Plot, pen, round_number
from ._sections import Limits, Pair, Sections, composite

_BAR_SHARE = 0.25  # of the width on show, at most
_BAR_INSET = 10  # screen pixels
_BACKING = (0, 0, 0, 150)


def coloured(sections: Sections, limits: Limits, tables: Sequence[Array]) -> list[Array]:
    return [composite(each, limits, tables) for each in (sections.xy, sections.xz) if each is not None]


def tag(words: str = "", anchor: tuple[float, float] = (0, 0)) -> Any:
    """White on a dark patch, to be read on any picture."""
    item = pg.TextItem(words, color="w", fill=pg.mkBrush(_BACKING), anchor=anchor)
    item.setZValue(5)
    return item


class Figure(Plot):
    def __init__(self, explanation: str = "") -> None:
        super().__init__(explanation)
        self.as_photograph("")
        self.pair: Pair | None = None
        self.images = [pg.ImageItem(axisOrder="row-major") for _ in range(2)]
        self._names = [tag("x–y", (0, 1)), tag("x–z", (0, 1))]
        self._bar, self.length = (
            pg.PlotCurveItem(pen=pen("w", width=4), shadowPen=pen("k", width=6)),
            tag(anchor=(1, 1.2)),
        )
        self._bar.setZValue(5)
        for item in (*self.images, *self._names, self._bar, self.length):
            self.plotItem.addItem(item, ignoreBounds=True)
        self.plotItem.sigRangeChanged.connect(self._place_bar)

    def show_pictures(self, pair: Pair, pictures: Sequence[Array]) -> None:
        earlier, self.pair = self.pair, pair
        boxes = pair.boxes()
        for item in (self.images[1], *self._names):
            item.setVisible(len(boxes) > 1)
        for image, name, picture, box in zip(self.images, self._names, pictures, boxes, strict=False):
            image.setImage(picture, levels=(0, 255))
            image.setRect(QRectF(*box))
            name.setPos(box[0], box[1] + box[3])
        if earlier is None or earlier.boxes() != boxes:
            self.plotItem.setRange(QRectF(*boxes[0]).united(QRectF(*boxes[-1])), padding=0)
        self._place_bar()

    def _place_bar(self, *_: object) -> None:
        """In the lower right corner of as much of x–y as is on show."""
        if self.pair is None:
            return
        view = self.plotItem.getViewBox()
        shown = view.viewRect().intersected(QRectF(*self.pair.boxes()[0]))
        for item in (self._bar, self.length):
            item.setVisible(not shown.isEmpty())
        if not shown.isEmpty():
            length = round_number(_BAR_SHARE * shown.width())
            inset = _BAR_INSET * view.viewRect().width() / max(view.width(), 1)
            right, bottom = shown.right() - inset, shown.bottom() - inset
            self._bar.setData([right - length, right], [bottom, bottom])
            self.length.setText(f"{length:g} {self.pair.unit}")
            self.length.setPos(right, bottom)

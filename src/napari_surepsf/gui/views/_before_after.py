"""A window that holds the result against its image or another run, with a line profile through both."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, Qt, QTimer
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QDialog, QWidget

from ..._arrays import Array
from ..._errors import InputError
from .._canvas import canvas_area
from .._controls import GREY, check, choice, offer, row, stack_in, text
from .._plot import Plot, colour, pen
from .._state import State
from .._worker import Runner
from ..layers import (
    Region,
    Run,
    channel_colours,
    current_plane,
    go_to,
    visible_region,
)
from ._figure import Figure, coloured, tag
from ._other_runs import differences, other_runs
from ._sections import Limits, Pair, brightest, limits_of, middle, ramp, ramps, read_pair

SIDE_BY_SIDE, SPLIT = "side by side", "split"
_ALL, _IMAGE = -1, "image"
_LONGEST_SIDE = 1536  # pixels that are read and coloured while the user waits
_SETTLE_MS = 120
_SLIDER_HEIGHT = 30  # of each of napari's sliders, which stay in reach below the window
_PROFILE_SHARE = 0.12  # of the width, to either side of the brightest spot
_PROFILE_POINTS = 400
_MARKER = "#ffd23f"


@dataclass(frozen=True, eq=False)
class _Contrast:
    run: Run
    other: Run | None
    before: Limits
    after: Limits


class BeforeAfter(QDialog):
    """It shows the region and the plane that napari shows."""

    def __init__(self, state: State, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Before and after")
        self.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
        self._state = state
        self.arrangement = choice(
            "Arrangement",
            "Two pictures that zoom together, or one with a divider to drag.",
            [SIDE_BY_SIDE, SPLIT],
        )
        self.against = choice(
            "Left",
            "What the result is held against: the image, the run before, or a result that you renamed.",
            [],
        )
        self.channel = choice("Channel", "All channels in their colours, or one of them in grey.", [])
        self.same = check(
            "Same scale",
            "Unticked, the same share of each picture burns out, and each profile is scaled to its own peak. "
            "Ticked, both have the left one's limits, and the profiles show the intensities as they are.",
        )
        explanation = (
            "Scroll to zoom, drag to pan. Drag the yellow line or its ends for the profile, also into x–z. "
            "In a stack, drag the dashed lines to move the sections."
        )
        self.left, self.right = Figure(explanation), Figure(explanation)
        self.profile = Plot("The intensity along the yellow line, in the image and in its result.")
        self.problem = text()
        controls = row(self.against, self.arrangement, self.channel, self.same, shares=(5, 3, 3, 0))
        figures = row(self.left, self.right)
        stack_in(self, controls, self.problem, figures, self.profile, shares=(0, 0, 7, 2), margin=4)
        self._add_handles()

        self.pair: Pair | None = None
        self._contrast: _Contrast | None = None
        self._after: list[Array] = []
        self._row: int | None = None
        self._names = ("", "")  # of the left and the right picture
        self._complain("")
        self.runner = Runner(self)
        self.runner.failed.connect(self._complain)
        self._settle = QTimer(self)
        self._settle.setSingleShot(True)
        self._settle.setInterval(_SETTLE_MS)
        self._settle.timeout.connect(self._read)
        for figure, other in ((self.left, self.right), (self.right, self.left)):
            figure.plotItem.setMouseEnabled(True, True)
            figure.plotItem.getViewBox().sigRangeChangedManually.connect(partial(_follow, figure, other))
        self.arrangement.changed.connect(self._rearrange)
        self.same.changed.connect(self._draw)
        self.channel.changed.connect(self._read)
        self.against.changed.connect(self._read)
        state.preview_changed.connect(self._read)
        state.layers_changed.connect(self._settle.start)
        state.view_moved.connect(self._settle.start)
        state.subject_changed.connect(self._read)

    def _add_handles(self) -> None:
        dashes = {"angle": 0, "movable": True, "pen": pen("#ffffff70", dashed=True, width=1)}
        self.cuts = [pg.InfiniteLine(**dashes) for _ in range(2)]  # in x–y and in x–z
        self.divider = pg.InfiniteLine(movable=True, pen=pen("w"), hoverPen=pen(_MARKER, width=4))
        self.divider.addMarker("<|>", 0.5, 12)
        self.overlays = [pg.ImageItem(axisOrder="row-major") for _ in range(2)]
        self._sides = [tag(anchor=(1, 0)), tag(anchor=(0, 0))]
        self.line = pg.LineSegmentROI([(0, 0), (1, 0)], pen=pen(_MARKER, width=1), handlePen=pen(_MARKER))
        self._twin = pg.PlotCurveItem(pen=pen(_MARKER, width=1))
        for height, item in enumerate((*self.overlays, *self._sides, *self.cuts, self.divider, self.line), 1):
            item.setZValue(1 if item in self.overlays else 10 + height)
            self.left.plotItem.addItem(item, ignoreBounds=True)
        self.right.plotItem.addItem(self._twin, ignoreBounds=True)
        self.divider.sigPositionChanged.connect(self._draw_split)
        self.line.sigRegionChanged.connect(self._draw_profile)
        self.cuts[0].sigPositionChangeFinished.connect(self._on_row)
        self.cuts[1].sigPositionChangeFinished.connect(self._on_plane)

    def open_over_canvas(self) -> None:
        if not self.isVisible() and (canvas := canvas_area(self.parentWidget())) is not None:
            sliders = _SLIDER_HEIGHT * (self._state.viewer.dims.ndim - 2)
            corner = canvas.mapToGlobal(canvas.rect().topLeft())
            self.setGeometry(corner.x(), corner.y(), canvas.width(), canvas.height() - sliders)
        self.show()
        self.raise_()

    def showEvent(self, event: QShowEvent | None) -> None:  # noqa: N802
        super().showEvent(event)
        self._read()

    def _read(self, *_: object) -> None:
        run, viewer = self._state.run, self._state.viewer
        if run is None or run.stopped:
            self.runner.cancel()
            self.pair = self._contrast = None
            offer(self.against, [])
            self.hide()
        if run is None or not self.isVisible():
            return
        order, known, preview = run.order, self._contrast, self._state.preview
        rivals = other_runs(run, viewer.layers)
        offer(self.against, [(f"Against {name}", each) for name, each in [("the image", _IMAGE), *rivals]])
        other = None if self.against.value == _IMAGE else self.against.value
        self._names = (
            next((name for name, each in rivals if each is other), "as recorded"),
            "preview (wiener)" if preview else "deconvolved" + (differences(run, other) if other else ""),
        )
        channels = [(order.channel_name(c), c) for c in range(order.selected.size("C"))]
        offer(self.channel, [("all channels", _ALL), *channels * (len(channels) > 1)])
        self.channel.native.setVisible(len(channels) > 1)
        position = current_plane(viewer, order.selection)
        position.pop("C", None)
        position |= {} if self.channel.value == _ALL else {"C": self.channel.value}
        region: Region = (0, order.stack.size("Y"), 0, order.stack.size("X"))
        with suppress(InputError):  # out of view
            region = visible_region(viewer, order.selection)
        region = middle(region, _LONGEST_SIDE)
        row = self._row if self.pair is not None and self.pair.region == region else None

        def read() -> tuple[Pair, _Contrast]:
            pair = read_pair(run, position, region, row, other=other, preview=preview)
            if known is not None and known.run is run and known.other is other:
                return pair, known
            first = other.outcome.restored if other else order.selected
            return pair, _Contrast(run, other, limits_of(first), limits_of(run.outcome.restored))

        self.runner.start(read, self._show)

    def _complain(self, sentence: str) -> None:
        self.problem.setText(sentence)
        self.problem.setVisible(bool(sentence))

    def _show(self, read: tuple[Pair, _Contrast]) -> None:
        earlier, (pair, self._contrast) = self.pair, read
        self.pair, self._row = pair, pair.row
        self._complain("")
        boxes, (z, y, _) = pair.boxes(), pair.steps
        for cut, box, place in zip(
            self.cuts, boxes, ((pair.row - pair.region[0] + 0.5) * y, (pair.plane + 0.5) * z), strict=False
        ):
            cut.setBounds((box[1], box[1] + box[3]))
            cut.setValue(box[1] + place)
        for cut in self.cuts:
            cut.setVisible(len(boxes) > 1)
        self._draw()
        if earlier is None or earlier.region != pair.region or earlier.steps != pair.steps:
            width, height = boxes[0][2:]
            self.divider.setBounds((0, width))
            self.divider.setValue(width / 2)
            spot = (np.add(brightest(pair.after.xy), 0.5) / pair.after.xy.shape[1:])[::-1] * (width, height)
            reach = np.array((_PROFILE_SHARE * width, 0))
            self.set_line(spot - reach, spot + reach)

    def set_line(self, start: Array, end: Array) -> None:
        self.line.setPos((0, 0))
        for handle, place in zip(self.line.getHandles(), (start, end), strict=True):
            self.line.movePoint(handle, pg.Point(*place))

    def _tables(self, run: Run) -> list[Array]:
        """Of the channels on show, as napari colours them."""
        stack, count = run.order.selected, len(self.pair.before.xy) if self.pair else 0
        if "S" in stack.axes or self.channel.value != _ALL:
            return ramps(count)
        if count != len(run.order.layers):
            return [ramp(ink) for ink in channel_colours(stack)]
        shades = np.linspace(0, 1, 256)
        return [
            (255 * each.colormap.map(shades**each.gamma)[:, :3]).astype(np.uint8) for each in run.order.layers
        ]

    def _draw(self, *_: object) -> None:
        pair, contrast = self.pair, self._contrast
        if pair is None or contrast is None or self.runner.busy:
            return
        tables, split = self._tables(contrast.run), self.arrangement.value == SPLIT

        def on_show(limits: Limits) -> Limits:
            chosen = limits if self.channel.value == _ALL else [limits[self.channel.value]]
            return [each for each in chosen for _ in range(len(tables) // len(chosen))]

        self._after = coloured(
            pair.after, on_show(contrast.before if self.same.value else contrast.after), tables
        )
        self.left.show_pictures(pair, coloured(pair.before, on_show(contrast.before), tables))
        self.right.show_pictures(pair, self._after)
        self.left.set_heading("drag the divider" if split else escape(self._names[0]))
        self.right.set_heading(escape(self._names[1]))
        for side, name in zip(self._sides, self._names, strict=True):
            side.setText(name)
        self._draw_split()
        self._draw_profile()

    def _rearrange(self, arrangement: str) -> None:
        shown = self.left.plotItem.getViewBox().targetRect()
        self.right.setVisible(arrangement != SPLIT)
        if layout := self.layout():
            layout.activate()
        for figure in (self.left, self.right):
            figure.plotItem.setRange(shown, padding=0)
        self._draw()

    def _draw_split(self, *_: object) -> None:
        split = self.arrangement.value == SPLIT
        for item in (self.divider, *self._sides, *self.overlays):
            item.setVisible(split and item not in self.overlays)
        if not split or self.pair is None:
            return
        for overlay, picture, box in zip(self.overlays, self._after, self.pair.boxes(), strict=False):
            top, width, height = box[1:]
            first = round(self.divider.value() / width * picture.shape[1])
            if first < picture.shape[1]:
                left = width * first / picture.shape[1]
                overlay.setImage(picture[:, first:], levels=(0, 255))
                overlay.setRect(QRectF(left, top, width - left, height))
                overlay.show()
        for side in self._sides:
            side.setPos(self.divider.value(), 0)

    def _draw_profile(self, *_: object) -> None:
        if (pair := self.pair) is None or self._contrast is None or self.runner.busy:
            return
        ends = np.array([tuple(pg.Point(self.line.mapToParent(end))) for end in self.line.listPoints()])
        self._twin.setData(*ends.T)
        points = np.linspace(ends[0], ends[1], _PROFILE_POINTS)
        distance = np.linalg.norm(points - ends[0], axis=1)
        inks = [_ink(table) for table in self._tables(self._contrast.run)]
        self.profile.plotItem.clear()
        for name, sections, width in (("before", pair.before, 1), ("after", pair.after, 2)):
            for channel, (values, ink) in enumerate(zip(pair.profile(sections, points), inks, strict=True)):
                if np.isfinite(values).any():
                    scale = 1.0 if self.same.value else max(np.nanmax(values), 0) or 1.0
                    line = pen(ink, dashed=name == "before", width=width)
                    self.profile.curve(distance, values / scale, f"{name} {channel}", pen=line)
        self.profile.set_heading("- - {} &nbsp; — {}".format(*map(escape, self._names)))
        height = "intensity" if self.same.value else "share of peak"
        self.profile.set_labels(f"distance along the line ({pair.unit})", height)

    def _on_row(self, cut: Any) -> None:
        if self.pair is not None:
            self._row = self.pair.region[0] + int(cut.value() / self.pair.steps[1])
            self._read()

    def _on_plane(self, cut: Any) -> None:
        if self.pair is not None and (run := self._state.run) is not None:
            plane = int((cut.value() - self.pair.boxes()[1][1]) / self.pair.steps[0])
            go_to(self._state.viewer, run.order.selection, {"Z": min(plane, run.order.stack.size("Z") - 1)})


def _follow(figure: Figure, other: Figure, *_: object) -> None:
    other.plotItem.setRange(figure.plotItem.getViewBox().viewRect(), padding=0)


def _ink(table: Array) -> Any:
    """A channel's colour, pulled towards grey so that it shows on every theme."""
    brightest_colour = table[-1].astype(int)
    if np.ptp(brightest_colour) == 0:
        return colour(0)
    return tuple(
        (0.6 * brightest_colour + 0.4 * np.array(pg.mkColor(GREY).getRgb()[:3])).astype(int).tolist()
    )

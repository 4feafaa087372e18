"""The plots together: in the dock, and large in a window of their own."""

from dataclasses import replace
from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QResizeEvent, QShowEvent
from qtpy.QtWidgets import QDialog, QWidget

from ...pipeline import Fitted, Measured, Planned, Started, entries
from ...psf import Fit, WavefrontStep
from ...restore import StrengthStep
from .._canvas import canvas_area
from .._controls import GREY, SMALL, button, row, stack_in, text
from .._plot import Plot
from ..layers import Order, Run, Searched, Subject
from ..views import shortened
from ._shape import ShapePlot
from ._steps import ParameterPlots, WidthPlot
from ._sure import SearchPlot, StrengthPlot
from ._terms import TermPlot
from ._watched import Watched, awaited, watched_in

_REDRAW_MS = 250  # as the status line: without a graphics card each drawing takes time from the search
_LARGE_POINTS, _MOST_FRAMES = 10, 5
_READING = (
    "Left: each dot is a step that lowered SURE, the estimated error, and the curve should level off. Right: "
    "the automatic strength stays on the smooth side of the minimum, so as not to invent detail. "
    "A curve that still falls at its end was cut short, usually where dark holes began to open."
)


class _Plots(QWidget):
    """Draws what is in view, and catches up when it is shown or resized."""

    def __init__(self, frames: int, points: int) -> None:
        super().__init__()
        self.watched = Watched()
        self.search, self.strength = SearchPlot(points), StrengthPlot(points)
        self.shape, self.widths = ShapePlot(frames, points), WidthPlot(points)
        self.parameters, self.terms = ParameterPlots(points), TermPlot(points)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._draw)

    def show_watched(self, watched: Watched, *, at_once: bool) -> None:
        self.watched = watched
        if at_once:
            self._draw()
        elif not self._timer.isActive():
            self._timer.start(_REDRAW_MS)

    def _draw(self) -> None:
        self._timer.stop()
        if self.isVisible():
            self._arrange()
            for part in (self.search, self.strength, self.shape, self.widths, self.parameters, self.terms):
                if part.isVisible():
                    part.draw(self.watched)

    def _arrange(self) -> None:
        raise NotImplementedError

    def showEvent(self, event: QShowEvent | None) -> None:  # noqa: N802
        super().showEvent(event)
        self._timer.start(0)

    def resizeEvent(self, event: QResizeEvent | None) -> None:  # noqa: N802
        super().resizeEvent(event)
        self._timer.start(0)  # the marks on the axes depend on the room


class LargePlots(_Plots):
    def __init__(self) -> None:
        super().__init__(_MOST_FRAMES, _LARGE_POINTS)
        for plot in (self.search, self.widths):
            plot.set_labels("accepted step")
        self.strength.set_labels("strength (1 is automatic)", "above the lowest")
        stack_in(
            self,
            row(self.search, self.strength, shares=(3, 2)),
            text(_READING),
            row(self.shape, self.widths, shares=(3, 2)),
            row(self.parameters, self.terms, shares=(3, 2)),
            shares=(9, 0, 8, 5),
            margin=8,
            spacing=8,
        )

    def _arrange(self) -> None:
        self.terms.setVisible(self.watched.terms is not None)
        if window := self.window():
            window.setWindowTitle(f"The search: {self.watched.title}".removesuffix(": "))


class LivePlots(_Plots):
    """During a run a third row shows the parameters, or the wavefront while it is sought."""

    def __init__(self) -> None:
        super().__init__(1, 8)
        self.large: LargePlots | None = None  # made when first wanted, so that the dock opens sooner
        self.dialog = QDialog(self)
        self.dialog.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
        self.title = text(small=True)
        self.title.setStyleSheet(SMALL + "font-weight: bold;")
        self.title.setWordWrap(False)
        self.title.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.enlarge = button(
            "Open large",
            "All the plots in a window of their own, which follows the run too. So does a double click.",
            self.open_large,
        )
        self.enlarge.native.setStyleSheet(SMALL + "padding: 1px 6px;")
        self.search.setMinimumSize(150, 120)
        self.strength.setMinimumSize(110, 120)
        self.widths.setMinimumSize(150, 82)
        rule = QWidget()
        rule.setFixedHeight(1)
        rule.setStyleSheet(f"background: {GREY}")
        stack_in(
            self,
            rule,
            row(self.title, self.enlarge, shares=(1, 0)),
            row(self.search, self.strength, shares=(3, 2)),
            row(self.widths, self.shape, shares=(3, 2)),
            self.parameters,
            self.terms,
            shares=(0, 0, 8, 5, 5, 5),
            spacing=2,
        )
        for plot in (self.search, self.strength, self.shape, self.widths):
            plot.scene().sigMouseClicked.connect(self._on_click)
        self._order: Order | None = None
        self._channel = 0
        self._channels: dict[int, Watched] = {}
        self._unplanned: list[int] = []
        self._arrange()  # before docking, or the dock asks for the height of the hidden rows too

    def _on_click(self, click: Any) -> None:
        if click.double():
            self.open_large()

    def open_large(self) -> None:
        """Over all of napari's window but this widget, so that Run and Cancel stay in reach."""
        if self.large is None:
            self.large = LargePlots()
            self.large.watched = self.watched
            stack_in(self.dialog, self.large)
            for plot in self.large.findChildren(Plot):
                plot.paint_like(self.search)
        canvas = canvas_area(self)
        if not self.dialog.isVisible() and canvas is not None and (window := canvas.window()):
            top, left = canvas.mapToGlobal(canvas.rect().topLeft()).y(), window.geometry().left()
            right = canvas.mapToGlobal(canvas.rect().topRight()).x()
            self.dialog.setGeometry(left, top, right - left, canvas.height())
        self.dialog.show()
        self.dialog.raise_()

    def clear(self) -> None:
        self._order = None
        self._show(Watched(), at_once=True)

    def show_run(self, run: Run, subject: Subject | None, channel: int) -> None:
        self._order = None
        self._show(watched_in(run, subject, channel), at_once=True)

    def begin(self, order: Order, earlier: Run | None = None) -> None:
        """`earlier` is the run whose searches this one goes on from."""
        self._order, self._channel, self._channels = order, 0, {}
        self._unplanned = [c for c in range(order.selected.size("C")) if c not in order.job.skip]
        for subject in reversed(earlier.subjects if earlier else ()):
            assert earlier is not None
            known = watched_in(earlier, subject, subject.channel)
            self._channels[subject.channel] = replace(known, trials=(), no_trials=Watched.no_trials)
        self._change(self._unplanned[0] if self._unplanned else 0)
        self._draw()

    def follow(self, record: object) -> None:
        if self._order is None:
            return
        if isinstance(record, Started):
            self._channels[record.channel] = awaited(self._order, record.channel, record.frame)
            self._change(record.channel)
        elif isinstance(record, Searched):
            self._change(self._channel, path=record.path)
        elif isinstance(record, WavefrontStep):
            self._change(self._channel, terms=record.terms)
        elif isinstance(record, Fitted) and isinstance(record.fit, Fit):
            self._change(record.channel, done=True, terms=record.fit.wavefront or None)
        elif isinstance(record, Measured) and len(record.fits.fits) > 1:
            self._unplanned = sorted({channel for channel, _, psf in entries(record.fits) if psf is not None})
        elif isinstance(record, StrengthStep) and self._unplanned:
            self._change(self._unplanned[0], trials=record.trials)
        elif isinstance(record, Planned):
            self._unplanned = [channel for channel in self._unplanned if channel > record.channel]
            choice = record.choice
            self._change(
                record.channel, trials=choice.trials, automatic=choice.automatic, strength=choice.strength
            )

    def _change(self, channel: int, **changes: Any) -> None:
        assert self._order is not None
        watched = replace(self._channels.get(channel) or awaited(self._order, channel), **changes)
        self._channel, self._channels[channel] = channel, watched
        self._show(watched, at_once=False)

    def _show(self, watched: Watched, *, at_once: bool) -> None:
        for plots in filter(None, (self, self.large)):
            plots.show_watched(watched, at_once=at_once)

    def _arrange(self) -> None:
        watched, running = self.watched, self._order is not None
        self.terms.setVisible(running and watched.terms is not None)
        self.parameters.setVisible(running and watched.terms is None)
        self.title.setText(shortened(watched.title, 40))

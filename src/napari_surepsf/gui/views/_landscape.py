"""SURE over two parameters, with the search's path. A click tries the PSF under the pointer."""

import time
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from qtpy.QtCore import QRectF
from qtpy.QtWidgets import QLabel

from ..._arrays import Array
from ..._progress import Progress, report
from ...psf import Fit, Landscape, SearchStep, map_sure, parameters_of
from .._controls import choice, offer, row, stack_in, text
from .._plot import Plot, pen
from .._state import State
from ..layers import Run, Subject
from ._summary import caption, leading, sure_beside_optimum, sure_figure
from ._view import View

_LAMBDA = "regularization"
_MOST_WEIGHTS = 5
_COARSE, _FINE = 7, 25  # points along each axis
_PATIENCE_SECONDS = 10  # for the finer map: a volume's diffraction model takes a tenth of a second per point
_HINT = "Darker is better. The search ran from ○ its first guess to ★. Click a point to try that PSF."


class LandscapeView(View):
    title = "Landscape"
    purpose = "Shows how much worse other PSFs would explain the image."

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.across = choice("Across", "The parameter along the map's width.", [])
        self.up = choice("Up", "The parameter along the map's height.", [])
        self.plot = Plot(
            "SURE for each pair of values, with λ at its best. A narrow, dark well is a sure fit."
        )
        self.caption = text(_HINT)
        self.landscape: Landscape | None = None
        choices = row(self.up, QLabel("against"), self.across, shares=(1, 0, 1))
        stack_in(self.body, choices, self.plot, self.caption, margin=2)
        self.across.changed.connect(self._on_across)
        self.up.changed.connect(self._on_up)
        self.plot.scene().sigMouseClicked.connect(self._on_click)
        self.runner.stepped.connect(self._on_step)
        state.trial_changed.connect(self._mark_trial)

    def draw(self, run: Run, subject: Subject) -> None:
        fit = subject.optimum
        seen = [each for each in parameters_of(fit) if each.name != "side"]  # SURE is blind to it
        names = [(caption(each), each.name) for each in leading(seen, fit.params, _MOST_WEIGHTS)]
        names.append(("λ", _LAMBDA))
        if [name for _, name in names] != list(self.across.choices):
            for box, (_, name) in zip((self.across, self.up), names, strict=False):
                offer(box, names)
                with box.changed.blocked():
                    box.value = name
        self.landscape = None
        self.plot.plotItem.clear()
        self.runner.start(partial(_coarse_then_fine, subject, self.across.value, self.up.value), self._show)

    def _on_across(self, value: str) -> None:
        self._give_way(self.up, value)

    def _on_up(self, value: str) -> None:
        self._give_way(self.across, value)

    def _give_way(self, other: ComboBox, value: str) -> None:
        """The two axes cannot show the same parameter."""
        if other.value == value:
            with other.changed.blocked():
                other.value = next(name for name in other.choices if name != value)
        self.invalidate()

    def _on_step(self, record: Progress | Landscape) -> None:
        if isinstance(record, Landscape):
            self._show(record)
        else:
            self.plot.set_heading(f"{record.activity}… {record.fraction or 0:.0%}")

    def _show(self, landscape: Landscape) -> None:
        if self.state.subject is None:
            return
        self.landscape, fit = landscape, self.state.subject.optimum
        self.plot.plotItem.clear()
        lowest = float(np.nanmin(landscape.sure))
        excess = landscape.sure - lowest
        # Far from the minimum SURE is huge, and would leave no colours for the well.
        depth = np.log10(excess + max(float(np.nanpercentile(excess, 3)), 1e-12))
        columns, rows = landscape.sure.shape
        limits = float(np.nanmin(depth)), float(np.nanmax(depth)) + 1e-9
        self.map = self.plot.picture(depth.T, "viridis", limits, QRectF(-0.5, -0.5, columns, rows))
        self.plot.plotItem.setRange(xRange=(-0.5, columns - 0.5), yRange=(-0.5, rows - 0.5), padding=0)
        for side, values in (("bottom", landscape.first), ("left", landscape.second)):
            marks = np.linspace(0, len(values) - 1, 9).round().astype(int)[1::2]
            self.plot.plotItem.getAxis(side).setTicks([[(mark, f"{values[mark]:.3g}") for mark in marks]])
        self.plot.set_labels(self.across.current_choice, self.up.current_choice)
        self.plot.set_heading(f"SURE {sure_figure(fit.sure)} at ★, and up to {np.nanmax(landscape.sure):.3g}")
        x, y = np.transpose([self._cell(step) for step in self.state.subject.path or (fit,)])
        white = {"symbolBrush": "w", "symbolPen": None}
        self.plot.curve(x, y, "path", pen=pen("w", width=1.5), symbol="o", symbolSize=5, **white)
        self.plot.curve(x[-1:], y[-1:], "minimum", pen=None, symbol="star", symbolSize=15, **white)
        start = {"symbol": "o", "symbolSize": 12, "symbolBrush": None, "symbolPen": pen("w")}
        self.plot.curve(x[:1], y[:1], "start", pen=None, **start)
        ring = {"symbol": "o", "symbolSize": 12, "symbolBrush": None, "symbolPen": pen("#ff5555")}
        self.plot.curve([], [], "trial", pen=None, **ring)
        self._mark_trial()

    def _mark_trial(self) -> None:
        subject = self.state.subject
        if self.landscape is None or subject is None or self._stale:
            return
        fit = self.state.trial or subject.fit
        if fit is subject.optimum:
            self.plot.curves()["trial"].setData([], [])
            self.caption.setText(_HINT)
        else:
            x, y = self._cell(fit)
            self.plot.curves()["trial"].setData([x], [y])
            self.caption.setText(f"{sure_beside_optimum(fit, subject.optimum)} Apply or undo it in By hand.")

    def _axes(self) -> list[tuple[str, Array, bool]]:
        """Name, evenly spaced coordinates, and whether those are logarithms."""
        assert self.landscape is not None
        grids = self.landscape.first, self.landscape.second
        return [
            (box.value, np.log(grid) if log else grid, log)
            for box, grid, log in zip((self.across, self.up), grids, self.landscape.logarithmic, strict=True)
        ]

    def _cell(self, point: Fit | SearchStep) -> list[float]:
        values = {**point.params, _LAMBDA: point.regularization or np.nan}
        return [
            float(((np.log(values[name]) if log else values[name]) - grid[0]) / (grid[1] - grid[0]))
            for name, grid, log in self._axes()
        ]

    def _on_click(self, event: Any) -> None:
        box = self.plot.plotItem.getViewBox()
        if self.landscape is None or not box.sceneBoundingRect().contains(event.scenePos()):
            return
        point, values = box.mapSceneToView(event.scenePos()), {}
        for cell, (name, grid, log) in zip((point.x(), point.y()), self._axes(), strict=True):
            value = np.interp(cell, np.arange(len(grid)), grid)
            if name != _LAMBDA:
                values[name] = float(np.exp(value) if log else value)
        self.state.trial_requested.emit(values)


def _coarse_then_fine(subject: Subject, across: str, up: str) -> Landscape:
    fit, began = subject.optimum, time.monotonic()
    coarse = map_sure(fit, across, up, _COARSE, subject.path)
    size = min(_FINE, int(_COARSE * (_PATIENCE_SECONDS / max(time.monotonic() - began, 1e-3)) ** 0.5))
    if size <= _COARSE:
        return coarse
    report(coarse)
    return map_sure(fit, across, up, size, subject.path)

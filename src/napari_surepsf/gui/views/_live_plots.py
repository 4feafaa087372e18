"""The search as it happens: widths through all its stages, SURE, and the model's own parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from ..._errors import InputError
from ...estimation import (
    EstimateSettings,
    Iteration,
    SearchStep,
    WavefrontStep,
    build_model,
    diffraction_limit,
)
from ...models import Parameter
from ...pipeline import channel_settings
from .._controls import GREY, row, stack_in
from .._plot import Plot, colour, key, pen
from ..layers import Order, Subject, add_step
from ._summary import parameters_of
from ._wavefront import LiveTerms

_REDRAW_MS = 250  # as the status line: without a graphics card each drawing takes time from the search
_MOST_WEIGHTS = 5
_STAGES = {"guess": "guess", "likelihood": "likelihood", "sure": "SURE"}
_STAGE_EDGES = (0.0, 0.8, 2.2, 3.1, 4.3)  # room for each name; the last stretch is the restoration
_LEAST_RANGE = 0.005  # of a plot, relative to its values: less would blow rounding up into a trend
_WIDEST_SHOWN = 2.5  # times the latest width; wilder trials leave the plot
_PARAMETER_PLOTS = 3  # one for each unit; the last takes all that are left
_MOST_DOTS = 20


def leading(parameters: Sequence[Parameter], values: Mapping[str, float], most: int) -> list[Parameter]:
    """The parameters worth a curve or a slider: all but the weights, and of those the largest."""
    weights = [parameter for parameter in parameters if parameter.kind == "weight"]
    weights.sort(key=lambda parameter: -values.get(parameter.name, 0))
    return [parameter for parameter in parameters if parameter.kind != "weight"] + weights[:most]


@dataclass
class _Search:
    """`factor` turns widths and limits into `unit`. `parameters` are by model, and filled as they appear."""

    settings: EstimateSettings | None = None
    ndim: int = 2
    unit: str = ""
    factor: float = 1.0
    limits: Sequence[float | None] = ()
    parameters: dict[str, Sequence[Parameter]] = field(default_factory=dict)
    steps: list[SearchStep] = field(default_factory=list)
    iterations: list[Iteration] = field(default_factory=list)
    terms: Mapping[str, float] | None = None  # of the wavefront, while a run lasts
    proven: bool = False

    def parameters_of(self, model: str) -> Sequence[Parameter]:
        if model not in self.parameters and self.settings is not None:
            try:
                self.parameters[model] = build_model(
                    replace(self.settings, model=model), self.ndim
                ).parameters
            except InputError:
                self.parameters[model] = ()
        return self.parameters.get(model, ())


class LivePlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.widths = Plot(
            "The PSF's width at every step of the search, from the first guess through the likelihood fit to "
            "SURE's minimum. Dashes are the diffraction limit. The bar fills as the image is restored."
        )
        self.sure = Plot(
            "SURE estimates how far this PSF is from explaining the image, per pixel and in units of the "
            "noise variance. The last stage of the search makes it as small as it can."
        )
        explanation = "The model's own parameters at every step of the search. They should come to rest."
        self.parameters = [Plot(explanation, heading_lines=2) for _ in range(_PARAMETER_PLOTS)]
        self.regularization = Plot("λ weighs noise against detail. Noisier images come to rest higher.", 2)
        for plot in (self.sure, *self.parameters, self.regularization):
            plot.setMinimumSize(70, 88)
        self.widths.setMinimumSize(200, 98)
        below = row(*self.parameters, self.regularization, shares=[1] * (_PARAMETER_PLOTS + 1))
        self.terms = LiveTerms()
        stack_in(self, row(self.widths, self.sure, shares=(7, 3)), below, self.terms, shares=(8, 7, 7))
        self._search, self.restored = _Search(), 0.0
        self._add_stages()
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(_REDRAW_MS)
        self._timer.timeout.connect(self._draw)
        self._draw()

    def clear(self) -> None:
        self._show(_Search(), 0.0)

    def begin(self, order: Order, channel: int) -> None:
        settings, ndim = (
            channel_settings(order.selected, order.spatial, order.job, channel),
            len(order.spatial),
        )
        self._search, self.restored = (
            _Search(settings, ndim, *order.ruler(), diffraction_limit(settings) or ()),
            0.0,
        )
        self._draw_soon()

    def append(self, record: SearchStep | WavefrontStep | Iteration) -> None:
        search = self._search
        if isinstance(record, WavefrontStep):
            search.terms = record.terms
        elif isinstance(record, SearchStep):
            if not add_step(search.steps, record):
                return
        else:
            if search.iterations and record.index <= search.iterations[-1].index:  # another search has begun
                search.iterations.clear()
            search.iterations.append(record)
        self._draw_soon()

    def settle(self, terms: Mapping[str, float]) -> None:
        """What is left of the terms on trial."""
        if terms or self._search.terms is not None:
            self._search.terms, self._search.proven = terms, True
            self._draw_soon()

    def advance_restoration(self, fraction: float) -> None:
        if round(fraction, 2) != self.restored:
            self.restored = round(fraction, 2)
            self._draw_soon()

    def show_subject(self, order: Order, subject: Subject) -> None:
        """A saved fit and a map's tile keep only the last stage, and only its last widths."""
        fit = subject.optimum
        steps = list(subject.search) or [
            SearchStep(
                activity="",
                stage="sure",
                model=fit.model,
                params=step.params,
                fwhm=fit.fwhm if step is fit.history[-1] else (np.nan,) * len(fit.fwhm),
                sure=step.sure,
            )
            for step in fit.history
        ]
        limits, parameters = diffraction_limit(fit) or (), {fit.model: parameters_of(fit)}
        search = _Search(
            None, fit.psf.ndim, *order.ruler(fit), limits, dict(parameters), steps, list(fit.history)
        )
        self._show(search, 1.0)

    def _show(self, search: _Search, restored: float) -> None:
        self._search, self.restored = search, restored
        self._timer.stop()
        self._draw()

    def _draw_soon(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _add_stages(self) -> None:
        plot, edges = self.widths.plotItem, _STAGE_EDGES
        for edge in edges[1:-1]:
            plot.addItem(pg.InfiniteLine(edge, pen=pen(f"{GREY}60", width=1)))
        self._bar = pg.LinearRegionItem(edges[-2:], movable=False, brush=f"{colour(2)}50", pen=pg.mkPen(None))
        self._percent = pg.TextItem(color=GREY, anchor=(0.5, 0.5))
        plot.addItem(self._bar)
        plot.addItem(self._percent)
        middles = (np.add(edges[:-1], edges[1:]) / 2).tolist()
        axis = plot.getAxis("bottom")
        axis.setStyle(tickLength=0, hideOverlappingLabels=False)
        axis.setTicks([list(zip(middles, (*_STAGES.values(), "restoring"), strict=True))])
        plot.setXRange(edges[0], edges[-1], padding=0)

    def _draw(self) -> None:
        search = self._search
        self._draw_widths(search)
        self.terms.setVisible(search.terms is not None)
        if search.terms is not None:
            self.terms.show_terms(search.terms, proven=search.proven)
        own = [step for step in search.steps if step.model == search.steps[-1].model]
        latest = own[-1].params if own else {}
        groups: dict[str, list[Parameter]] = {}
        for each in leading(search.parameters_of(own[-1].model) if own else (), latest, _MOST_WEIGHTS):
            if each.kind != "setting" and each.name in latest:
                groups.setdefault(each.unit, []).append(each)
        shared: list[list[Parameter]] = [[] for _ in self.parameters]
        for index, group in enumerate(groups.values()):
            shared[min(index, len(shared) - 1)] += group
        for plot, members in zip(self.parameters, shared, strict=True):
            series = {each.name: [step.params.get(each.name, np.nan) for step in own] for each in members}
            _fill(plot, _heading(members), series, 1 if members and members[0].kind == "angle" else 0)
            plot.setVisible(bool(members) or plot is self.parameters[0])
        _fill(self.sure, "SURE", {"sure": [step.sure for step in search.iterations]})
        strengths = [float(np.log10(max(step.regularization, 1e-300))) for step in search.iterations]
        _fill(self.regularization, "log₁₀ λ", {"regularization": strengths}, 0.05)

    def _draw_widths(self, search: _Search) -> None:
        plot, letters = self.widths, "xyz"[: search.ndim]
        widths = np.reshape([step.fwhm[::-1] for step in search.steps], (-1, search.ndim)) * search.factor
        limits = {
            letter: limit * search.factor
            for letter, limit in zip(letters, search.limits[::-1], strict=False)
            if limit and letter != "y"
        }
        names = [(letter, colour(axis)) for axis, letter in enumerate(letters)]
        unit = f" ({search.unit})" if search.unit else ""
        plot.set_heading(f"FWHM{unit} {key(*names, *[('- - diffraction limit', GREY)] * bool(limits))}")
        places = _places(search.steps)
        lines = {f"limit {letter}": colour(letters.index(letter)) for letter in limits}
        curves = _curves(plot, lines | dict(reversed(names)))
        for letter, limit in limits.items():
            curves[f"limit {letter}"].setData(_STAGE_EDGES[:-1:3], [limit] * 2)
        for axis, letter in enumerate(letters):
            _set_points(curves[letter], places, widths[:, axis])
        shown = [*widths[np.isfinite(widths)], *limits.values()]
        if len(widths) and np.isfinite(widths[-1]).all():
            shown = [each for each in shown if each <= _WIDEST_SHOWN * widths[-1].max()]
        _show_range(plot, shown)
        start, end = _STAGE_EDGES[-2:]
        self._bar.setRegion((start, start + (end - start) * self.restored))
        self._percent.setText(f"{self.restored:.0%}" if self.restored else "")
        self._percent.setPos((start + end) / 2, float(np.mean(plot.plotItem.viewRange()[1])))


def _places(steps: Sequence[SearchStep]) -> list[float]:
    """Each stage spreads its steps over its own stretch, however many they are.

    While "auto" tries one model after another, a stage that has been reached is not left again.
    """
    stages = np.maximum.accumulate([0] + [list(_STAGES).index(step.stage) for step in steps])[1:]
    places: list[float] = []
    for stage, count in enumerate(np.bincount(stages)):
        start, end = _STAGE_EDGES[stage : stage + 2]
        places += (start + (end - start) * (np.arange(count) + 0.5) / max(count, 1)).tolist()
    return places


def _curves(plot: Plot, inks: Mapping[str, str]) -> dict[str, Any]:
    """Kept from one drawing to the next: making them anew would take time from the search."""
    if list(curves := plot.curves()) != list(inks):
        for curve in curves.values():
            plot.plotItem.removeItem(curve)
        for name, ink in inks.items():
            if name.startswith("limit "):
                plot.curve([], [], name, pen=pen(ink, dashed=True, width=1), symbol=None)
            else:
                plot.curve(
                    [], [], name, pen=pen(ink, width=1.5), symbolSize=4, symbolPen=None, symbolBrush=ink
                )
    return plot.curves()


def _set_points(curve: Any, x: Any, y: Any) -> None:
    curve.setData(x, y, symbol="o" if len(x) < _MOST_DOTS else None)


def _show_range(plot: Plot, values: Sequence[float], least_range: float = 0) -> None:
    if values:
        plot.show_values(min(values), max(values), least_range or _LEAST_RANGE * max(map(abs, values)))
    else:
        plot.plotItem.getAxis("left").setTicks([[]])


def _fill(plot: Plot, heading: str, series: dict[str, list[float]], least_range: float = 0) -> None:
    plot.set_heading(heading)
    count = max(map(len, series.values()), default=0)
    for name, curve in _curves(plot, {name: colour(index) for index, name in enumerate(series)}).items():
        _set_points(curve, np.arange(count), series[name])
    last = max(count - 1, 1)
    axis = plot.plotItem.getAxis("bottom")
    axis.setStyle(tickLength=0, hideOverlappingLabels=False)
    axis.setTicks([[(last / 2, f"{count} steps" if count > 1 else "step")]])
    _show_range(
        plot, [value for curve in series.values() for value in curve if np.isfinite(value)], least_range
    )
    plot.plotItem.setXRange(0, last, padding=0.06)


def _heading(members: list[Parameter]) -> str:
    if not members:
        return "parameters"
    if members[0].kind == "weight":
        return "largest weights"
    units = [f" ({each.unit.replace(' ', '&nbsp;')})" if each.unit else "" for each in members]
    common = units[0] if len(set(units)) == 1 else ""
    labels = [each.label + unit.removesuffix(common) for each, unit in zip(members, units, strict=True)]
    return key(*((label, colour(index)) for index, label in enumerate(labels))) + common

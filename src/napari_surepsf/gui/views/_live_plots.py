"""The solver's progress: the model's own parameters, λ and SURE against the iteration."""

from collections.abc import Mapping, Sequence

import numpy as np
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QGridLayout, QWidget

from ...estimation import Iteration
from ...models import Parameter
from .._plot import Plot, colour, key, pen

_REDRAW_MS = 100
_MOST_WEIGHTS = 5


def leading(parameters: Sequence[Parameter], values: Mapping[str, float], most: int) -> list[Parameter]:
    """The parameters worth a curve or a slider: all but the weights, and of those the largest."""
    weights = [parameter for parameter in parameters if parameter.kind == "weight"]
    weights.sort(key=lambda parameter: -values.get(parameter.name, 0))
    return [parameter for parameter in parameters if parameter.kind != "weight"] + weights[:most]


class LivePlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.first = Plot("The PSF's size at each step of the search. It should come to rest.")
        self.second = Plot("The PSF's other parameters at each step of the search.")
        self.regularization = Plot("λ weighs noise against detail. Noisier images come to rest higher.")
        self.sure = Plot(
            "SURE estimates how far this PSF is from explaining the image, per pixel and in units of the "
            "noise variance. The search makes it as small as it can."
        )
        self.setMaximumHeight(320)
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setHorizontalSpacing(0)
        self._grid.setVerticalSpacing(4)
        for index, plot in enumerate((self.first, self.second, self.regularization, self.sure)):
            self._grid.addWidget(plot, *divmod(index, 2))
            self._grid.setColumnStretch(index % 2, 1)
        self._parameters: Sequence[Parameter] = ()
        self._history: list[Iteration] = []
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(_REDRAW_MS)
        self._timer.timeout.connect(self._draw)
        self._draw()

    def show_history(self, parameters: Sequence[Parameter], history: Sequence[Iteration] = ()) -> None:
        self._parameters, self._history = parameters, list(history)
        self._timer.stop()
        self._draw()

    def append(self, iteration: Iteration) -> None:
        if self._history and iteration.index <= self._history[-1].index:  # the next search has begun
            self._history.clear()
        self._history.append(iteration)
        if not self._timer.isActive():
            self._timer.start()

    def _draw(self) -> None:
        history = self._history
        groups: dict[str, list[Parameter]] = {}
        for each in leading(self._parameters, history[-1].params if history else {}, _MOST_WEIGHTS):
            if each.kind != "setting" and (not history or each.name in history[-1].params):
                groups.setdefault(each.unit, []).append(each)
        units = list(groups)
        others = [each for unit in units[1:] for each in groups[unit]]
        for plot, members in ((self.first, groups[units[0]] if units else []), (self.second, others)):
            series = {each.name: [step.params[each.name] for step in history] for each in members}
            self._fill(plot, _heading(members), series, 1 if members and members[0].kind == "angle" else 0)
        self.second.setVisible(bool(others))
        self._grid.addWidget(self.first, 0, 0, 1, 1 if others else 2)
        strengths = [float(np.log10(max(step.regularization, 1e-300))) for step in history]
        self._fill(self.regularization, "log₁₀ λ", {"regularization": strengths}, 0.05)
        self._fill(self.sure, "SURE", {"sure": [step.sure for step in history]})

    def _fill(self, plot: Plot, heading: str, series: dict[str, list[float]], least_range: float = 0) -> None:
        steps = [step.index for step in self._history]
        plot.set_heading(heading)
        if list(plot.curves()) != list(series):
            plot.plotItem.clear()
            for index, name in enumerate(series):
                plot.curve([], [], name, pen=pen(colour(index)), symbolPen=None, symbolBrush=colour(index))
        for name, curve in plot.curves().items():
            curve.setData(steps, series[name], symbol="o" if len(steps) < 20 else None, symbolSize=4)
        last = max([*steps, 1])
        marks = sorted({0, last // 2, last})
        plot.plotItem.getAxis("bottom").setTicks([[(mark, str(mark)) for mark in marks] if steps else []])
        values = [value for curve in series.values() for value in curve if np.isfinite(value)]
        if values:
            plot.show_values(min(values), max(values), least_range or 0.005 * max(map(abs, values)))
        else:
            plot.plotItem.getAxis("left").setTicks([[]])
        plot.plotItem.setXRange(0, last, padding=0.12)


def _heading(members: list[Parameter]) -> str:
    if not members:
        return "PSF"
    if members[0].kind == "weight":
        return "largest weights"
    names = key(*((each.label, colour(index)) for index, each in enumerate(members)))
    unit = members[0].unit
    return f"{names} ({unit})" if unit and len(members[0].label + unit) < 22 else names

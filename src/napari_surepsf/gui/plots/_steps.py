"""Numbers of the PSF at each accepted step: its widths, the model's parameters, and λ."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qtpy.QtWidgets import QWidget

from ...optics import Parameter
from .._controls import row, stack_in
from .._plot import Plot, colour, key, pen, round_number
from ..views import figure, leading
from ._watched import Watched

LEAST_RANGE = 0.005  # of a plot, relative to its values: less would blow rounding up into a trend
_LEAST_WIDTH_RANGE = 0.05  # likewise: no image gives a width more exactly
MOST_DOTS = 30
_MOST_WEIGHTS = 5
_PARAMETER_PLOTS = 3  # one for each unit; the last takes all that are left
_PIXELS_PER_MARK = 90


def mark_steps(plot: Plot, count: int) -> None:
    last = max(count - 1, 1)
    every = max(1, round(round_number(2 * last / max(plot.width() / _PIXELS_PER_MARK, 1))))
    plot.mark("bottom", [(at, str(at)) for at in range(0, count, every)])
    plot.plotItem.setXRange(0, last, padding=0.07)


class WidthPlot(Plot):
    def __init__(self, points: int = 8) -> None:
        super().__init__(
            "The PSF's full width at half maximum along each axis, at each accepted step. Dashes are the "
            "diffraction limit.",
            points=points,
        )

    def draw(self, watched: Watched) -> None:
        widths, letters = watched.widths[:, ::-1], "xyz"[: len(watched.pixel_sizes)]
        pairs = zip(letters, watched.limits[::-1], strict=False)
        limits = {letter: limit for letter, limit in pairs if limit and letter != "y" and len(widths)}
        inks = {letter: colour(axis) for axis, letter in enumerate(letters)}
        names = [
            (
                f"{letter}&nbsp;{figure(widths[-1, axis])}"
                if np.isfinite(widths[-1:, axis]).any()
                else letter,
                inks[letter],
            )
            for axis, letter in enumerate(letters)
        ]
        self.set_heading(f"<b>FWHM</b> {key(*names)} {watched.unit}")
        curves = _curves(self, {f"limit {a}": inks[a] for a in limits} | dict(reversed(inks.items())))
        for letter, limit in limits.items():
            curves[f"limit {letter}"].setData([-1, len(widths) + 1], [limit] * 2)
        for axis, letter in enumerate(letters):
            _set_points(curves[letter], widths[:, axis])
        mark_steps(self, len(widths))
        _show_range(
            self, [*widths.ravel(), *limits.values()], _LEAST_WIDTH_RANGE * np.nanmax(widths, initial=0)
        )


class ParameterPlots(QWidget):
    def __init__(self, points: int = 8) -> None:
        super().__init__()
        explanation = "The model's own parameters at each accepted step. They should come to rest."
        self.plots = [Plot(explanation, 2, points=points) for _ in range(_PARAMETER_PLOTS)]
        self.regularization = Plot(
            "λ weighs noise against detail. Noisier images come to rest higher.", 2, points=points
        )
        for plot in (*self.plots, self.regularization):
            plot.setMinimumSize(70, 88)
        stack_in(self, row(*self.plots, self.regularization, shares=[1] * (_PARAMETER_PLOTS + 1)))

    def draw(self, watched: Watched) -> None:
        path, groups = watched.path, dict[str, list[Parameter]]()
        if path and path[-1].family is not None:
            for each in leading(path[-1].family.parameters, path[-1].params, _MOST_WEIGHTS):
                if each.kind != "setting" and each.name in path[-1].params:
                    groups.setdefault(each.unit, []).append(each)
        shared: list[list[Parameter]] = [[] for _ in self.plots]
        for index, group in enumerate(groups.values()):
            shared[min(index, len(shared) - 1)] += group
        for plot, members in zip(self.plots, shared, strict=True):
            series = {each.name: [step.params[each.name] for step in path] for each in members}
            _fill(plot, _heading(members), series, 1 if members and members[0].kind == "angle" else 0)
            plot.setVisible(bool(members) or plot is self.plots[0])
        logs = [float(np.log10(step.regularization)) for step in path if step.regularization]
        _fill(self.regularization, "log₁₀ λ", {"regularization": logs}, 0.05)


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


def _set_points(curve: Any, values: Any) -> None:
    curve.setData(np.arange(len(values)), values, symbol="o" if len(values) <= MOST_DOTS else None)


def _show_range(plot: Plot, values: Sequence[float], least_range: float = 0) -> None:
    if values := [value for value in values if np.isfinite(value)]:
        plot.show_values(min(values), max(values), least_range or LEAST_RANGE * max(map(abs, values)))
    else:
        plot.mark("left", [])


def _fill(plot: Plot, heading: str, series: dict[str, list[float]], least_range: float = 0) -> None:
    plot.set_heading(heading)
    for name, curve in _curves(plot, {name: colour(index) for index, name in enumerate(series)}).items():
        _set_points(curve, series[name])
    mark_steps(plot, max(map(len, series.values()), default=0))
    _show_range(plot, [value for curve in series.values() for value in curve], least_range)


def _heading(members: list[Parameter]) -> str:
    if not members:
        return "parameters"
    if members[0].kind == "weight":
        return "largest weights"
    units = [f" ({each.unit.replace(' ', '&nbsp;')})" if each.unit else "" for each in members]
    common = units[0] if len(set(units)) == 1 else ""
    labels = [each.label + unit.removesuffix(common) for each, unit in zip(members, units, strict=True)]
    return key(*((label, colour(index)) for index, label in enumerate(labels))) + common

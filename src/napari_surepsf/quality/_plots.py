"""The plots of a check. The report and the widget draw the same ones.

matplotlib is imported where it is used: `surepsf run` should neither wait for it nor build its font cache.
"""

from __future__ import annotations

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array
from ..io import Panel, verbatim
from ..psf import pupil_maps
from ._log import Trend
from ._results import ChannelCheck, Check

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SMALL = 7  # points
_COLOURS = ("#2f8fe0", "#e07b1a", "#1fa87a", "#cf5fa8", "#8d7be8", "#b09a1c")
_LEAST_RANGE = 0.1  # of a width; a smaller difference is not blown up to fill a scale
_LEAST_WAVES = 0.1


def bead_panels(check: Check, channel: ChannelCheck) -> dict[str, Panel]:
    """Sections through a typical bead, and the wavefront."""
    if channel.picture is None:
        return {}
    sections = {"xy": 0, "xz": 1, "yz": 2} if check.shape[0] > 1 else {"xy": 0}
    panels: dict[str, Panel] = {
        name: partial(_section, check, channel, name, at) for name, at in sections.items()
    }
    return panels | ({"pupil": partial(_pupil, channel)} if channel.fit else {})


def field_panels(check: Check, channel: ChannelCheck) -> dict[str, Panel]:
    """Maps over the field, with a dot per bead."""
    if not channel.used:
        return {}
    axial, _, lateral = check.units
    dots = partial(partial, _dots, check, channel)
    panels: dict[str, Panel] = {
        "lateral": dots(f"FWHM x–y ({lateral})", channel.widths[:, 1:].mean(axis=1), channel.fwhm[2])
    }
    if check.shape[0] > 1:
        heights = channel.centres[:, 0] - np.median(channel.centres[:, 0])
        panels["axial"] = dots(f"FWHM z ({axial})", channel.widths[:, 0], channel.fwhm[0])
        panels["focus"] = dots(f"Height of focus ({axial})", heights, channel.fwhm[0])
    return panels | ({"shift": partial(_arrows, check, channel)} if channel.shift else {})


def trend_panels(check: Check, trend: Trend) -> dict[str, Panel]:
    axial, _, lateral = check.units
    quantities: dict[str, Callable[[Any], float]] = {
        f"FWHM x–y ({lateral})": lambda row: np.nanmean([row["fwhm_x"], row["fwhm_y"]]),
        f"FWHM z ({axial})": lambda row: row["fwhm_z"],
        "Strehl ratio": lambda row: row["strehl"],
        f"Shift x–y ({lateral})": lambda row: np.hypot(row["shift_x"], row["shift_y"]),
        f"Shift z ({axial})": lambda row: row["shift_z"],
    }
    return {
        title: partial(_trend, trend, title, value)
        for title, value in quantities.items()
        if any(np.isfinite(value(each.figures)) for entries in trend.entries.values() for each in entries)
    }


def _titled(axes: Axes, title: str) -> None:
    axes.set_title(title, fontsize=SMALL, pad=3)
    axes.tick_params(labelsize=SMALL - 1, length=2, pad=1)
    axes.locator_params(nbins=3)


def _scale(axes: Axes, drawn: Any) -> None:
    bar = axes.figure.colorbar(drawn, cax=axes.inset_axes((1.04, 0, 0.06, 1)))
    bar.ax.locator_params(axis="y", nbins=4)
    bar.ax.tick_params(labelsize=SMALL - 1, length=2, pad=1)


def _section(check: Check, channel: ChannelCheck, name: str, across: int, axes: Axes) -> None:
    """On a square-root scale, which shows the rings."""
    assert channel.picture is not None
    section = channel.picture.take(channel.picture.shape[across] // 2, across)
    down, along = np.multiply(section.shape, np.delete(channel.steps, across)) / 2
    look: dict[str, Any] = {"cmap": "inferno", "vmin": 0, "vmax": 1, "interpolation": "nearest"}
    axes.imshow(np.sqrt(section.clip(0)), extent=(-along, along, down, -down), aspect="auto", **look)
    axes.set_box_aspect(1)
    units = dict.fromkeys((check.units[2], check.units[0 if across else 2]))
    _titled(axes, f"A bead, {'–'.join(name)} ({', '.join(units)})")


def _pupil(channel: ChannelCheck, axes: Axes) -> None:
    assert channel.fit is not None
    waves, _ = pupil_maps(channel.fit)
    most = max(float(np.nanmax(abs(waves))), _LEAST_WAVES)
    _scale(axes, axes.imshow(waves, cmap="coolwarm", vmin=-most, vmax=most))
    _titled(axes, "Wavefront (waves)")
    axes.set(xticks=[], yticks=[], frame_on=False)


def _field(check: Check, channel: ChannelCheck, title: str, axes: Axes) -> None:
    height, width = np.multiply(check.shape, channel.steps)[1:]
    axes.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
    _titled(axes, title)


def _dots(check: Check, channel: ChannelCheck, title: str, values: Array, width: float, axes: Axes) -> None:
    low, high = np.quantile(values, [0.02, 0.98])
    margin = max(_LEAST_RANGE * width - (high - low), 0) / 2
    size = float(np.clip(1200 / len(values), 3, 30))
    _, y, x = channel.centres.T
    _scale(axes, axes.scatter(x, y, size, values, vmin=low - margin, vmax=high + margin, linewidths=0))
    _field(check, channel, title, axes)


def _arrows(check: Check, channel: ChannelCheck, axes: Axes) -> None:
    assert channel.shift is not None
    (_, y, x), (_, down, along) = channel.centres[channel.shift.beads].T, channel.shifts.T
    longest = float(np.hypot(down, along).max())
    scale = max(longest, _LEAST_RANGE * channel.fwhm[2]) * 7
    axes.quiver(x, y, along, down, angles="xy", scale=scale, pivot="middle", width=0.008, color=_COLOURS[0])
    _field(check, channel, f"Shift, up to {longest:.3f} {check.units[2]}", axes)


def _trend(trend: Trend, title: str, value: Callable[[Any], float], axes: Axes) -> None:
    """Doubtful checks are hollow, and the line passes them by."""
    from matplotlib import dates

    _titled(axes, title)
    for index, (name, entries) in enumerate(trend.entries.items()):
        style: dict[str, Any] = {"color": _COLOURS[index % len(_COLOURS)], "markersize": 3, "linewidth": 1}
        for doubtful, look in ((False, "o-"), (True, "o")):
            own = [each for each in entries if each.doubtful == doubtful and np.isfinite(value(each.figures))]
            axes.plot(
                [dates.date2num(each.day) for each in own],  # type: ignore[no-untyped-call]
                [value(each.figures) for each in own],
                look,
                label=None if doubtful else f" {name}",  # a leading _ would hide it
                fillstyle="none" if doubtful else "full",
                **style,
            )
    days = [each.day for entries in trend.entries.values() for each in entries]
    margin = max((max(days) - min(days)) / 20, timedelta(4))
    low, high = axes.get_ylim()
    spare = max(2 * _LEAST_RANGE * max(abs(low), abs(high)) - (high - low), 0) / 2
    axes.set(xlim=(min(days) - margin, max(days) + margin), ylim=(low - spare, high + spare))
    locator = dates.AutoDateLocator(minticks=2, maxticks=5)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.xaxis.get_offset_text().set_fontsize(SMALL - 1)


def add_legend(figure: Any, panel: Axes, **place: Any) -> None:
    """Of the channels in a panel of the trend."""
    handles, names = panel.get_legend_handles_labels()
    if len(names) > 1:
        legend = figure.legend(handles, names, fontsize=SMALL, frameon=False, handletextpad=0.5, **place)
        for name in legend.get_texts():
            verbatim(name)

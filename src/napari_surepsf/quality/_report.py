"""A check on one page of PDF. It needs neither a display nor Qt."""

from __future__ import annotations

import textwrap
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._findings import DOUBTFUL, FAILED, PASSED, status, verdict
from ._log import Trend
from ._plots import SMALL, Panel, add_legend, bead_panels, field_panels, printable, trend_panels
from ._results import ChannelCheck, Check
from ._tables import summary_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INKS = {PASSED: "#1a8f68", FAILED: "#e5484d", DOUBTFUL: "#d9822b"}
# In inches.
_PAGE, _MARGIN = (8.27, 11.69), 0.55
_ROW, _TREND_ROW = 1.75, 1.5  # of plots, at most
_LETTERS = 980  # on a line, times the size of the type in points
_LINE = 1.45 / 72  # per point
_ROOMY = 2  # channels that get two rows of plots each


def write_report(path: Path, check: Check, trend: Trend) -> None:
    from matplotlib.figure import Figure

    page = Figure(figsize=_PAGE)
    title = f"Microscope check: {check.microscope or check.name}"
    top = _write(page, _MARGIN, [textwrap.shorten(title, 60, placeholder="…")], 13, weight="bold")
    top = _write(page, top, [_conditions(check)], 8)
    top = _write(page, top + 0.05, [verdict(check)], 9, weight="bold", color=INKS.get(status(check), "black"))
    top = _write(page, top, [f"Warning: {each}" for each in check.warnings], 8, color=INKS[DOUBTFUL])
    top = _table(page, top + 0.08, summary_table(check)) + 0.05

    notes = [*check.notes, *trend.notes, _method(check)]
    size = SMALL if len(_wrapped(notes, SMALL)) < 16 else SMALL - 1.5
    bottom = _PAGE[1] - _MARGIN - len(_wrapped(notes, size)) * size * _LINE
    rows = [row for channel in check.measured for row in _rows(check, channel)]
    shrink = min(1, max(bottom - top - 0.1, 1) / (len(rows) * _ROW + _TREND_ROW))
    columns = max(4, *(len(panels) for _, panels in rows))
    for name, panels in rows:
        _draw_row(page, top, _ROW * shrink, name, panels, columns)
        top += _ROW * shrink
    panels = list(trend_panels(check, trend).values())
    _draw_row(page, top + 0.05, _TREND_ROW * shrink, "Trend", panels, max(len(panels), 3), legend=True)
    _write(page, top + _TREND_ROW * shrink + 0.1, notes, size)
    page.savefig(path, format="pdf", dpi=200, metadata={"Title": printable(title)})


def _conditions(check: Check) -> str:
    steps, units = check.reference.steps, check.units
    kinds = dict.fromkeys(channel.modality for channel in check.measured if channel.modality)
    stated = (
        check.day.isoformat(),
        check.microscope and check.name,
        " × ".join(str(check.shape[axis]) for axis in check.axes.values()) + " pixels",
        " and ".join(kinds),
        check.na and f"NA {check.na:g}",
        check.immersion_index and f"immersion index {check.immersion_index:g}",
        check.pinhole and f"pinhole {check.pinhole:.3g} AU",
        units[2] == "µm" and f"pixel {steps[2]:.4g} µm",
        units[0] == "µm" and "z" in check.axes and f"z step {steps[0]:.4g} µm",
        check.bead_diameter and f"beads of {check.bead_diameter:g} µm",
    )
    return "; ".join(str(each) for each in stated if each) + "."


def _method(check: Check) -> str:
    shifts = f" Shifts are from {check.reference.name}." * any(each.shift for each in check.channels)
    return (
        "Widths are of Gaussians fitted to each bead's core, and include the bead and the pixel, as the "
        f"limit does. Figures are medians ± standard deviations over the beads.{shifts} The wavefront is "
        f"that near the middle of the field. Made with napari-surepsf {version('napari-surepsf')}."
    )


def _rows(check: Check, channel: ChannelCheck) -> list[tuple[str, list[Panel]]]:
    bead, field = bead_panels(check, channel), field_panels(check, channel)
    if len(check.measured) <= _ROOMY and len(bead) + len(field) > 4:
        return [(channel.name, list(bead.values())), ("", list(field.values()))]
    omitted = {"yz", "focus" if "shift" in field else ""}
    return [(channel.name, [panel for name, panel in (bead | field).items() if name not in omitted])]


def _draw_row(
    page: Figure,
    top: float,
    height: float,
    name: str,
    panels: list[Panel],
    columns: int,
    *,
    legend: bool = False,
) -> None:
    heading, width = 0.16, (_PAGE[0] - 2 * _MARGIN) / columns
    _write(page, top, [textwrap.shorten(name, 40, placeholder="…")], 8, weight="bold")
    for column, panel in enumerate(panels):
        left, right = (0.32, 0.05) if legend else (0.2, 0.36)  # room for the ticks and a colour bar
        inner = max(height - heading - (0.42 if legend else 0.28), 0.1)
        box = (
            _MARGIN + column * width + left,
            _PAGE[1] - top - heading - 0.14 - inner,
            width - left - right,
            inner,
        )
        axes = page.add_axes((box[0] / _PAGE[0], box[1] / _PAGE[1], box[2] / _PAGE[0], box[3] / _PAGE[1]))
        axes.set_anchor("NW")
        panel(axes)
    if legend:
        corner = (1 - _MARGIN / _PAGE[0], 1 - (top - 0.08) / _PAGE[1])
        add_legend(page, axes, loc="upper right", bbox_to_anchor=corner, ncols=8)


def _table(page: Figure, top: float, lines: list[list[str]]) -> float:
    first, count = 1.6, len(lines[0]) - 1
    width = min((_PAGE[0] - 2 * _MARGIN - first) / count, 1.5)
    size = min(8, 6.2 * width)
    for number, line in enumerate(lines):
        y = 1 - (top + number * size * _LINE) / _PAGE[1]
        for column, cell in enumerate(line):
            x = (_MARGIN + (column and first + (column - 1) * width)) / _PAGE[0]
            shown = cell if number or len(cell) < 20 else cell[:18] + "…"
            page.text(x, y, printable(shown), size=size, va="top", weight="normal" if number else "bold")
    return top + len(lines) * size * _LINE


def _wrapped(paragraphs: list[str], size: float, share: float = 1) -> list[str]:
    return [line for each in paragraphs for line in textwrap.wrap(each, int(share * _LETTERS / size))]


def _write(page: Figure, top: float, paragraphs: list[str], size: float, **style: Any) -> float:
    """From `top`, in inches below the page's edge. Returns where the text ends."""
    for line in _wrapped(paragraphs, size, 0.87 if "weight" in style else 1):
        page.text(_MARGIN / _PAGE[0], 1 - top / _PAGE[1], printable(line), size=size, va="top", **style)
        top += size * _LINE
    return top

"""A check on one page of PDF."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from ..io import Block, Columns, Panel, Panels, Paragraph, write_pdf
from ._findings import DOUBTFUL, FAILED, PASSED, status, verdict
from ._log import Trend
from ._plots import SMALL, add_legend, bead_panels, field_panels, trend_panels
from ._results import ChannelCheck, Check
from ._tables import summary_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INKS = {PASSED: "#1a8f68", FAILED: "#e5484d", DOUBTFUL: "#d9822b"}
# In inches: a row's height, and the room around each plot for its ticks, colour bar, title and legend.
_ROW, _MARGINS = 1.6, (0.2, 0.36, 0.14, 0.16)
_TREND_ROW, _TREND_MARGINS = 1.45, (0.32, 0.05, 0.14, 0.36)
_ROOMY = 2  # channels that get two rows of plots each


def write_report(path: Path, check: Check, trend: Trend) -> None:
    title = f"Microscope check: {check.microscope or check.name}"
    page = [
        Paragraph(title, 13, "bold"),
        Paragraph(_conditions(check)),
        Paragraph(verdict(check), 9, "bold", INKS.get(status(check), "black")),
        *(Paragraph(f"Warning: {each}", colour=INKS[DOUBTFUL]) for each in check.warnings),
        Columns(summary_table(check)),
        *_plots(check, trend),
        *(Paragraph(each, SMALL) for each in (*check.notes, *trend.notes, _method(check))),
    ]
    write_pdf(path, title, [page], overwrite=False)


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


def _plots(check: Check, trend: Trend) -> Iterator[Block]:
    channels = [(channel.name, _rows(check, channel)) for channel in check.measured]
    columns = max(4, *(len(row) for _, rows in channels for row in rows))
    for name, rows in channels:
        yield Paragraph(name, weight="bold")
        yield from (Panels(row, _ROW, columns, _MARGINS) for row in rows)
    first, *others = trend_panels(check, trend).values()
    yield Paragraph("Trend", weight="bold")
    yield Panels([partial(_with_legend, first), *others], _TREND_ROW, 3, _TREND_MARGINS)


def _rows(check: Check, channel: ChannelCheck) -> list[list[Panel]]:
    bead, field = bead_panels(check, channel), field_panels(check, channel)
    if len(check.measured) <= _ROOMY and len(bead) + len(field) > 4:
        return [list(bead.values()), list(field.values())]
    omitted = {"yz", "focus" if "shift" in field else ""}
    return [[panel for name, panel in (bead | field).items() if name not in omitted]]


def _with_legend(panel: Panel, axes: Axes) -> None:
    """It stands beside the heading above the panel."""
    panel(axes)
    left, top = axes.get_position().corners()[1]
    add_legend(axes.figure, axes, loc="lower left", bbox_to_anchor=(left + 0.02, top + 0.009), ncols=8)

"""A check as tables: a summary to read, a row per bead, and a row per channel for the log."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..optics import ZERNIKE
from ._findings import status
from ._results import ChannelCheck, Check, median, spread

Row = dict[str, Any]


def summary_table(check: Check) -> list[list[str]]:
    """A header, and a line per quantity that is known, with a column per channel."""
    columns = [_summary(check, channel) for channel in check.channels]
    lines = [[label, *(column[label] for column in columns)] for label in columns[0]]
    return [["", *(channel.name for channel in check.channels)], *(line for line in lines if any(line[1:]))]


def _summary(check: Check, channel: ChannelCheck) -> dict[str, str]:
    axes, units, fit = check.axes.items(), check.units, channel.fit
    shifts, letters = channel.shifts, ", ".join(check.axes)
    order = list(check.axes.values())
    return {
        "Beads used": f"{len(channel.used)} of {len(channel.beads)}",
        "Emission (nm)": _listed([1000 * (channel.wavelength or math.nan)], ".0f"),
        **{
            f"FWHM {letter} ({units[axis]})": _with_spread(channel.fwhm[axis], channel.spread[axis])
            for letter, axis in axes
        },
        f"Limit {letters} (µm)": _listed(np.take(channel.limit, order), ".3f"),
        f"Ratio to the limit {letters}": _listed(channel.ratio[order], ".2f"),
        "Strehl ratio": _listed([channel.strehl], ".2f"),
        "Wavefront (waves RMS)": _listed([_rms(channel)], ".3f"),
        "Effective NA": _listed([fit.derived.get("effective_na", math.nan) if fit else math.nan], ".2f"),
        **{
            f"Shift {letter} ({units[axis]})": _with_spread(median(shifts)[axis], spread(shifts)[axis], "+")
            for letter, axis in axes
        },
        f"Largest x–y shift ({units[2]})": _listed([_largest_shift(channel)], ".3f"),
        "Tilt x, y (mrad)": _listed(_milliradians(check, channel)[::-1], "+.1f"),
    }


def _listed(values: Iterable[float], style: str) -> str:
    words = ["–" if math.isnan(value) else format(value, style) for value in values]
    return "" if set(words) == {"–"} else ", ".join(words)


def _with_spread(value: float, deviation: float, sign: str = "") -> str:
    return " ± ".join(filter(None, (_listed([value], f"{sign}.3f"), _listed([deviation], ".3f"))))


def _rms(channel: ChannelCheck) -> float:
    return math.nan if channel.fit is None else math.hypot(*channel.fit.wavefront.values())


def _largest_shift(channel: ChannelCheck) -> float:
    return float(np.linalg.norm(channel.shifts[:, 1:], axis=1).max()) if channel.shift else math.nan


def _milliradians(check: Check, channel: ChannelCheck) -> list[float]:
    return [1000 * slope if check.units[0] == "µm" else math.nan for slope in channel.tilt]


def bead_rows(check: Check, only: ChannelCheck | None = None) -> list[Row]:
    """Every spot of one channel or of all, also those that are left out. They are numbered by channel."""
    rows = []
    for channel in check.channels if only is None else [only]:
        matched = [] if channel.shift is None else [channel.used[each] for each in channel.shift.beads]
        shifts = dict(zip((bead.centre for bead in matched), channel.shifts, strict=True))
        for number, bead in enumerate(channel.beads, 1):
            widths = np.multiply(bead.fwhm, channel.steps)
            row = {
                "channel_name": channel.name,
                "bead": number,
                "left_out": bead.left_out,
                "unit": check.units[2],
                "unit_z": check.units[0],
                **_by_axis("position", np.multiply(bead.centre, channel.steps)),
                **_by_axis("fwhm", widths),
                "fwhm_least": bead.ellipse[0] * channel.steps[2],
                "fwhm_greatest": bead.ellipse[1] * channel.steps[2],
                "angle": bead.ellipse[2],
                **_by_axis("ratio", widths / channel.limit),
                **_by_axis("shift", shifts.get(bead.centre, [math.nan] * 3)),
                "r_squared_xy": bead.r_squared_xy,
                "r_squared_z": bead.r_squared_z,
                "height": bead.height,
                "background": bead.background,
            }
            rows.append(_rounded(row, 6))
    return rows


def log_rows(check: Check) -> list[Row]:
    """One per channel that has beads. New columns go at the end."""
    rows = []
    for channel in check.measured:
        terms = channel.fit.wavefront if channel.fit else {}
        row = {
            "date": check.day.isoformat(),
            "microscope": check.microscope,
            "image": check.name,
            "channel_name": channel.name,
            "status": status(check, channel),
            "beads": len(channel.used),
            "unit": check.units[2],
            "unit_z": check.units[0],
            **_by_axis("fwhm", channel.fwhm),
            **_by_axis("spread", channel.spread),
            **_by_axis("ratio", channel.ratio),
            "strehl": channel.strehl,
            "wavefront_rms": _rms(channel),
            "shift_from": check.reference.name if channel.shift else "",
            **_by_axis("shift", median(channel.shifts)),
            "shift_largest": _largest_shift(channel),
            **dict(zip(("tilt_y", "tilt_x"), _milliradians(check, channel), strict=True)),
            "height": float(np.median([bead.height for bead in channel.used])),
            "modality": channel.modality,
            "na": check.na,
            "wavelength": channel.wavelength,
            "pinhole": check.pinhole,
            "pixel_size": channel.steps[2] if check.units[2] == "µm" else None,
            "z_step": channel.steps[0] if check.units[0] == "µm" else None,
            "bead_diameter": check.bead_diameter,
            "tolerance": check.tolerance,
            **{f"wavefront_{name.replace(' ', '_')}": terms.get(name) for name in ZERNIKE},
            "message": " ".join(check.warnings),
        }
        rows.append(_rounded(row, 4))
    return rows


def _by_axis(name: str, triple: Iterable[float]) -> Row:
    return {f"{name}_{letter}": value for letter, value in zip("xyz", reversed([*triple]), strict=True)}


def _rounded(row: Row, digits: int) -> Row:
    """None stands for what is not known."""
    return {
        name: (None if math.isnan(cell) else float(f"{cell:.{digits}g}")) if isinstance(cell, float) else cell
        for name, cell in row.items()
    }

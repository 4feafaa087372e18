"""ScanImage. Its pages run through channels, frames at one depth, slices, flyback frames, and volumes."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...._lazy import Source
from ...._stack import Stack
from .._gaps import Place, assembled
from .._metadata import known_spacing, positive
from .._scenes import guessed
from ._imagej import bare_resolution
from ._pages import PageAt, Pages

_EVEN_STEPS = 0.02  # by which the distances between slices may differ


def settings_of(tiff: Any) -> dict[str, Any]:
    """Empty for any other TIFF, and for those from before ScanImage 2016."""
    text = tiff.pages.first.software
    found = tifffile.matlabstr2py(text) if text.startswith("SI.") else None
    return found if isinstance(found, dict) and "SI.hChannels.channelSave" in found else {}


def volumes(path: Path, tiff: Any, offsets: list[int], source: Source) -> Iterator[Stack]:
    settings, first = settings_of(tiff), tiff.pages.first
    channels, averaged = (
        np.size(settings["SI.hChannels.channelSave"]),
        _count(settings, "hScan2D.logAverageFactor"),
    )
    slices, repeats, cycle = _cycle(settings)
    notes, frames = [], len(offsets) // channels
    if slices > 1 and (repeats % averaged or cycle % averaged):
        notes.append(
            f"The averaged frames do not divide into slices. {guessed('TCYX' if channels > 1 else 'TYX')}"
        )
        slices = 1
    repeats, cycle = (repeats // averaged, cycle // averaged) if slices > 1 else (1, 1)
    # A long acquisition is split into files, without regard for its volumes.
    number = re.search(r"frameNumberAcquisition = (\d+)", first.description)
    start = -(int(number[1]) // averaged - 1) % cycle if number else 0
    whole = (frames - start + cycle - slices * repeats) // cycle
    used = (
        range(start, min(frames, start + whole * cycle)) if whole > 0 else range(frames // repeats * repeats)
    )
    if whole > 0 and len(used) < frames:
        notes.append(
            f"{frames - len(used)} frames belong to volumes that are not whole here, and were left out."
        )
    stored = {}
    for index, frame in enumerate(used):
        volume, (depth, repeat) = index // cycle, divmod(index % cycle, repeats)
        for channel in range(channels if depth < slices else 0):
            stored[Place(volume * repeats + repeat, channel, depth)] = PageAt(
                path, offsets[frame * channels + channel]
            )
    period = positive(settings.get("SI.hRoiManager.scanFramePeriod"), averaged * cycle)
    return assembled(
        stored,
        source=source,
        order="TZC",
        planned={"Z": slices},
        **Pages(source).like(PageAt(path, offsets[0]), PageAt(path, offsets[-1])),
        spacing=known_spacing({**bare_resolution(first), "Z": _z_step(settings) if slices > 1 else None}),
        time_step=period if slices == 1 or (repeats == 1 and settings.get("SI.hFastZ.enable")) else None,
        notes=notes,
    )


def _count(settings: dict[str, Any], *names: str, otherwise: int = 1) -> int:
    """The first that is stated. An endless acquisition has infinity for some."""
    return int(next(filter(None, (positive(settings.get(f"SI.{name}")) for name in names)), otherwise))


def _cycle(settings: dict[str, Any]) -> tuple[int, int, int]:
    """The slices of a volume, the frames of a slice, and the frames from one volume to the next."""
    if not settings.get("SI.hStackManager.enable", True):
        return 1, 1, 1
    slices = _count(settings, "hStackManager.actualNumSlices", "hStackManager.numSlices")
    repeats = _count(settings, "hStackManager.framesPerSlice")
    flyback = (
        _count(settings, "hFastZ.numDiscardFlybackFrames", otherwise=0)
        if settings.get("SI.hFastZ.enable")
        else 0
    )
    cycle = _count(
        settings, "hStackManager.numFramesPerVolumeWithFlyback", otherwise=slices * repeats + flyback
    )
    return slices, repeats, max(cycle, slices * repeats)


def _z_step(settings: dict[str, Any]) -> float | None:
    """The slices may lie at any depths."""
    depths = np.asarray(settings.get("SI.hStackManager.zs", ()), float)
    steps = np.diff(depths) if depths.ndim == 1 else np.empty(0)
    if len(steps := steps[steps != 0]):
        return positive(abs(steps.mean())) if np.ptp(steps) < _EVEN_STEPS * abs(steps.mean()) else None
    stated = (settings.get(f"SI.hStackManager.{name}") for name in ("actualStackZStepSize", "stackZStepSize"))
    return next(filter(None, (positive(str(step).removeprefix("-")) for step in stated)), None)

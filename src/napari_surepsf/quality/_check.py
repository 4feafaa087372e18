"""From a bead image to its check: spots, widths, limit, wavefront and shifts, channel by channel."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError, require_positive
from .._memory import free_memory, readable_size
from .._notes import as_notes, by_level
from .._progress import Progress, during, relayed, report
from .._stack import TRANSMITTED, Stack
from ..exposure import WIDEST_RINGS, busyness, find_beads, match_beads, measure_beads
from ..optics import FWHM_PER_SIGMA
from ..pipeline import Job, calibration_notes, channel_settings, contradicted_spacing, job_from, prepared
from ..psf import EstimateSettings, diffraction_limit
from ._findings import with_findings
from ._results import ChannelCheck, Check
from ._wavefront import fit_wavefront

_LEAST_PLANES = 5  # fewer do not hold an axial profile
_LEAST_SIDE = 9
_SHOWN = 3  # widths to each side of the bead that is pictured


@dataclass(frozen=True, kw_only=True)
class CheckSettings:
    """`options` are those of a job: axes and optics that override the stack's, `bead_diameter`, `wavefront`.

    Without a `day`, that on which the file was last changed counts.
    """

    options: Mapping[str, Any] = field(default_factory=dict)
    microscope: str = ""
    day: date | None = None
    tolerance: float = 1.5

    def __post_init__(self) -> None:
        require_positive("tolerance", self.tolerance)
        self.job()

    def job(self) -> Job:
        return job_from({**self.options, "model": "auto"})


def check_microscope(stack: Stack, settings: CheckSettings) -> Check:
    job = settings.job()
    stored = stack
    stack, notes = _checkable(prepared(stored, job))
    notes += calibration_notes(stack, "YX", stated=job.estimate.optics.spacing is not None)
    notes += contradicted_spacing(stored, stack)
    deep = stack.size("Z") >= _LEAST_PLANES
    lateral = stack.steps("YX")
    axial = stack.spacing.get("Z") if lateral else None
    steps = (axial or 1.0, *(lateral or (1.0, 1.0)))
    channels = []
    for index in range(stack.size("C")):
        number = job.select.get("C", index)
        name = dict(enumerate(stack.channel_names)).get(index) or f"channel {number}"
        estimate = channel_settings(stack, "ZYX" if deep and axial else "YX", job, index)
        channel = ChannelCheck(
            index=index,
            name=name,
            beads=(),
            steps=steps,
            wavelength=estimate.optics.wavelength,
            modality=estimate.optics.implied_modality,
        )
        if dict(enumerate(stack.modalities)).get(index) != TRANSMITTED:
            channels.append(_check_channel(stack, channel, estimate, deep=deep))
    if not (measured := [channel for channel in channels if channel.used]):
        spots = "; ".join(channel.left_out for channel in channels if channel.beads)
        raise InputError(
            f"No bead could be measured ({f'spots: {spots}' if spots else 'no spot stands out'}). Use an "
            "image of sparse beads that are bright but not saturated, with room above and below the focus."
        )
    warnings, remarks = by_level(as_notes(notes))
    check = Check(
        name=stack.name,
        day=settings.day or day_of(stack),
        microscope=" ".join(settings.microscope.split()),
        shape=(stack.size("Z") if deep else 1, stack.size("Y"), stack.size("X")),
        units=("µm" if axial else "px", *["µm" if lateral else "px"] * 2),
        channels=tuple(_with_shift(channel, measured[0]) for channel in channels),
        reference=measured[0],
        tolerance=settings.tolerance,
        na=stack.na,
        immersion_index=stack.immersion_index,
        pinhole=stack.pinhole,
        bead_diameter=job.estimate.optics.bead_diameter,
        warnings=warnings,
        notes=remarks,
    )
    return with_findings(check, wavefront=job.estimate.wavefront)


def _checkable(stack: Stack) -> tuple[Stack, list[str]]:
    """The stack, and notes on what is left out of it."""
    if "S" in stack.axes:
        raise InputError(
            "The image is in RGB colour, as exported for display. Use the microscope's own file."
        )
    if stack.section:
        raise InputError("The image is an x–z section. Use a stack of x–y planes.")
    if min(stack.size("Y"), stack.size("X")) < _LEAST_SIDE:
        raise InputError(f"The image has {stack.size('Y')} × {stack.size('X')} pixels. Check its axes.")
    if (needed := 2 * stack.size("ZYX") * stack.data.dtype.itemsize) > free_memory():
        raise InputError(
            f"One channel needs {readable_size(needed)} of memory, which is not free. Close other programs, "
            "or crop the stack to the planes around the beads."
        )
    notes: list[str] = [*stack.notes]
    if stack.frames > 1:
        notes.append(
            f"Only the first of {stack.frames} frames was checked. If they are planes, state the axes."
        )
    if 1 < stack.size("Z") < _LEAST_PLANES:
        notes.append(f"{stack.size('Z')} planes hold no axial profile, so the sharpest of them was checked.")
    return stack, notes


def _check_channel(
    stack: Stack, channel: ChannelCheck, estimate: EstimateSettings, *, deep: bool
) -> ChannelCheck:
    whose = f": {channel.name}" * (stack.size("C") > 1)
    report(Progress(f"Reading{whose}"))
    volume = _read(stack, channel.index)
    if not deep:
        channel = replace(channel, plane=int(np.argmax([*map(busyness, volume)])))
        volume = volume[[channel.plane]]
    with during(f"Finding the beads{whose}"):
        spots = find_beads(volume, WIDEST_RINGS)
    with during(f"Measuring the beads{whose}"):
        beads = measure_beads(volume, spots, channel.steps[1] / channel.steps[2])
    channel = replace(channel, beads=tuple(beads), spots=len(spots), limit=_limit(estimate))
    if not channel.used:
        return channel
    channel = replace(channel, picture=_picture(volume, channel))
    if not (deep and estimate.wavefront and estimate.model == "auto"):
        return channel
    if len(estimate.optics.spacing or ()) == 2:  # the distance between planes is unknown
        estimate = estimate.changed(spacing=None, bead_diameter=None)
    with relayed(lambda _: Progress(f"Fitting the pupil{whose}")):
        return replace(channel, fit=fit_wavefront(volume, channel, estimate))


def _read(stack: Stack, channel: int) -> Array:
    """As ZYX in the stack's own type of pixels. Those that are not finite get the background's value."""
    volume = stack.read(stack.locate(channel, 0), "ZYX" if "Z" in stack.axes else "YX")
    volume = volume.reshape(-1, *volume.shape[-2:])
    if volume.dtype.kind not in "uif":
        raise InputError(f"The pixels are of type {volume.dtype}. Use the image as the microscope saved it.")
    if volume.dtype.kind == "f":
        volume = volume.astype(np.float32, copy=False)
        if not (finite := np.isfinite(volume)).all():
            return np.where(finite, volume, np.median(volume[finite]) if finite.any() else 0)
    return volume


def _picture(volume: Array, channel: ChannelCheck) -> Array:
    """The bead whose widths are nearest to the medians, from 0 to 1, with its centre in the middle."""
    bead = channel.used[int(np.nansum(abs(channel.widths / channel.fwhm - 1), axis=1).argmin())]
    halves = np.ceil(_SHOWN * np.nan_to_num(channel.fwhm / channel.steps)).astype(int)
    places = [round(at) + np.arange(-half, half + 1) for at, half in zip(bead.centre, halves, strict=True)]
    clipped = [each.clip(0, side - 1) for each, side in zip(places, volume.shape, strict=True)]
    picture = (volume[np.ix_(*clipped)].astype(float) - bead.background) / bead.height
    for axis in range(3):
        np.moveaxis(picture, axis, 0)[places[axis] != clipped[axis]] = np.nan
    return np.asarray(picture)


def _limit(estimate: EstimateSettings) -> tuple[float, ...]:
    """A sphere of diameter d has the variance d² / 20 along each axis, which adds to that of the focus."""
    bead = FWHM_PER_SIGMA * (estimate.optics.bead_diameter or 0) / math.sqrt(20)
    bounded = estimate.model == "auto"  # else it is STED's
    widths = (diffraction_limit(estimate.changed(bead_diameter=None)) if bounded else None) or ()
    return tuple(math.hypot(width, bead) if width else math.nan for width in (None, None, None, *widths)[-3:])


def _with_shift(channel: ChannelCheck, reference: ChannelCheck) -> ChannelCheck:
    if channel is reference or not channel.used:
        return channel
    width = max(each.fwhm[2] / each.steps[2] for each in (channel, reference))
    return replace(channel, shift=match_beads(reference.pixels, channel.pixels, width))


def day_of(stack: Stack) -> date:
    """When its file was last changed, or else today."""
    try:
        return date.fromtimestamp(stack.files[0].stat().st_mtime)
    except (IndexError, OSError):
        return date.today()

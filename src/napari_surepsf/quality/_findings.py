"""A check in words: whether the microscope passes, and the reasons to distrust the figures."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..exposure import MOST_SPOTS, SATURATED
from ..psf import wavefront_notes
from ._results import ChannelCheck, Check

PASSED, FAILED, DOUBTFUL, UNJUDGED = "passed", "failed", "doubtful", "not judged"
_NYQUIST = 2.0  # samples per FWHM
_NARROWEST = 0.85  # of the limit; an annular pupil or polarised light gains less than this
_MOST_SPREAD = 0.2  # of the width; beads of one size differ by less
_LEAST_R_SQUARED = 0.8
_LONGEST = 2.5  # times its width; a longer spot is a fibre or a streak
_LEAST_SHARE = 0.2  # of the spots
_MARECHAL = 0.8
_FEW = 5  # beads


def status(check: Check, channel: ChannelCheck | None = None) -> str:
    """Of one channel, or of all. A check with warnings neither passes nor fails."""
    channels = check.measured if channel is None else (channel,)
    if check.warnings:
        return DOUBTFUL
    if any(_failures(check, each) for each in channels):
        return FAILED
    return UNJUDGED if any(np.isnan(each.ratio).all() for each in channels) else PASSED


def verdict(check: Check) -> str:
    several = len(check.channels) > 1
    failures = "; ".join(
        f"{channel.name}: " * several + ", ".join(found)
        for channel in check.measured
        if (found := _failures(check, channel))
    )
    within = f"the median widths are within {check.tolerance:g} times the diffraction limit"
    if any(channel.shift for channel in check.channels):
        within += ", and the channels within one width of each other all over the field"
    return {
        PASSED: f"Passed: {within}." + "".join(f" But {each}." for each in _reservations(check)),
        FAILED: f"Failed: {failures}.",
        DOUBTFUL: "Doubtful: read the warnings." + f" As measured, {failures}." * bool(failures),
        UNJUDGED: "Not judged: the diffraction limit needs the pixel size, the NA and the wavelength.",
    }[status(check)]


def _reservations(check: Check) -> Iterator[str]:
    """What a pass by the median widths does not cover."""
    if empty := [channel.name for channel in check.channels if not channel.used]:
        yield f"no bead could be measured in {', '.join(empty)}"
    if low := [channel.strehl for channel in check.measured if channel.strehl < _MARECHAL]:
        yield f"the Strehl ratio is down to {min(low):.2f}, where {_MARECHAL} counts as diffraction-limited"
    wide = np.concatenate(
        [(each.widths / each.limit > check.tolerance).any(axis=1) for each in check.measured]
    )
    if wide.any():
        yield f"{wide.sum()} of {len(wide)} beads {'is' if wide.sum() == 1 else 'are'} wider"


def _failures(check: Check, channel: ChannelCheck) -> list[str]:
    wide = [
        f"{letter} {channel.ratio[axis]:.2f}"
        for letter, axis in check.axes.items()
        if channel.ratio[axis] > check.tolerance
    ]
    found = [f"wider than {check.tolerance:g} times the limit ({', '.join(wide)})"] * bool(wide)
    if channel.shift_in_widths > 1:
        found.append(f"{channel.shift_in_widths:.1f} widths away from {check.reference.name}")
    return found


def with_findings(check: Check, *, wavefront: bool) -> Check:
    """`wavefront` says whether one was asked for."""
    warnings = _gathered(check, [list(_warnings(check, channel)) for channel in check.channels])
    notes = _gathered(check, [list(_notes(check, each, wavefront)) for each in check.channels])
    if any(np.isfinite(channel.limit).any() for channel in check.measured):
        if check.bead_diameter is None:
            notes.append("The beads' diameter is not stated, so the limit is that for points.")
        if check.shape[0] > 1 and check.units[0] == "px":
            notes.append("The z step is not stated, so widths along z are in planes and are not judged.")
    return replace(check, warnings=(*check.warnings, *warnings), notes=(*notes, *check.notes))


def _gathered(check: Check, sentences: list[list[str]]) -> list[str]:
    """Each sentence once, with the channels that it concerns unless those are all."""
    names: dict[str, list[str]] = {}
    for channel, own in zip(check.channels, sentences, strict=True):
        for sentence in own:
            names.setdefault(sentence, []).append(channel.name)
    return [f"{', '.join(own)}: " * (len(own) < len(check.channels)) + each for each, own in names.items()]


def _warnings(check: Check, channel: ChannelCheck) -> Iterator[str]:
    if not channel.used:
        return
    # An aberrated focus is no Gaussian either, but a pupil explains it.
    shapes = [(bead.r_squared_xy, bead.ellipse[1] / bead.ellipse[0]) for bead in channel.used]
    r_squared, elongation = np.median(shapes, axis=0)
    odd = channel.fit is None and (r_squared < _LEAST_R_SQUARED or elongation > _LONGEST)
    if odd or (channel.spread / channel.fwhm)[1:].max() > _MOST_SPREAD:
        yield (
            "The spots differ much in width, or are not round and smooth. They may be no single "
            "beads, or too dim: check the image, and the widths across the field."
        )
    if (channel.ratio < _NARROWEST).any():
        yield (
            "The beads are narrower than the stated optics allow. Check the pixel size, the z step, the NA, "
            "the wavelength and the kind of microscope."
        )
    if (channel.fwhm / channel.steps)[1:].min() < _NYQUIST * _NARROWEST:
        yield "A bead is less than two pixels wide, so the pixels set its width. Use smaller pixels."
    if channel.fwhm[0] / channel.steps[0] < _NYQUIST * _NARROWEST:
        yield "A bead is less than two planes deep, so its width along z is rough. Use a smaller z step."
    if sum(bead.left_out == SATURATED for bead in channel.beads) > len(channel.used):
        yield "Most beads are saturated, and the others may be fragments. Use a shorter exposure."
    elif len(channel.used) < _LEAST_SHARE * len(channel.beads):
        yield "Few of the spots are single beads that stand alone. Check the image, or use sparser beads."
    if (check.bead_diameter or 0) > channel.limit[2]:
        yield "The beads are larger than the focus, so their size hides the microscope's. Use smaller beads."


def _notes(check: Check, channel: ChannelCheck, wavefront: bool) -> Iterator[str]:
    if channel.spots > MOST_SPOTS:
        yield f"Of {channel.spots} spots, {MOST_SPOTS} from all over the field were measured."
    if not channel.used:
        yield f"No bead could be measured{f' ({channel.left_out})' * bool(channel.beads)}."
        return
    if channel.left_out:
        yield f"Spots left out: {channel.left_out}."
    if len(channel.used) < _FEW:
        yield f"There are fewer than {_FEW} beads, so an odd one can decide the result."
    if channel.modality is None and np.isfinite(channel.limit).any():
        yield "The kind of microscope is not stated, so the limit is that of a widefield microscope."
    if channel.shift is None and channel.index != check.reference.index:
        yield f"Its beads are not those of {check.reference.name}. A shift needs beads of several colours."
    if channel.fit is not None:
        yield " ".join(wavefront_notes(channel.fit)) or "No aberration stands out from the noise."
    if math.isnan(channel.strehl) and wavefront:
        yield (
            "No wavefront is given, since no pupil explains these beads. They may be dim, crowded, at "
            "several depths or coarsely sampled."
            if check.shape[0] > 1
            else "The wavefront and the Strehl ratio need a stack."
        )

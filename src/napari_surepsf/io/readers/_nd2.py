"""Nikon ND2. Each stage position is a scene."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array, Box
from ..._lazy import Source
from ..._stack import TRANSMITTED, Stack
from ._gaps import leading_whole
from ._limits import require_loadable
from ._metadata import (
    airy_units,
    colour,
    common_pinhole,
    excitation_for,
    kind_of_microscope,
    known_spacing,
    micrometres,
    modality_in,
    objective,
    positive,
    seconds,
)
from ._nikon_text import Settings, channel_settings
from ._scenes import scenes

SUFFIXES = (".nd2",)
_SUPER_RESOLUTION = {"SIM": "SIM", "iSIM": "iSIM", "sora": "SoRa", "liveSR": "Live-SR", "RCM": "RCM"}
_POINT_DETECTORS = {"pmt", "gaasp", "nonDescannedDetector", "spectral"}
_USUAL_STOKES_SHIFT = 0.08  # µm; further from its laser, a band is the next laser's
_Light = tuple[float | None, float | None]  # emission and excitation


def read(path: Path, source: Source) -> Iterator[Stack]:
    import nd2

    file = source.resources.enter_context(nd2.ND2File(path))
    shape, labels = file.shape, list(file.sizes)
    leading = sum(label not in "CYXS" for label in labels)  # a frame holds all channels
    require_loadable(math.prod(shape[leading:]) * file.dtype.itemsize)

    def read_frame(index: tuple[int, ...], box: Box) -> Array:
        number = int(np.ravel_multi_index(index, shape[:leading])) if index else 0
        return file.read_frame(number).reshape(shape[leading:])[box]

    data = source.planes(shape, file.dtype, leading, read_frame)
    data, notes = leading_whole(data, labels, leading, _frames_in(file))
    yield from scenes(data, labels, notes=notes, **_described(file))


def _frames_in(file: Any) -> int:
    """The library gives zeros for a frame that was never written. Only its private index tells which."""
    written = getattr(getattr(file, "_rdr", None), "_frame_offsets", None)
    if written is None:
        return int(file.attributes.sequenceCount)
    return next(number for number in range(len(written) + 1) if number not in written)


def _described(file: Any) -> dict[str, Any]:
    channels = [] if file.is_legacy else file.metadata.channels
    if not channels:
        return {}
    volume, microscope = channels[0].volume, channels[0].microscope
    steps = {
        letter: positive(step) if calibrated else None
        for letter, step, calibrated in zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    }
    settings = channel_settings(file.text_info.get("description", ""), len(channels))
    kinds = [
        _modality(set(each.microscope.modalityFlags), own)
        for each, own in zip(channels, settings, strict=True)
    ]
    emissions, excitations = zip(*_light(channels, settings, kinds), strict=True)
    return {
        "spacing": known_spacing(steps),
        "time_step": _time_step(file.experiment),
        "channel_names": tuple(each.channel.name for each in channels),
        "wavelengths": emissions,
        "excitations": excitations,
        "colours": tuple(colour(*each.channel.color[:3]) for each in channels),
        "pinhole_sizes": tuple(positive(each.microscope.pinholeDiameterUm) for each in channels),
        "pinhole": common_pinhole(list(map(_pinhole, channels, emissions))),
        **kind_of_microscope(kinds),
        **objective(
            microscope.objectiveNumericalAperture,
            microscope.immersionRefractiveIndex,
            microscope.objectiveName,
        ),
    }


def _modality(flags: set[str], settings: Settings) -> str | None:
    """Widefield has no flag of its own, and a disk that NIS-Elements does not drive has none either."""
    if beyond := next((name for flag, name in _SUPER_RESOLUTION.items() if flag in flags), None):
        return beyond
    if "fluorescence" in flags:  # a channel keeps the flags of whatever else its configuration has
        flags = flags - {"brightfield", "phaseContrast", "diContrast"}
    if (flagged := modality_in(*flags)) or "fluorescence" not in flags or flags & _POINT_DETECTORS:
        return flagged
    if not settings.disk:
        return "widefield"
    return None if settings.lasers == frozenset() else "spinning-disk"  # a lamp may shine past the disk


def _light(channels: list[Any], settings: list[Settings], kinds: list[str | None]) -> list[_Light]:
    """A scanner states each detector's laser and filter. A camera's channels may share theirs."""
    stated = [
        (micrometres(each.channel.emissionLambdaNm, "nm"), micrometres(each.channel.excitationLambdaNm, "nm"))
        for each in channels
    ]
    dyes = [at for at, kind in enumerate(kinds) if kind != TRANSMITTED]
    return [
        own
        if kinds[at] in ("confocal", "two-photon")
        else _behind_filter(own, [stated[other] for other in dyes if other != at], settings[at].lasers)
        for at, own in enumerate(stated)
    ]


def _behind_filter(own: _Light, others: list[_Light], lasers: frozenset[float] | None) -> _Light:
    """Of a mirror or filter with several bands, the library gives every channel the first."""
    emission, excitation = own
    shared = any(other == emission for other, _ in others)
    if lasers:
        excitation = excitation_for(None if shared else emission, lasers)
    elif any(laser == excitation and (other or 0) <= (emission or 0) for other, laser in others):
        excitation = None
    if not (emission and excitation):
        return None if shared else emission, excitation
    farthest = excitation + _USUAL_STOKES_SHIFT if shared else math.inf
    return emission if not lasers or excitation < emission < farthest else None, excitation


def _pinhole(channel: Any, emission: float | None) -> float | None:
    microscope = channel.microscope
    diameter, power = positive(microscope.pinholeDiameterUm), positive(microscope.objectiveMagnification)
    if "spinningDiskConfocal" in microscope.modalityFlags and power:  # a scanner's zoom is no magnification
        power *= positive(microscope.zoomMagnification) or 1
    return airy_units(
        diameter and power and diameter / power, emission, microscope.objectiveNumericalAperture
    )


def _time_step(loops: list[Any]) -> float | None:
    """None if the phases of the experiment differ in it. "No delay" has a period of zero."""
    phases = [loop.parameters for loop in loops if loop.type == "TimeLoop"]
    phases += [phase for loop in loops if loop.type == "NETimeLoop" for phase in loop.parameters.periods]
    steps = {seconds(phase.periodMs or phase.periodDiff.avg, "ms") for phase in phases}
    return steps.pop() if len(steps) == 1 else None

"""Nikon ND2. Each stage position is a scene."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ...pipeline import Box, Source, Stack
from ._gaps import leading_whole
from ._limits import require_loadable
from ._metadata import (
    airy_units,
    colour,
    common_pinhole,
    kind_of_microscope,
    known_spacing,
    micrometres,
    objective,
    positive,
    seconds,
)
from ._scenes import scenes

SUFFIXES = (".nd2",)
_SUPER_RESOLUTION = {"SIM": "SIM", "iSIM": "iSIM", "sora": "SoRa", "liveSR": "Live-SR", "RCM": "RCM"}
_POINT_DETECTORS = {"pmt", "gaasp", "nonDescannedDetector", "spectral"}


def read(path: Path, source: Source) -> Iterator[Stack]:
    import nd2

    file = source.resources.enter_context(nd2.ND2File(path))
    shape, labels = file.shape, list(file.sizes)
    leading = sum(label not in "CYXS" for label in labels)  # a frame holds all channels
    require_loadable(math.prod(shape[leading:]) * file.dtype.itemsize)

    def read_frame(index: tuple[int, ...], box: Box) -> Array:
        number = int(np.ravel_multi_index(index, shape[:leading])) if index else 0
        frame: Array = file.read_frame(number).reshape(shape[leading:])[box]
        return frame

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
    flags = [set(each.microscope.modalityFlags) for each in channels]
    beyond = next(
        (name for flag, name in _SUPER_RESOLUTION.items() if any(flag in each for each in flags)), None
    )
    return {
        "spacing": known_spacing(steps),
        "time_step": _time_step(file.experiment),
        "channel_names": tuple(each.channel.name for each in channels),
        "wavelengths": tuple(micrometres(each.channel.emissionLambdaNm, "nm") for each in channels),
        "excitations": tuple(micrometres(each.channel.excitationLambdaNm, "nm") for each in channels),
        "colours": tuple(colour(*each.channel.color[:3]) for each in channels),
        "pinhole_sizes": tuple(positive(each.microscope.pinholeDiameterUm) for each in channels),
        "pinhole": common_pinhole([_pinhole(each) for each in channels]),
        **({"super_resolution": beyond} if beyond else kind_of_microscope(map(_mode, flags))),
        **objective(
            microscope.objectiveNumericalAperture,
            microscope.immersionRefractiveIndex,
            microscope.objectiveName,
        ),
    }


def _mode(flags: set[str]) -> str:
    """Widefield has no flag of its own."""
    plain = "fluorescence" in flags and not flags & _POINT_DETECTORS
    return " ".join([*flags, *["widefield"] * plain])


def _pinhole(channel: Any) -> float | None:
    microscope = channel.microscope
    diameter, power = positive(microscope.pinholeDiameterUm), positive(microscope.objectiveMagnification)
    if "spinningDiskConfocal" in microscope.modalityFlags and power:  # a scanner's zoom is no magnification
        power *= positive(microscope.zoomMagnification) or 1
    emission = micrometres(channel.channel.emissionLambdaNm, "nm")
    return airy_units(
        diameter and power and diameter / power, emission, microscope.objectiveNumericalAperture
    )


def _time_step(loops: list[Any]) -> float | None:
    """None if the phases of the experiment differ in it. "No delay" has a period of zero."""
    phases = [loop.parameters for loop in loops if loop.type == "TimeLoop"]
    phases += [phase for loop in loops if loop.type == "NETimeLoop" for phase in loop.parameters.periods]
    steps = {seconds(phase.periodMs or phase.periodDiff.avg, "ms") for phase in phases}
    return steps.pop() if len(steps) == 1 else None

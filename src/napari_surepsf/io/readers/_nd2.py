"""Nikon ND2. Each stage position is a scene."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ..._arrays import Array
from ...pipeline import Box, Source, Stack
from ._metadata import known_spacing, micrometres, positive, seconds
from ._scenes import scenes


def read(path: Path, source: Source) -> Iterator[Stack]:
    file = source.resources.enter_context(nd2.ND2File(path))
    shape = file.shape
    leading = sum(label not in "CYXS" for label in file.sizes)  # a frame holds all channels

    def read_frame(index: tuple[int, ...], box: Box) -> Array:
        number = int(np.ravel_multi_index(index, shape[:leading])) if index else 0
        frame: Array = file.read_frame(number).reshape(shape[leading:])[box]
        return frame

    data = source.planes(shape, file.dtype, leading, read_frame)
    yield from scenes(data, list(file.sizes), **_described(file))


def _described(file: nd2.ND2File) -> dict[str, Any]:
    channels = [] if file.is_legacy else file.metadata.channels
    if not channels:
        return {}
    volume, microscope = channels[0].volume, channels[0].microscope
    steps = {
        letter: positive(step) if calibrated else None
        for letter, step, calibrated in zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    }
    periods = [loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop"]
    return {
        "spacing": known_spacing(steps),
        "time_step": seconds(periods[0], "ms") if periods else None,
        "channel_names": tuple(each.channel.name for each in channels),
        "wavelengths": tuple(micrometres(each.channel.emissionLambdaNm, "nm") for each in channels),
        "na": positive(microscope.objectiveNumericalAperture),
        "immersion_index": positive(microscope.immersionRefractiveIndex),
    }

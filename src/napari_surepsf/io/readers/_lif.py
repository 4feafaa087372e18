"""Leica LIF. Each image of the project, and each tile of a mosaic, is a scene."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import liffile

from ..._arrays import Array
from ...pipeline import Box, Source, Stack
from ._metadata import known_spacing, micrometres, positive, seconds
from ._scenes import scenes


def read(path: Path, source: Source) -> Iterator[Stack]:
    file = source.resources.enter_context(liffile.LifFile(path))
    for image in file.images:
        if not image.is_flim and len(set(image.dims) & set("ZYX")) > 1:  # not a line scan or a histogram
            yield from scenes(
                _pixels(image, source), _labels(image.dims), name=image.name, **_described(image)
            )


def _pixels(image: Any, source: Source) -> Any:
    leading = image.ndim - len(image.frames.frame_dims)

    def read_frame(index: tuple[int, ...], box: Box) -> Array:
        frame: Array = image.frame(**dict(zip(image.dims, index, strict=False)))[box]
        return frame

    return source.planes(image.shape, image.dtype, leading, read_frame)


def _labels(dims: tuple[str, ...]) -> list[str]:
    """The rows of an XZ section run along Z. The steps of a spectral scan are channels."""
    renamed = {} if "Y" in dims else {"Z": "Y"}
    if "C" not in dims:
        renamed["λ"] = "C"
    return [renamed.get(label, label) for label in dims]


def _described(image: Any) -> dict[str, Any]:
    roles = dict(zip(image.dims, _labels(image.dims), strict=True))
    steps = {roles[a]: abs(at[1] - at[0]) for a, at in image.coords.items() if a in "TZYX" and len(at) > 1}
    root = image.xml_element.find("Data/Image")
    settings: dict[str, str] = next((e.attrib for e in root.iter() if "NumericalAperture" in e.attrib), {})
    return {
        "spacing": known_spacing({letter: micrometres(steps.get(letter), "m") for letter in "ZYX"}),
        "time_step": seconds(steps.get("T"), "s"),
        "channel_names": tuple(map(str, image.coords.get("C", ()))),  # from newer releases of liffile
        "na": positive(settings.get("NumericalAperture")),
        "immersion_index": positive(settings.get("RefractionIndex")),
    }

"""From a napari layer to a stack: its pixels at full resolution, and what is known about them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ..._errors import InputError
from ...pipeline import Stack, guess_axes

# In a layer's metadata: the stack and the file that `surepsf view` made it from.
STACK_KEY = "surepsf_stack"
PATH_KEY = "surepsf_path"


def pixels(layer: Layer) -> Any:
    """Nothing is read. A multiscale layer as a whole would give its coarsest level."""
    return layer.data[0] if layer.multiscale else layer.data


def file_of(layer: Layer) -> Path | None:
    path = layer.metadata.get(PATH_KEY) or layer.source.path
    return Path(path) if path else None


def recorded_in(path: Path, shape: tuple[int, ...]) -> Stack | None:
    """What the file says about an image of this shape. napari's own reader keeps only the pixels."""
    from ...io import read_scenes

    try:
        matches = [scene for scene in read_scenes(path) if scene.data.shape == shape]
    except (InputError, OSError):  # another plugin's format, or a file that has gone
        return None
    return matches[0] if len(matches) == 1 else None


def likely_axes(layer: Image, recorded: Stack | None) -> str:
    if recorded is not None and layer.rgb == recorded.axes.endswith("S"):
        return recorded.axes
    return guess_axes(pixels(layer).shape, layer.axis_labels, rgb=layer.rgb)


def stack_of(layer: Image, axes: str, recorded: Stack | None = None) -> Stack:
    """The layer's own calibration counts before the file's, since the user may have corrected it."""
    stack = Stack(data=pixels(layer), axes=axes, name=layer.name)
    if layer.rgb != stack.axes.endswith("S") or "S" in stack.axes[:-1]:
        raise InputError("S stands for the colours of an RGB layer, and is its last axis. Channels are C.")
    if recorded is not None and recorded.data.shape == stack.data.shape:
        same = recorded.axes == stack.axes
        stack = replace(
            recorded,
            data=stack.data,
            axes=stack.axes,
            name=stack.name,
            channel_names=recorded.channel_names if same else (),
            wavelengths=recorded.wavelengths if same else (),
            spacing={letter: step for letter, step in recorded.spacing.items() if same or letter != "Z"},
        )
    own = {
        letter: abs(float(step)) * size
        for letter, step, unit in zip(stack.axes, layer.scale, layer.units, strict=False)
        if letter in "ZYX" and (size := micrometres(unit))
    }
    return replace(stack, spacing={**stack.spacing, **own})


def micrometres(unit: Any) -> float | None:
    """The size of one of napari's units in µm, if it is a length."""
    return float((1 * unit).to("micrometer").magnitude) if unit.is_compatible_with("meter") else None


def length_unit(layer: Image, axes: str) -> tuple[str, float]:
    """The unit to show calibrated widths in, and its size in µm: the layer's own, if it has one."""
    unit = layer.units[axes.index("X")]
    size = micrometres(unit)
    return (f"{unit:~}", size) if size else ("µm", 1.0)


def bare_scale(layer: Image, axes: str) -> dict[str, float]:
    """The scale of a layer that has one but does not say in what unit."""
    steps = {
        letter: abs(float(step))
        for letter, step, unit in zip(axes, layer.scale, layer.units, strict=False)
        if letter in "ZYX" and not micrometres(unit)
    }
    return {} if np.allclose(list(steps.values()), 1) else steps

"""From a napari layer to a stack: its pixels at full resolution, and what is known about them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ..._errors import InputError
from ..._stack import PER_CHANNEL, Stack, guess_axes
from ._origin import origin_of


def pixels(layer: Layer) -> Any:
    """Nothing is read. A multiscale layer as a whole would give its coarsest level."""
    return layer.data[0] if layer.multiscale else layer.data


def unread_file(layer: Layer) -> Path | None:
    """The file of a layer that another reader opened, until it has been looked up."""
    return Path(layer.source.path) if layer.source.path and origin_of(layer) is None else None


def recorded(layer: Layer) -> Stack | None:
    """What the layer's file says, unless the layer has since been given data of another shape."""
    origin = origin_of(layer)
    return origin.stack if origin and tuple(origin.stack.data.shape) == tuple(pixels(layer).shape) else None


def likely_axes(layer: Image) -> str:
    if (known := recorded(layer)) is not None and layer.rgb == known.axes.endswith("S"):
        return known.axes
    return guess_axes(pixels(layer).shape, layer.axis_labels, rgb=layer.rgb)


def stack_of(layer: Image, axes: str) -> Stack:
    """The layer's own calibration counts before the file's, since the user may have corrected it."""
    stack = Stack(data=pixels(layer), axes=axes, name=layer.name)
    if layer.rgb != stack.axes.endswith("S") or "S" in stack.axes[:-1]:
        raise InputError("S stands for the colours of an RGB layer, and is its last axis. Channels are C.")
    if (known := recorded(layer)) is not None:
        changes: dict[str, Any] = {"data": stack.data, "axes": stack.axes, "name": stack.name}
        if known.axes != stack.axes:
            changes |= {"notes": (), "spacing": {a: step for a, step in known.spacing.items() if a != "Z"}}
        if known.size("C") != stack.size("C"):
            changes |= dict.fromkeys(PER_CHANNEL, ())
        stack = replace(known, **changes)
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
    return (f"{unit:~}".replace("μ", "µ"), size) if size else ("µm", 1.0)


def bare_scale(layer: Image, axes: str) -> dict[str, float]:
    """The scale of a layer that has one but does not say in what unit."""
    steps = {
        letter: abs(float(step))
        for letter, step, unit in zip(axes, layer.scale, layer.units, strict=False)
        if letter in "ZYX" and not micrometres(unit)
    }
    return {} if np.allclose(list(steps.values()), 1) else steps

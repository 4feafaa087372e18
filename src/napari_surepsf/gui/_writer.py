"""File > Save: image layers as one OME file, with their calibration, channels, optics and fit."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from .._errors import InputError
from .._stack import Stack
from ..io import is_image, write_tiff, write_zarr
from ..pipeline import FitSet, as_fit_set, calibrated, job_from, treatments_of
from ..saved import fit_text
from .layers import (
    BY_CHANNEL,
    RESULT,
    LayerData,
    Origin,
    Selection,
    is_reopened_result,
    likely_axes,
    origin_of,
    recorded,
    role_of,
    run_of,
    select,
    set_origin,
    source_of,
    typed_for,
)

_KEPT = ("name", "rgb", "multiscale", "scale", "units", "axis_labels", "contrast_limits", "colormap")
_NOT_IN_OME = {"bool": "uint8", "float16": "float32", "int64": "int32", "uint64": "uint32"}


def write(path: str, layers: Sequence[LayerData]) -> list[str]:
    """Several layers become the channels of one image. napari's dialog has asked before replacing a file."""
    file = Path(path)
    try:
        images = [_layer(data, options) for data, options, _ in layers]
        _require_replaceable(file, images)
        selection = select(images, _axes(images[0]))
        fits = _fits(selection)
        stack = _storable(_described(selection))
        names = stack.channel_names if fits and len(fits.fits) == stack.size("C") else ()
        fit = fit_text(replace(fits, channel_names=names)) if fits else None
        (write_zarr if file.suffix.lower() == ".zarr" else write_tiff)(file, stack, fit=fit, overwrite=True)
    except InputError as error:
        # napari would take a ValueError for the lack of a writer, and not show its text.
        raise OSError(f"{file.name} was not written. {error}") from error
    return [path]


def _layer(data: Any, options: dict[str, Any]) -> Image:
    """napari hands a writer only a layer's state. A result is told what its run knew of the image."""
    layer = Image(data, metadata=dict(options["metadata"]), **{name: options[name] for name in _KEPT})
    if role_of(layer) == RESULT and (run := run_of(layer)) is not None:
        channel = run.order.layers.index(source_of(layer, run.order.layers))
        known = run.order.selection.split(run.outcome.restored)[channel]
        set_origin(layer, Origin(path=None, scenes=[known], scene=0, channel=None, stack=known))
    return layer


def _require_replaceable(file: Path, layers: Sequence[Image]) -> None:
    if file.is_dir() and not is_image(file):
        raise InputError("That is a folder with other things in it. Choose another name.")
    origins = [origin for layer in layers if (origin := origin_of(layer)) and origin.path]
    if any(file.resolve() == each.resolve() for origin in origins for each in origin.whole.files):
        raise InputError("The layer's pixels are still read from that file. Choose another name.")


def _axes(layer: Image) -> str:
    """A short axis that nothing names is saved as planes, so that the layer comes back in one piece."""
    axes = likely_axes(layer)
    named = recorded(layer) is not None or any(label.lower().startswith("c") for label in layer.axis_labels)
    return axes if named else axes.replace("C", next((each for each in "ZT" if each not in axes), "C"))


def _described(selection: Selection) -> Stack:
    """With what the user typed about the microscope, and the colours that the layers are shown in."""
    stack, typed = selection.stack, dict(typed_for(selection.layers))
    size, depth = typed.pop("pixel_size", None), typed.pop("z_step", None)
    steps = {letter: step for letter, step in zip("ZYX", (depth, size, size), strict=True) if step}
    light = {name: each[0] for name in BY_CHANNEL if len(each := typed.get(name, ())) == 1}
    stack = calibrated(replace(stack, spacing={**stack.spacing, **steps}), job_from(typed | light))
    names = tuple(name for each in selection.stacks for name in each.channel_names if name)
    if len(set(names)) == stack.size("C"):
        stack = replace(stack, channel_names=names)
    if "C" not in selection.axes and "S" not in selection.axes:
        stack = replace(stack, colours=tuple(map(_colour, selection.layers)))
    results = (role_of(layer) == RESULT or is_reopened_result(layer) for layer in selection.layers)
    return replace(stack, deconvolved=any(results))


def _colour(layer: Image) -> str | None:
    """Only a ramp from black has one."""
    dark, middle, bright = layer.colormap.map([0, 0.5, 1])[:, :3]
    is_ramp = np.allclose([dark, middle], [0 * bright, bright / 2], atol=0.02)
    return "#" + bytes(round(255 * float(part)) for part in bright).hex() if is_ramp else None


def _fits(selection: Selection) -> FitSet | None:
    """A channel without a fit has None for each frame."""
    each = [
        as_fit_set(layer.metadata["fit"]) if "fit" in layer.metadata else None for layer in selection.layers
    ]
    if not (known := [fits for fits in each if fits is not None]):
        return None
    if len({len(fits.fits[0]) for fits in known}) > 1 or len({fits.psf_spacing for fits in known}) > 1:
        raise InputError("The layers' PSFs were found in different ways. Save the layers one by one.")
    none = ((None,) * len(known[0].fits[0]),)
    return replace(
        known[0],
        fits=tuple(frames for fits in each for frames in (fits.fits if fits else none)),
        _treatments=tuple(one for fits in each for one in treatments_of(fits) or (None,))
        if any(map(treatments_of, known))
        else (),
        notes=tuple(dict.fromkeys(note for fits in known for note in fits.notes)),
    )


def _storable(stack: Stack) -> Stack:
    data = stack.data
    if (dtype := _NOT_IN_OME.get(data.dtype.name)) is None:
        return stack
    data = stack.read({}, stack.axes)
    if not np.array_equal(narrow := data.astype(dtype), data, equal_nan=True):
        raise InputError(f"OME has no {data.dtype}, and the values do not fit {dtype}. Save as .tif.")
    return replace(stack, data=narrow)

"""The layers that the widget adds. A new run updates them, unless the user renamed one to keep it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer, Shapes

from ...pipeline import FitSet, entries, treatments_of
from ...psf import PsfMap
from ._display import Picture
from ._ellipses import ellipses
from ._geometry import placement
from ._run import Order, Run

RESULT = "deconvolved"
UNUSED_PSF = "measured PSF"  # of a run that was stopped; "PSF" is always the one behind the result
COVERING = "translucent_no_depth"

_MARK, _RUN, _REPLACED = "surepsf_output", "surepsf_run", "surepsf_replaced_run"
_REOPENED = "surepsf_result"  # set by the reader
_LOOK = ("rgb", "colormap", "gamma", "blending", "opacity")
_MOST_LABELS = 40  # more would cover one another


def is_output(layer: Layer) -> bool:
    return _MARK in layer.metadata


def source_of(layer: Layer, layers: Iterable[Layer]) -> Layer | None:
    """The image that an output was made from, while it is there. Any other layer is its own source."""
    if not is_output(layer):
        return layer
    return next((each for each in layers if str(each.unique_id) == layer.metadata[_MARK][0]), None)


def outputs_of(source: Layer, layers: Iterable[Layer]) -> list[Layer]:
    return [each for each in layers if is_output(each) and each.metadata[_MARK][0] == str(source.unique_id)]


def possible_psfs(layers: Iterable[Layer], sources: Iterable[Image]) -> list[Image]:
    return [
        layer
        for layer in layers
        if isinstance(layer, Image)
        and layer not in sources
        and role_of(layer) in (None, "PSF", UNUSED_PSF)
        and not is_reopened_result(layer)
    ]


def is_reopened_result(layer: Layer) -> bool:
    return _REOPENED in layer.metadata


def run_of(layer: Layer) -> Run | None:
    """The run that made this output. It is kept in the layer, so that it outlasts the widget."""
    return layer.metadata.get(_RUN)


def replaced_run(layer: Layer) -> Run | None:
    """The run whose result this layer showed before."""
    return layer.metadata.get(_REPLACED)


def latest_run(sources: Sequence[Image], layers: Sequence[Layer]) -> Run | None:
    """The last run on these images, among those that these layers hold. It may have had more channels.

    None if that is not the same run for all of them, since no one verdict would be true then.
    """
    runs = sorted(filter(None, map(run_of, layers)), key=lambda run: -run.number)
    found = {next((run for run in runs if source in run.order.layers), None) for source in sources}
    return found.pop() if len(found) == 1 else None


def forget_runs(layers: Sequence[Layer]) -> None:
    """Those on an image that is gone, whose pixels they would keep in memory. The fits stay."""
    for layer in layers:
        for key in (_RUN, _REPLACED):
            if key in layer.metadata and not set(layer.metadata[key].order.layers) <= set(layers):
                del layer.metadata[key]


def role_of(layer: Layer) -> str | None:
    return layer.metadata[_MARK][1] if is_output(layer) else None


def find(viewer: Viewer, source: Image, role: str) -> Layer | None:
    for layer in viewer.layers:
        if layer.metadata.get(_MARK) == (str(source.unique_id), role, layer.name):
            return layer
    return None


def discard(viewer: Viewer, source: Image, role: str) -> None:
    if (layer := find(viewer, source, role)) is not None:
        viewer.layers.remove(layer)


def shines_through(source: Image) -> bool:
    """Whether a result with its look would be mixed with it, and so seem less sharp than it is."""
    return bool(source.blending not in ("opaque", "translucent", COVERING) or source.opacity < 1)


def show_run(viewer: Viewer, run: Run) -> list[Image]:
    """Returns the layer that stands for each channel from now on."""
    fits, shown = run.outcome.fits, []
    for index, source in enumerate(run.order.layers):
        own = _of_channel(fits, index) if run.order.selection.joined else fits
        alone = len(own.fits) == len(own.fits[0]) == 1 and not treatments_of(own)
        metadata = {"fit": own.fits[0][0] if alone else own, _RUN: run}
        if not run.order.psf_origin:
            discard(viewer, source, UNUSED_PSF)
        if run.stopped and all(psf is None for _, _, psf in entries(own)):
            shown.append(source)
        elif run.stopped:
            shown.append(_show_psf(viewer, run.order, source, run.psfs[index], UNUSED_PSF))
            shown[-1].metadata.update(metadata)
        elif run.order.selection.joined and index in run.order.job.skip:
            for role in (RESULT, "PSF", "preview", "residual", "confidence", "PSF map"):
                discard(viewer, source, role)
            shown.append(source)
        else:
            shown.append(_show_result(viewer, run, index, metadata))
    if not run.stopped and (maps := [psf for _, _, psf in entries(fits) if isinstance(psf, PsfMap)]):
        _add_map(viewer, run, maps[0])
    return shown


def _show_result(viewer: Viewer, run: Run, index: int, metadata: Mapping[str, object]) -> Image:
    """It lies directly above its source, so that the channels are blended as before."""
    order, source = run.order, run.order.layers[index]
    axes, origin = order.selection.axes, order.job.select
    discard(viewer, source, "preview")
    discard(viewer, source, "PSF map")
    earlier = find(viewer, source, RESULT)
    replaced = {_REPLACED: run_of(earlier)} if earlier is not None and run_of(earlier) else {}
    place = placement(source, axes, origin, order.job.restore.upsample)
    result = show(viewer, source, RESULT, run.restored[index], place | look_of(source), above=source)
    result.metadata.update({**metadata, **replaced})
    for other in outputs_of(source, viewer.layers):  # those that were kept under another name
        if other is not result and role_of(other) == RESULT and shines_through(other):
            other.visible = False
    if shines_through(source):
        source.visible = False
    _show_psf(viewer, order, source, run.psfs[index], "PSF").metadata.update(metadata)
    for role, pictures, colours in (
        ("residual", run.residuals, "gray"),
        ("confidence", run.confidences, "viridis"),
    ):
        if pictures:
            look = {"rgb": source.rgb, "colormap": colours, "blending": COVERING}
            layer = show(viewer, source, role, pictures[index], placement(source, axes, origin) | look)
            layer.metadata[_RUN] = run
        else:
            discard(viewer, source, role)
    return result


def _of_channel(fits: FitSet, channel: int) -> FitSet:
    one = slice(channel, channel + 1) if len(fits.fits) > 1 else slice(None)
    return replace(
        fits, fits=fits.fits[one], channel_names=fits.channel_names[one], _treatments=treatments_of(fits)[one]
    )


def _add_map(viewer: Viewer, run: Run, psf_map: PsfMap) -> None:
    order = run.order
    label = {"string": "label", "color": "black", "size": 8, "visible": len(psf_map.fits) <= _MOST_LABELS}
    layer = Shapes(**ellipses(order, psf_map), shape_type="ellipse", edge_width=0, opacity=0.85, text=label)
    layer.metadata.update({"fit": psf_map, _RUN: run})
    _add(viewer, layer, order.selection.layer, "PSF map")


def update_map(viewer: Viewer, order: Order, psf: object) -> None:
    """Turn to another channel or frame. The maps of one run share their tiles, and so one layer."""
    layer = find(viewer, order.selection.layer, "PSF map")
    if isinstance(psf, PsfMap) and layer is not None and layer.metadata["fit"] is not psf:
        for name, value in ellipses(order, psf).items():
            setattr(layer, name, value)
        layer.metadata["fit"] = psf
        layer.refresh_text()


def look_of(source: Image) -> dict[str, Any]:
    return {name: getattr(source, name) for name in _LOOK}


def show(
    viewer: Viewer,
    source: Image,
    role: str,
    picture: Picture,
    options: Mapping[str, Any],
    above: Layer | None = None,
) -> Image:
    multiscale = len(picture.levels) > 1
    data: Any = list(picture.levels) if multiscale else picture.levels[0]
    layer = find(viewer, source, role)
    if layer is not None and (multiscale or layer.multiscale or layer.data.ndim != data.ndim):
        viewer.layers.remove(layer)
        layer = None
    if layer is None:
        layer = Image(data, multiscale=multiscale, contrast_limits=picture.limits, **options)
        _add(viewer, layer, source, role, above)
    else:
        layer.data = data
        # The user may have changed its look since.
        _change(
            layer, {"visible": True} | {name: each for name, each in options.items() if name not in _LOOK}
        )
    span = min(picture.span[0], picture.limits[0]), max(picture.span[1], picture.limits[1])
    _change(layer, {"contrast_limits_range": span, "contrast_limits": picture.limits})
    _change(layer, {"gamma": options.get("gamma", 1.0) * picture.gamma})
    return layer


def _change(layer: Layer, values: dict[str, Any]) -> None:
    """Only what differs: each assignment makes napari slice the layer again, which would slow the preview."""
    for name, value in values.items():
        present = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        if not np.array_equal(present, value):
            setattr(layer, name, value)


def _show_psf(viewer: Viewer, order: Order, source: Image, psf: Picture, role: str) -> Image:
    """In the middle of the image, so that it stretches no slider, and hidden, so that it is no structure."""
    axes, sizes = order.selection.axes, order.selected.sizes
    origin = dict(order.job.select)
    for letter, side in zip(axes, psf.levels[0].shape, strict=False):
        if letter in order.spatial:
            origin[letter] = (sizes[letter] - 1) // 2 - side // 2
    shown = find(viewer, source, role)
    look = {
        "rgb": False,
        "colormap": "inferno",
        "blending": COVERING,
        "visible": bool(shown and shown.visible),
    }
    return show(viewer, source, role, psf, placement(source, axes, origin) | look)


def _add(viewer: Viewer, layer: Layer, source: Image, role: str, above: Layer | None = None) -> None:
    layer.name = f"{source.name} {role}"
    # Marked at once, so that it is not taken for a new image while being added.
    layer.metadata[_MARK] = (str(source.unique_id), role, "")
    viewer.layers.insert(len(viewer.layers) if above is None else viewer.layers.index(above) + 1, layer)
    layer.metadata[_MARK] = (str(source.unique_id), role, layer.name)  # napari numbers a name that is taken

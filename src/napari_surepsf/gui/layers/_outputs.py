"""The layers that the widget adds. A new run updates them, unless the user renamed one to keep it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer, Shapes

from ..._errors import InputError
from ...estimation import PsfMap
from ...pipeline import entries
from ._display import Picture
from ._ellipses import ellipses
from ._geometry import current_plane, placement, visible_region
from ._run import Order, Run

_MARK = "surepsf_output"
_COVERING = "translucent_no_depth"
_MOST_LABELS = 40  # more would cover one another
_GAP = 4  # pixels between the image and its PSF


def is_output(layer: Layer) -> bool:
    return _MARK in layer.metadata


def possible_psfs(layers: Iterable[Layer], source: Image | None) -> list[Image]:
    return [
        layer
        for layer in layers
        if isinstance(layer, Image) and layer is not source and _role(layer) in (None, "PSF")
    ]


def _role(layer: Layer) -> str | None:
    return layer.metadata[_MARK][1] if is_output(layer) else None


def find(viewer: Viewer, source: Image, role: str) -> Layer | None:
    for layer in viewer.layers:
        if layer.metadata.get(_MARK) == (str(source.unique_id), role, layer.name):
            return layer
    return None


def discard(viewer: Viewer, source: Image, role: str) -> None:
    if (layer := find(viewer, source, role)) is not None:
        viewer.layers.remove(layer)


def show_run(viewer: Viewer, run: Run) -> None:
    order, fits = run.order, run.outcome.fits
    source, axes, origin = order.layer, order.stack.axes, order.job.select
    single = len(fits.fits) == len(fits.fits[0]) == 1
    metadata = {"fit": fits.fits[0][0] if single else fits}

    discard(viewer, source, "preview")
    _show_psf(viewer, run, metadata)
    place = placement(source, axes, origin, order.job.restore.upsample)
    restored = show(viewer, source, "deconvolved", run.restored, {**place, **look_of(source)})
    restored.metadata.update(metadata)
    if run.residual is None:
        discard(viewer, source, "residual")
    else:
        options = {**placement(source, axes, origin), **look_of(source), "colormap": "gray", "gamma": 1}
        show(viewer, source, "residual", run.residual, options)
    discard(viewer, source, "PSF map")
    if maps := [psf for _, _, psf in entries(fits) if isinstance(psf, PsfMap)]:
        _add_map(viewer, order, maps[0])
    viewer.layers.selection.active = restored


def _add_map(viewer: Viewer, order: Order, psf_map: PsfMap) -> None:
    label = {"string": "label", "color": "black", "size": 8, "visible": len(psf_map.fits) <= _MOST_LABELS}
    layer = Shapes(**ellipses(order, psf_map), shape_type="ellipse", edge_width=0, opacity=0.85, text=label)
    layer.metadata["fit"] = psf_map
    _add(viewer, layer, order.layer, "PSF map")


def update_map(viewer: Viewer, order: Order, psf: object) -> None:
    """Turn to another channel or frame. The maps of one run share their tiles, and so one layer."""
    layer = find(viewer, order.layer, "PSF map")
    if isinstance(psf, PsfMap) and layer is not None and layer.metadata["fit"] is not psf:
        for name, value in ellipses(order, psf).items():
            setattr(layer, name, value)
        layer.metadata["fit"] = psf
        layer.refresh_text()


def look_of(source: Image) -> dict[str, Any]:
    """It covers the source: blended with it, the result would look less sharp than it is."""
    return {"rgb": source.rgb, "colormap": source.colormap, "gamma": source.gamma, "blending": _COVERING}


def show(viewer: Viewer, source: Image, role: str, picture: Picture, options: dict[str, Any]) -> Image:
    multiscale = len(picture.levels) > 1
    data: Any = list(picture.levels) if multiscale else picture.levels[0]
    layer = find(viewer, source, role)
    if layer is not None and (multiscale or layer.multiscale or layer.data.ndim != data.ndim):
        viewer.layers.remove(layer)
        layer = None
    if layer is None:
        layer = Image(data, multiscale=multiscale, contrast_limits=picture.limits, **options)
        _add(viewer, layer, source, role)
    else:
        layer.data = data
        kept = look_of(source)  # the user may have changed these since
        _change(
            layer, {name: value for name, value in options.items() if name not in kept} | {"visible": True}
        )
    span = min(picture.span[0], picture.limits[0]), max(picture.span[1], picture.limits[1])
    _change(layer, {"contrast_limits_range": span, "contrast_limits": picture.limits})
    return layer


def _change(layer: Layer, values: dict[str, Any]) -> None:
    """Only what differs: each assignment makes napari slice the layer again, which would slow the preview."""
    for name, value in values.items():
        present = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        if not np.array_equal(present, value):
            setattr(layer, name, value)


def _show_psf(viewer: Viewer, run: Run, metadata: dict[str, Any]) -> None:
    """At the image's scale, beside its top right corner, with its centre in the plane on show."""
    order = run.order
    source, stack = order.layer, order.stack
    origin = {**order.job.select, "X": stack.size("X") + _GAP}
    if "Z" in order.spatial:
        depth = run.psf.levels[0].shape[stack.axes.index("Z")]
        origin["Z"] = current_plane(viewer, source, stack)["Z"] - depth // 2
    options = {**placement(source, stack.axes, origin), "rgb": False, "colormap": "inferno"}
    in_full_view = False
    with suppress(InputError):
        top, bottom, left, right = visible_region(viewer, source, stack)
        in_full_view = (bottom - top) * (right - left) > 0.9 * stack.size("YX")
    new = find(viewer, source, "PSF") is None
    show(viewer, source, "PSF", run.psf, options).metadata.update(metadata)
    if new and in_full_view:  # a user who has zoomed in stays there
        viewer.fit_to_view()


def _add(viewer: Viewer, layer: Layer, source: Image, role: str) -> None:
    layer.name = f"{source.name} {role}"
    layer.metadata[_MARK] = ("", role, "")  # so that it is not taken for a new image while being added
    viewer.add_layer(layer)
    layer.metadata[_MARK] = (str(source.unique_id), role, layer.name)  # napari numbers a name that is taken

"""The layers that the widget adds. A new run updates them, unless the user renamed one to keep it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer, Shapes

from ...estimation import PsfMap
from ...pipeline import FitSet, entries
from ._display import Picture
from ._ellipses import ellipses
from ._geometry import placement
from ._run import Order, Run

RESULT = "deconvolved"
COVERING = "translucent_no_depth"

_MARK = "surepsf_output"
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
        if isinstance(layer, Image) and layer not in sources and role_of(layer) in (None, "PSF")
    ]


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
    """Each result lies directly above its source, so that the channels are blended as before."""
    order, fits = run.order, run.outcome.fits
    axes, origin, results = order.selection.axes, order.job.select, []
    for index, source in enumerate(order.layers):
        own = _of_channel(fits, index) if order.selection.joined else fits
        metadata = {"fit": own.fits[0][0] if len(own.fits) == len(own.fits[0]) == 1 else own}
        discard(viewer, source, "preview")
        discard(viewer, source, "PSF map")
        place = placement(source, axes, origin, order.job.restore.upsample)
        result = show(viewer, source, RESULT, run.restored[index], place | look_of(source), above=source)
        result.metadata.update(metadata)
        results.append(result)
        for other in outputs_of(source, viewer.layers):  # those that were kept under another name
            if other is not result and role_of(other) == RESULT and shines_through(other):
                other.visible = False
        if shines_through(source):
            source.visible = False
        _show_psf(viewer, order, source, run.psfs[index]).metadata.update(metadata)
        for role, pictures, colours in (
            ("residual", run.residuals, "gray"),
            ("confidence", run.confidences, "viridis"),
        ):
            if pictures:
                look = {"rgb": source.rgb, "colormap": colours, "blending": COVERING}
                show(viewer, source, role, pictures[index], placement(source, axes, origin) | look)
            else:
                discard(viewer, source, role)
    if maps := [psf for _, _, psf in entries(fits) if isinstance(psf, PsfMap)]:
        _add_map(viewer, order, maps[0])
    return results


def _of_channel(fits: FitSet, channel: int) -> FitSet:
    one = slice(channel, channel + 1) if len(fits.fits) > 1 else slice(None)
    return replace(fits, fits=fits.fits[one], channel_names=fits.channel_names[one])


def _add_map(viewer: Viewer, order: Order, psf_map: PsfMap) -> None:
    label = {"string": "label", "color": "black", "size": 8, "visible": len(psf_map.fits) <= _MOST_LABELS}
    layer = Shapes(**ellipses(order, psf_map), shape_type="ellipse", edge_width=0, opacity=0.85, text=label)
    layer.metadata["fit"] = psf_map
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
    return layer


def _change(layer: Layer, values: dict[str, Any]) -> None:
    """Only what differs: each assignment makes napari slice the layer again, which would slow the preview."""
    for name, value in values.items():
        present = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        if not np.array_equal(present, value):
            setattr(layer, name, value)


def _show_psf(viewer: Viewer, order: Order, source: Image, psf: Picture) -> Image:
    """In the middle of the image, so that it stretches no slider, and hidden, so that it is no structure."""
    axes, sizes = order.selection.axes, order.selected.sizes
    origin = dict(order.job.select)
    for letter, side in zip(axes, psf.levels[0].shape, strict=False):
        if letter in order.spatial:
            origin[letter] = (sizes[letter] - 1) // 2 - side // 2
    shown = find(viewer, source, "PSF")
    look = {
        "rgb": False,
        "colormap": "inferno",
        "blending": COVERING,
        "visible": bool(shown and shown.visible),
    }
    return show(viewer, source, "PSF", psf, placement(source, axes, origin) | look)


def _add(viewer: Viewer, layer: Layer, source: Image, role: str, above: Layer | None = None) -> None:
    layer.name = f"{source.name} {role}"
    # Marked at once, so that it is not taken for a new image while being added.
    layer.metadata[_MARK] = (str(source.unique_id), role, "")
    viewer.layers.insert(len(viewer.layers) if above is None else viewer.layers.index(above) + 1, layer)
    layer.metadata[_MARK] = (str(source.unique_id), role, layer.name)  # napari numbers a name that is taken


def calibrate(viewer: Viewer, sources: Iterable[Image], axes: str, spacing: Mapping[str, float]) -> None:
    """Give layers this spacing in µm, and keep their outputs lying on them and the sliders on their plane."""
    steps = viewer.dims.current_step
    for source in sources:
        letters = axes[: source.ndim]
        scale = np.array([spacing.get(a, abs(step)) for a, step in zip(letters, source.scale, strict=True)])
        units = ["µm" if a in spacing else unit for a, unit in zip(letters, source.units, strict=True)]
        factors = scale / np.abs(source.scale)
        for layer in (source, *outputs_of(source, viewer.layers)):
            own = slice(-layer.ndim, None)
            layer.scale, layer.translate = layer.scale * factors[own], layer.translate * factors[own]
            layer.units = units[own]
    viewer.dims.current_step = steps
    viewer.fit_to_view()

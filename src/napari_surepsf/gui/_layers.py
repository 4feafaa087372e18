"""The layers that the widget adds. A new run updates them, unless the user renamed one to keep it."""

from typing import Any

from napari import Viewer
from napari.layers import Image, Layer

from ..estimation._fit import PsfMap
from ..stacks._fit_set import entries
from ._display import Picture
from ._ellipses import ellipses
from ._geometry import current_plane, placement
from ._run import Order, Run

_MARK = "surepsf_output"
_GAP = 4  # pixels between the image and its PSF


def is_output(layer: Layer) -> bool:
    return _MARK in layer.metadata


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
        options = {**placement(source, axes, origin), "rgb": source.rgb, "colormap": "gray"}
        show(viewer, source, "residual", run.residual, options)
    discard(viewer, source, "PSF map")
    show_map(viewer, order, next((psf for _, _, psf in entries(fits) if psf is not None), None))
    viewer.layers.selection.active = restored


def show_map(viewer: Viewer, order: Order, psf: object) -> None:
    """Draw the PSF if it is a map. The maps of one run share their tiles, and so one layer."""
    if not isinstance(psf, PsfMap):
        return
    attributes, source = ellipses(order, psf), order.layer
    if (layer := find(viewer, source, "PSF map")) is not None:
        for name, value in attributes.items():
            setattr(layer, name, value)
        return
    layer = viewer.add_shapes(
        **attributes,
        name=f"{source.name} PSF map",
        shape_type="ellipse",
        edge_width=0,
        opacity=0.75,
        text={"string": "label", "color": "white", "size": 9},
    )
    layer.editable = False
    _mark(layer, source, "PSF map")


def look_of(source: Image) -> dict[str, Any]:
    return {name: getattr(source, name) for name in ("rgb", "colormap", "gamma", "blending", "opacity")}


def show(viewer: Viewer, source: Image, role: str, picture: Picture, options: dict[str, Any]) -> Image:
    multiscale = len(picture.levels) > 1
    data: Any = list(picture.levels) if multiscale else picture.levels[0]
    layer = find(viewer, source, role)
    if layer is not None and (multiscale or layer.multiscale or layer.data.ndim != data.ndim):
        viewer.layers.remove(layer)
        layer = None
    if layer is None:
        name = f"{source.name} {role}"
        layer = viewer.add_image(
            data, name=name, multiscale=multiscale, contrast_limits=picture.limits, **options
        )
        _mark(layer, source, role)
    else:
        layer.data = data
        for name, value in options.items():
            if name not in look_of(source):  # the user may have changed its look since
                setattr(layer, name, value)
        layer.visible = True
    layer.contrast_limits_range = (
        min(picture.span[0], picture.limits[0]),
        max(picture.span[1], picture.limits[1]),
    )
    layer.contrast_limits = picture.limits
    return layer


def _show_psf(viewer: Viewer, run: Run, metadata: dict[str, Any]) -> None:
    """At the image's scale, beside its top right corner, with its centre in the plane on show."""
    order: Order = run.order
    source, stack = order.layer, order.stack
    origin = {**order.job.select, "X": stack.size("X") + _GAP}
    if "Z" in order.spatial:
        depth = run.psf.levels[0].shape[stack.axes.index("Z")]
        origin["Z"] = current_plane(viewer, source, stack)["Z"] - depth // 2
    options = {**placement(source, stack.axes, origin), "rgb": False, "colormap": "inferno"}
    show(viewer, source, "PSF", run.psf, options).metadata.update(metadata)


def _mark(layer: Layer, source: Image, role: str) -> None:
    layer.metadata[_MARK] = (str(source.unique_id), role, layer.name)

"""Giving layers a typed pixel size.

napari uses units only while those of all layers agree, and otherwise raises a notice at each new layer.
"""

from collections.abc import Iterable, Mapping

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer

from ._origin import channels_beside
from ._outputs import is_output, outputs_of
from ._selection import Selection
from ._source import micrometres

Spacing = Mapping[str, float]  # µm per pixel, by axis


def calibrate(viewer: Viewer, selection: Selection, spacing: Spacing) -> Layer | None:
    """Whatever lies on the image stays on it, and the sliders stay on their plane.

    Returns a layer whose units would then disagree, if there is one. The layers get only the scale then.
    """
    steps, source, obstacle = viewer.dims.current_step, selection.layer, _obstacle(viewer, selection, spacing)
    letters = selection.axes[: source.ndim]
    scale = np.array([spacing.get(a, abs(step)) for a, step in zip(letters, source.scale, strict=True)])
    units = ["µm" if a in spacing else unit for a, unit in zip(letters, source.units, strict=True)]
    factors = scale / np.abs(source.scale)
    relabel = obstacle is None or any(map(micrometres, source.units))  # or a size in µm would be read as nm
    for layer in _lying_on(viewer, selection):
        own = slice(-layer.ndim, None)
        layer.scale, layer.translate = layer.scale * factors[own], layer.translate * factors[own]
        if relabel:
            layer.units = units[own]
    viewer.dims.current_step = steps
    viewer.fit_to_view()
    return None if relabel else obstacle


def reconcile_units(viewer: Viewer, selection: Selection, spacing: Spacing) -> bool:
    """Calibrate the image if it is all that lacks a unit, since each new layer would raise the notice."""
    wanted = bool(spacing) and viewer.layers.units is None and _obstacle(viewer, selection, spacing) is None
    if wanted:
        calibrate(viewer, selection, spacing)
    return wanted


def _lying_on(viewer: Viewer, selection: Selection) -> list[Layer]:
    """The image's channels, their outputs, and shapes, points or labels that were drawn in its pixels."""
    source = selection.layer
    images = {each for layer in selection.layers for each in channels_beside(layer, viewer.layers)}
    drawn = [
        layer
        for layer in viewer.layers
        if not (isinstance(layer, Image) or is_output(layer))
        and tuple(layer.units) == tuple(source.units[-layer.ndim :])
        and np.allclose(layer.scale, source.scale[-layer.ndim :])
    ]
    return [*images, *(each for image in images for each in outputs_of(image, viewer.layers)), *drawn]


def _obstacle(viewer: Viewer, selection: Selection, spacing: Spacing) -> Layer | None:
    pairs = zip(selection.axes, selection.layer.units, strict=False)
    lengths = [letter in spacing or bool(micrometres(unit)) for letter, unit in pairs]
    moved = _lying_on(viewer, selection)
    return next((each for each in viewer.layers if each not in moved and _differ(lengths, each.units)), None)


def _differ(lengths: list[bool], units: Iterable[object]) -> bool:
    """napari lines the axes up from the last."""
    theirs = [bool(micrometres(unit)) for unit in units]
    return any(one != other for one, other in zip(lengths[::-1], theirs[::-1], strict=False))

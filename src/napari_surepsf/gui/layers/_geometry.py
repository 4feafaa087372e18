"""Positions: from the viewer into a layer's pixels, and from those to where a new layer must lie."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer

from ..._arrays import Array
from ..._errors import InputError
from ..._stack import Stack
from ._selection import Selection

Region = tuple[int, int, int, int]  # top, bottom, left, right; the ends excluded


def _unit_sizes(viewer: Viewer, layer: Layer) -> Array:
    """Per axis, the layer's unit in the viewer's. They differ if, say, one layer is in nm and one in µm."""
    common = viewer.layers.units
    if common is None:
        return np.ones(layer.ndim)
    pairs = zip(layer.units, common[-layer.ndim :], strict=True)
    return np.array([(1 * own).to(shared).magnitude for own, shared in pairs], float)


def to_viewer(viewer: Viewer, layer: Layer, point: Any) -> Array:
    """A pixel of the layer, in all of the viewer's axes."""
    world = np.array(viewer.dims.point, float)
    world[-layer.ndim :] = np.array(layer.data_to_world(point)) * _unit_sizes(viewer, layer)
    return world


def to_pixels(viewer: Viewer, layer: Layer, world: Any) -> Array:
    return np.array(layer.world_to_data(np.array(world)[-layer.ndim :] / _unit_sizes(viewer, layer)))


def current_plane(viewer: Viewer, selection: Selection) -> dict[str, int]:
    """Where the sliders stand, on every axis of the layers but those of the plane."""
    point, stack = to_pixels(viewer, selection.layer, viewer.dims.point), selection.stacks[0]
    return {
        letter: int(np.clip(round(index), 0, stack.size(letter) - 1))
        for letter, index in zip(stack.axes, point, strict=False)
        if letter not in "YX"
    }


def go_to(viewer: Viewer, selection: Selection, position: Mapping[str, int]) -> None:
    layer, axes = selection.layer, selection.axes
    position = {letter: index for letter, index in position.items() if letter in axes}
    point = to_pixels(viewer, layer, viewer.dims.point)
    moved = [axes.index(letter) for letter in position]
    point[moved] = list(position.values())
    world = to_viewer(viewer, layer, point)
    for axis in moved:
        viewer.dims.set_point(axis - layer.ndim + viewer.dims.ndim, world[axis - layer.ndim])


def visible_region(viewer: Viewer, selection: Selection) -> Region:
    """The rows and columns on screen; all of them if the viewer shows a volume or a side view."""
    layer, stack = selection.layer, selection.stacks[0]
    plane = [stack.axes.index(letter) for letter in "YX"]
    shown = viewer.dims.displayed
    if {axis - viewer.dims.ndim + layer.ndim for axis in shown} != set(plane):
        return 0, stack.size("Y"), 0, stack.size("X")
    camera = viewer.scene.camera
    reach = np.array(viewer.canvas.size) / (2 * camera.zoom)
    corners = np.tile(np.array(viewer.dims.point, float), (4, 1))
    corners[:, shown] = np.array(camera.center[-2:]) + reach * list(product((-1, 1), repeat=2))
    points = np.array([to_pixels(viewer, layer, corner)[plane] for corner in corners])
    return region_around(points, stack, "The image is out of view. Move it back on screen.")


def region_around(points: Array, stack: Stack, if_empty: str) -> Region:
    """The pixels whose centres lie in the bounding box of these (y, x) points."""
    size = [stack.size("Y"), stack.size("X")]
    top, left = np.ceil(points.min(axis=0) - 1e-6).clip(0, size)
    bottom, right = (np.floor(points.max(axis=0) + 1e-6) + 1).clip(0, size)
    if top >= bottom or left >= right:
        raise InputError(if_empty)
    return int(top), int(bottom), int(left), int(right)


def placement(source: Image, axes: str, origin: Mapping[str, float], upsample: int = 1) -> dict[str, Any]:
    """Layer options for data that starts at this pixel of the source, with finer pixels if upsampled."""
    letters = axes[: source.ndim]
    finer = np.array([upsample if letter in "YX" else 1 for letter in letters])
    first = np.array([origin.get(letter, 0) for letter in letters]) + (1 / finer - 1) / 2
    return {
        "scale": source.scale / finer,
        "translate": source.affine.inverse(np.array(source.data_to_world(first))),
        "rotate": source.rotate,
        "shear": source.shear,
        "affine": source.affine.affine_matrix.copy(),
        "units": source.units,
        "axis_labels": source.axis_labels,
    }

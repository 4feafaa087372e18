"""The beads that a check used, as a points layer on each channel."""

from collections.abc import Mapping

import numpy as np
from napari import Viewer
from napari.layers import Image, Points

from ..._arrays import Array
from ...quality import ChannelCheck, Check, bead_rows
from .._plot import colour
from ..layers import Selection

_KEY = "surepsf_beads"
_RING = 4  # widths


def place_of(selection: Selection, channel: ChannelCheck, centre: tuple[float, ...]) -> Mapping[str, float]:
    """By the axes of the channel's layer. The first frame is the one that was checked."""
    known = {"C": channel.index, "Z": round(centre[0]) + channel.plane, "Y": centre[1], "X": centre[2]}
    return {letter: known.get(letter, 0) for letter in selection.axes}


def show_beads(viewer: Viewer, selection: Selection, check: Check) -> None:
    """In place of those of an earlier check, unless the user renamed them."""
    sources = {str(layer.unique_id) for layer in selection.layers}
    for layer in [each for each in viewer.layers if _KEY in each.metadata]:
        if layer.metadata[_KEY][0] in sources and layer.metadata[_KEY][1] == layer.name:
            viewer.layers.remove(layer)
    first = min(map(selection.axes.index, "YX"))  # without the axes before it, they show in every plane
    for channel in check.measured:
        source = selection.layer_of(channel.index)
        rows = [row for row in bead_rows(check, channel) if not row["left_out"]]
        places = np.array([list(place_of(selection, channel, bead.centre).values()) for bead in channel.used])
        points = Points(
            places[:, first:],
            name=source.name + f" {channel.name}" * ("C" in selection.axes) + " beads",
            features={name: [row[name] for row in rows] for name in rows[0] if name != "left_out"},
            size=_RING * channel.fwhm[2] / channel.steps[2],
            face_color="transparent",
            border_color=colour(channel.index),
            border_width=0.08,
            blending="translucent_no_depth",
            scale=source.scale[first:],  # which the rings' size follows, unlike the affine
            affine=_affine(source, first),
            units=source.units[first:],
            axis_labels=source.axis_labels[first:],
        )
        points.editable = False
        viewer.layers.append(points)
        points.metadata[_KEY] = str(source.unique_id), points.name


def _affine(source: Image, first: int) -> Array:
    """From the layer's scaled pixels to the world, for its axes from `first` on."""
    origin = np.array(source.data_to_world(np.zeros(source.ndim)))
    steps = np.array([source.data_to_world(each) for each in np.eye(source.ndim)]) - origin
    matrix = np.eye(source.ndim + 1)
    matrix[:-1] = np.column_stack([steps.T / source.scale, origin])
    return matrix[first:, first:]

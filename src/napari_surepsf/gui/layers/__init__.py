"""From napari's layers to a run, and from its outcome to new layers."""

from ._display import Picture, contrast, picture
from ._ellipses import half_maximum_axes
from ._geometry import Region, current_plane, go_to, placement, visible_region
from ._measured import psf_of, read_whole
from ._outputs import discard, find, is_output, look_of, possible_psfs, show, show_run, update_map
from ._region import Amendment, inside_labels, inside_shapes, within
from ._run import Order, Run, Subject, run_steps
from ._source import (
    PATH_KEY,
    STACK_KEY,
    bare_scale,
    file_of,
    length_unit,
    likely_axes,
    pixels,
    recorded_in,
    stack_of,
)

__all__ = [
    "PATH_KEY",
    "STACK_KEY",
    "Amendment",
    "Order",
    "Picture",
    "Region",
    "Run",
    "Subject",
    "bare_scale",
    "contrast",
    "current_plane",
    "discard",
    "file_of",
    "find",
    "go_to",
    "half_maximum_axes",
    "inside_labels",
    "inside_shapes",
    "is_output",
    "length_unit",
    "likely_axes",
    "look_of",
    "picture",
    "pixels",
    "placement",
    "possible_psfs",
    "psf_of",
    "read_whole",
    "recorded_in",
    "run_steps",
    "show",
    "show_run",
    "stack_of",
    "update_map",
    "visible_region",
    "within",
]

"""`surepsf view`: napari with the widget docked, and a file or a sample open."""

from pathlib import Path
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import Qt, QTimer

from ..io import read_scenes
from ..pipeline import Stack
from .layers import PATH_KEY, STACK_KEY, picture

PLUGIN = "napari-surepsf"
_DOCK_WIDTH = 350


def view(path: Path | None) -> None:
    scenes = None if path is None else read_scenes(path)  # a bad file is reported before a window opens
    viewer = napari.Viewer()
    dock(viewer)
    if path is None or scenes is None:
        viewer.open_sample(PLUGIN, "cells")
    else:
        add_scenes(viewer, path, scenes)
    QTimer.singleShot(0, viewer.fit_to_view)  # once the dock has taken its share of the window
    napari.run()


def dock(viewer: napari.Viewer) -> Any:
    frame, widget = viewer.window.add_plugin_dock_widget(PLUGIN)
    frame.parent().resizeDocks([frame], [_DOCK_WIDTH], Qt.Orientation.Horizontal)
    return widget


def add_scenes(viewer: napari.Viewer, path: Path, scenes: list[Stack]) -> None:
    """One calibrated layer per scene. The first is on top, and the only one that is visible."""
    for index, stack in reversed(list(enumerate(scenes))):
        letters, shown = stack.axes.removesuffix("S"), picture(stack)
        layer = viewer.add_image(
            list(shown.levels) if len(shown.levels) > 1 else stack.data,
            name=path.stem.removesuffix(".ome") + (f" {stack.name or index}" if len(scenes) > 1 else ""),
            rgb="S" in stack.axes,
            multiscale=len(shown.levels) > 1,
            axis_labels=tuple(letters.lower()),
            scale=[stack.spacing.get(letter, 1.0) for letter in letters],
            units=["µm" if letter in stack.spacing else "pixel" for letter in letters],
            contrast_limits=shown.limits,
            visible=index == 0,
            metadata={STACK_KEY: stack, PATH_KEY: path},
        )
        layer.contrast_limits_range = shown.span
    # napari shows the last axes, so Z must follow channels and time for its 3D view to be right.
    ranks = [-1] * (viewer.dims.ndim - len(letters)) + ["CZYX".find(letter) for letter in letters]
    viewer.dims.order = tuple(np.argsort(ranks, kind="stable").tolist())

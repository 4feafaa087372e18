"""`surepsf view`: napari with the widget docked, and a file or a sample open."""

from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import Qt, QTimer

from ..io import read_scenes
from ._reader import PLUGIN, plugin_for

_DOCK_WIDTH = 350


def view(path: Path | None) -> None:
    if path is not None:
        read_scenes(path, lazy=True)  # a bad file is reported before a window opens
    viewer = napari.Viewer()
    dock(viewer)
    if path is None:
        viewer.open_sample(PLUGIN, "widefield")
    else:
        viewer.open(path, plugin=plugin_for(path))
    QTimer.singleShot(0, viewer.fit_to_view)  # once the dock has taken its share of the window
    napari.run()


def dock(viewer: napari.Viewer) -> Any:
    frame, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Deconvolve")
    frame.parent().resizeDocks([frame], [_DOCK_WIDTH], Qt.Orientation.Horizontal)
    return widget

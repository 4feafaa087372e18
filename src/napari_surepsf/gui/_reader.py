"""File > Open, drag and drop, and `surepsf view`: a lab's file as one calibrated layer per channel."""

from collections.abc import Callable, Sequence
from pathlib import Path

from napari import current_viewer

from ..io import can_read, read_scenes
from .layers import LayerData, scene_layers
from .panels import offer_scenes

Paths = str | Sequence[str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    return read if all(map(can_read, _listed(path))) else None


def read(path: Paths) -> list[LayerData]:
    """The first scene. A list of the others appears in the window, so that nothing waits for an answer."""
    paths = _listed(path)
    scenes = read_scenes(paths[0] if len(paths) == 1 else paths, lazy=True)
    if len(scenes) > 1 and (viewer := current_viewer()) is not None:
        offer_scenes(viewer)
    return scene_layers(paths[0], scenes)


def _listed(path: Paths) -> list[Path]:
    return [Path(each).absolute() for each in ([path] if isinstance(path, str | Path) else path)]

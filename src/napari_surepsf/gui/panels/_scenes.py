"""A list of a file's scenes, docked under napari's layers for as long as such a file is open."""

from typing import Any

from napari import Viewer
from napari.layers import Layer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QLabel, QSizePolicy, QWidget

from ..._stack import Stack
from .._canvas import before_removing_layers
from .._controls import choice, offer, row, stack_in, text
from .._worker import Runner
from ..layers import RESULT, LayerData, Origin, origin_of, outputs_of, role_of, scene_layers, source_of

TITLE = "scenes"


def offer_scenes(viewer: Viewer) -> None:
    viewer = getattr(viewer, "__wrapped__", viewer)
    if TITLE not in viewer.window.dock_widgets:
        viewer.window.add_dock_widget(SceneList(viewer), name=TITLE, area="left", add_vertical_stretch=False)


class SceneList(QWidget):
    """It follows the selected layer's file."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self._origin: Origin | None = None
        self.scene = choice(
            "Scene",
            "Opens another scene of this file in place of this one. A scene with results is only hidden.",
            [],
        )
        self.problem = text()
        self.count = QLabel()
        stack_in(self, row(self.count, self.scene, shares=(0, 1)), self.problem, margin=4)
        self.problem.hide()
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.runner = Runner(self)
        self.runner.failed.connect(self._complain)
        self.scene.changed.connect(self._choose)
        self._later = QTimer(self)  # napari may be in the middle of adding or removing a layer
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._follow)
        for event in (viewer.layers.selection.events.changed, viewer.layers.events.removed):
            event.connect(self._on_layers)
        self._later.start()

    def _on_layers(self, _: Any) -> None:
        self._later.start()

    def _follow(self) -> None:
        layers = self._viewer.layers
        sources = [source_of(layer, layers) for layer in (*layers, *layers.selection)]
        origins = [each for layer in sources if layer and (each := origin_of(layer)) and len(each.scenes) > 1]
        if not origins:
            for event in (layers.selection.events.changed, layers.events.removed):
                event.disconnect(self._on_layers)
            self._viewer.window.remove_dock_widget(self)
            self.deleteLater()
            return
        self._origin = origin = origins[-1]
        offer(self.scene, [(_caption(scene, index), index) for index, scene in enumerate(origin.scenes)])
        self.count.setText(f"One of {len(origin.scenes)}:")
        with self.scene.changed.blocked():
            self.scene.value = origin.scene

    def _complain(self, sentence: str) -> None:
        self.problem.setText(sentence)
        self.problem.show()

    def _choose(self, scene: int) -> None:
        if (origin := self._origin) is None:
            return
        self.problem.hide()
        is_open = scene in self._layers_of(origin).values()
        self.runner.start(
            lambda: [] if is_open else scene_layers(origin.path, origin.scenes, scene),
            lambda new: self._show(origin, scene, new),
        )

    def _layers_of(self, origin: Origin) -> dict[Layer, int]:
        """Those of the same file, each with its scene."""
        return {
            layer: own.scene
            for layer in self._viewer.layers
            if (own := origin_of(layer)) is not None and own.scenes is origin.scenes
        }

    def _show(self, origin: Origin, scene: int, new: list[LayerData]) -> None:
        viewer = self._viewer
        for data, options, _ in new:
            viewer.add_image(data, **options)
        layers = self._layers_of(origin)
        worked_on = {own for layer, own in layers.items() if outputs_of(layer, viewer.layers)}
        for layer, own in layers.items():
            outputs = outputs_of(layer, viewer.layers)
            if own != scene and own not in worked_on:
                before_removing_layers(self)
                viewer.layers.remove(layer)
                continue
            shown = [each for each in outputs if role_of(each) == RESULT][:1] or [layer]
            for each in (layer, *outputs):
                each.visible = own == scene and each in shown
        chosen = [layer for layer, own in layers.items() if own == scene]
        viewer.layers.selection = set(chosen)
        viewer.fit_to_view(layers=chosen)
        low, high = chosen[0].extent.world
        if chosen[0].ndim > 2:
            viewer.dims.set_point(range(-chosen[0].ndim, -2), ((low + high) / 2)[:-2])


def _caption(scene: Stack, index: int) -> str:
    """Counted from 0, as in the names of a batch's results."""
    sizes = " × ".join(str(size) for letter, size in scene.sizes.items() if letter != "S")
    return f"{scene.name or f'scene {index}'} ({sizes})"

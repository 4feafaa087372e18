"""The top of the widget: which layers, what their axes are, and how much of them to process."""

from dataclasses import dataclass
from typing import Any

from magicgui.widgets import LineEdit
from napari.layers import Image
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QLabel

from ..._errors import InputError
from ..._stack import Stack, frame_axes
from .._controls import Form, choice, offer, row, tooltip
from .._state import State
from .._worker import Runner
from ..layers import (
    Origin,
    Selection,
    channels_beside,
    is_output,
    likely_axes,
    look_up,
    origin_of,
    pixels,
    select,
    set_origin,
    source_of,
    title_of,
    unread_file,
)

CURRENT_PLANE = "current"
_SCOPES = {
    "automatic": "auto",
    "the volume": "volume",
    "every plane": "planes",
    "current plane": CURRENT_PLANE,
}


@dataclass(frozen=True)
class _Several:
    layers: tuple[Image, ...]


class SourceControls(Form):
    changed = Signal()
    switched = Signal()  # to other layers
    refreshed = Signal()  # it has caught up with the viewer's layers and their selection

    def __init__(self, state: State) -> None:
        self.layer = choice(
            "Image",
            "The image to measure and sharpen. It follows the layers that are selected: select several "
            "channels, and one Run does them all. Its pixels are never changed.",
            [],
        )
        self.axes = LineEdit(
            label="Axes",
            tooltip=tooltip(
                "One letter for each axis of the layer, in order: T time, C channels, Z depth, Y rows, "
                "X columns, S the colours of an RGB picture. Correct it if the guess is wrong."
            ),
        )
        self.scope = choice(
            "Process",
            "The volume: one 3D PSF, which also sharpens along z. Every plane: one 2D PSF, applied plane by "
            "plane. Current plane: only what the sliders show, for a quick try.",
            list(_SCOPES.items()),
        )
        super().__init__(self.layer)
        self.axes.native.setMaximumWidth(64)
        self._stack_row = row(self.axes, QLabel(" Process"), self.scope, shares=(0, 0, 1))
        self.add_labelled("Axes", self._stack_row)

        self._state = state
        self.layers: tuple[Image, ...] = ()
        self.in_use: list[object] = []  # as a PSF, say: a click on such a layer is only to look at it
        self._known: list[Image] = []
        self._fresh: list[Image] = []
        self._settled = QTimer(self)
        self._settled.setSingleShot(True)
        self._settled.timeout.connect(self._on_settled)
        self.lookup = Runner(self)
        self.lookup.failed.connect(self._announce)
        self.layer.changed.connect(self._on_chosen)
        self.axes.changed.connect(self._announce)
        self.scope.changed.connect(self._announce)
        state.layers_changed.connect(self.refresh)
        state.selection_changed.connect(self.refresh)

    def selection(self) -> Selection:
        return select(self.layers, self.axes.value.strip())

    @property
    def images(self) -> list[tuple[Image, ...]]:
        """The chosen layers, by the image whose channels they are as far as a file has said so."""
        return list(dict.fromkeys(channels_beside(layer, self.layers) for layer in self.layers))

    def fields(self) -> list[Selection]:
        """The chosen layers as separate images. The typed axes hold for those that have as many."""
        typed, ndim = self.axes.value.strip(), self.layers[0].ndim
        return [select(each, typed if each[0].ndim == ndim else likely_axes(each[0])) for each in self.images]

    def refresh(self) -> None:
        """napari selects only the last channel of a file that was just opened, where all are meant."""
        everything = self._state.viewer.layers
        images = [layer for layer in everything if isinstance(layer, Image) and not is_output(layer)]
        if new := [layer for layer in images if layer not in self._known]:
            self._fresh += new
            self._settled.start()
        self._known = images
        marked = {source_of(each, everything) for each in everything.selection if each not in self.in_use}
        chosen = [layer for layer in images if layer in marked]
        if chosen and chosen == self._fresh[-1:]:
            chosen = [layer for layer in channels_beside(chosen[0], images) if layer in self._fresh]
        chosen = chosen or [layer for layer in self.layers if layer in images]
        chosen = chosen or list(channels_beside(images[-1], images) if images else ())
        if chosen and set(chosen) <= set(beside := channels_beside(chosen[0], images)):
            chosen.sort(key=beside.index)  # as in the file, however the layers were rearranged
        groups = [channels_beside(layer, images) for layer in images] + [tuple(chosen)]
        several = [(_caption(group), _Several(group)) for group in dict.fromkeys(groups) if len(group) > 1]
        offer(self.layer, [*several, *((layer.name, layer) for layer in images)])
        if chosen:
            with self.layer.changed.blocked():
                self.layer.value = chosen[0] if len(chosen) == 1 else _Several(tuple(chosen))
        if tuple(chosen) != self.layers or not images:
            self._adopt(tuple(chosen))
        self.refreshed.emit()

    def watch(self, layers: tuple[Image, ...]) -> None:
        """Follow these layers' pixels and calibration, and let go of the last ones."""
        for group, action in ((self.layers, "disconnect"), (layers, "connect")):
            for each in group:
                getattr(each.events.scale, action)(self._announce)
                getattr(each.events.units, action)(self._announce)
                getattr(each.events.data, action)(self._on_data)
                getattr(each.events.axis_labels, action)(self._guess_axes)
        self.layers = layers

    def _on_settled(self) -> None:
        fresh, self._fresh = self._fresh, []
        if len(self.layers) > 1 and self._state.viewer.layers.selection.active in fresh[-1:]:
            self._state.select(self.layers)

    def _on_chosen(self, value: Image | _Several) -> None:
        self._fresh, self.in_use = [], []
        self._state.select(value.layers if isinstance(value, _Several) else [value])

    def _adopt(self, layers: tuple[Image, ...]) -> None:
        self.watch(layers)
        self.lookup.cancel()
        if files := [(layer, path, pixels(layer)) for layer in layers if (path := unread_file(layer))]:
            self.lookup.start(lambda: [(layer, look_up(*file)) for layer, *file in files], self._learn)
        with self.scope.changed.blocked():
            self.scope.value = _SCOPES["automatic"]
        self.switched.emit()
        self._guess_axes()

    def _learn(self, found: list[tuple[Image, Origin | None]]) -> None:
        for layer, origin in found:
            if origin is not None:
                set_origin(layer, origin)
        self._guess_axes()

    def _on_data(self, _: Any) -> None:
        if len(self.axes.value.strip()) != len(pixels(self.layers[0]).shape):
            self._guess_axes()
        self._announce()

    def _guess_axes(self, *_: Any) -> None:
        with self.axes.changed.blocked():
            try:
                axes = likely_axes(self.layers[0]) if self.layers else ""
            except InputError:
                axes = ""
            if len(self.layers) > 1 and "Z" not in axes and origin_of(self.layers[0]) is None:
                axes = axes.replace("C", "Z")  # the layers are the channels, so a short axis is none
            self.axes.value = axes
        self.show_row(self._stack_row, bool(self.layers) and self.layers[0].ndim > 2)
        self._announce()

    def _announce(self, *_: Any) -> None:
        self.changed.emit()


def _caption(layers: tuple[Image, ...]) -> str:
    origin = origin_of(layers[0])
    if origin is not None and set(layers) == set(channels_beside(layers[0], layers)):
        return f"{len(layers)} channels of {title_of(origin.path, origin.scenes, origin.scene)}"
    return f"{len(layers)} layers: {', '.join(layer.name for layer in layers)}"


def describe(stack: Stack, spatial: str) -> str:
    """How the layers are understood, so that a wrong guess shows before the run."""
    counts = ((stack.size(frame_axes(stack.axes)), "frames"), (stack.size("C"), "channels"))
    parts = [f"{count} {what}" for count, what in counts if count > 1]
    if (depth := stack.size("Z")) > 1:
        parts.append(f"a volume of {depth} planes" if "Z" in spatial else f"{depth} planes one by one")
    parts.append(f"{stack.size('Y')} × {stack.size('X')} px")
    sentence = ", ".join(parts + ["a side view: “y” is depth"] * stack.section)
    return f"{sentence[0].upper()}{sentence[1:]}."

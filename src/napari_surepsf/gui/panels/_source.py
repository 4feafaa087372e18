"""The top of the widget: which layer, what its axes are, and how much of it to process."""

from functools import partial
from typing import Any

from magicgui.widgets import LineEdit
from napari.layers import Image
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLabel

from ..._errors import InputError
from ...pipeline import Stack, frame_axes
from .._controls import Form, choice, offer, row, tooltip
from .._state import State
from .._worker import Runner
from ..layers import STACK_KEY, file_of, is_output, likely_axes, pixels, recorded_in, stack_of

CURRENT_PLANE = "current"
_SCOPES = {
    "automatic": "auto",
    "the volume": "volume",
    "every plane": "planes",
    "current plane": CURRENT_PLANE,
}


class SourceControls(Form):
    changed = Signal()
    switched = Signal()  # to another layer

    def __init__(self, state: State) -> None:
        self.layer = choice("Image", "The image to measure and sharpen. It is never changed.", [])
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
        self._known: list[Image] = []
        self._watched: Image | None = None
        self._recorded: Stack | None = None
        self.lookup = Runner(self)
        self.lookup.failed.connect(self._announce)
        self.layer.changed.connect(self._adopt_layer)
        self.axes.changed.connect(self._announce)
        self.scope.changed.connect(self._announce)
        state.layers_changed.connect(self.refresh)

    def stack(self) -> Stack:
        if self.layer.value is None:
            raise InputError("There is no image. Open one, or try File > Open Sample > SURE PSF.")
        return stack_of(self.layer.value, self.axes.value.strip(), self._recorded)

    def refresh(self) -> None:
        layers = self._state.viewer.layers
        images = [layer for layer in layers if isinstance(layer, Image) and not is_output(layer)]
        new = [layer for layer in images if layer not in self._known]
        self._known = images
        offer(self.layer, [(layer.name, layer) for layer in images])
        if new and self.isEnabled():  # an image that was just opened is most likely the one that is meant
            with self.layer.changed.blocked():
                self.layer.value = layers.selection.active if layers.selection.active in new else new[-1]
        if self.layer.value is not self._watched or not images:
            self._adopt_layer()

    def watch(self, layer: Image | None) -> None:
        """Follow this layer's pixels and calibration, and let go of the last one."""
        for each, action in ((self._watched, "disconnect"), (layer, "connect")):
            if each is not None:
                getattr(each.events.scale, action)(self._announce)
                getattr(each.events.units, action)(self._announce)
                getattr(each.events.data, action)(self._on_data)
                getattr(each.events.axis_labels, action)(self._guess_axes)
        self._watched = layer

    def _adopt_layer(self, *_: Any) -> None:
        layer = self.layer.value
        self.watch(layer)
        self.lookup.cancel()
        self._recorded = None if layer is None else layer.metadata.get(STACK_KEY)
        if layer is not None and self._recorded is None and (path := file_of(layer)):
            self.lookup.call(partial(recorded_in, path, tuple(pixels(layer).shape)), self._learn)
        with self.scope.changed.blocked():
            self.scope.value = _SCOPES["automatic"]
        self.switched.emit()
        self._guess_axes()

    def _learn(self, recorded: Stack | None) -> None:
        self._recorded = recorded
        self._guess_axes()

    def _on_data(self, _: Any) -> None:
        if len(self.axes.value.strip()) != len(pixels(self.layer.value).shape):
            self._recorded = None
            self._guess_axes()
        self._announce()

    def _guess_axes(self, *_: Any) -> None:
        layer = self.layer.value
        with self.axes.changed.blocked():
            try:
                self.axes.value = "" if layer is None else likely_axes(layer, self._recorded)
            except InputError:
                self.axes.value = ""
        self.show_row(self._stack_row, layer is not None and layer.ndim > 2)
        self._announce()

    def _announce(self, *_: Any) -> None:
        self.changed.emit()


def describe(stack: Stack, spatial: str, bare_scale: bool) -> str:
    """How the layer is understood, so that a wrong guess shows before the run."""
    counts = ((stack.size(frame_axes(stack.axes)), "frames"), (stack.size("C"), "channels"))
    parts = [f"{count} {what}" for count, what in counts if count > 1]
    if (depth := stack.size("Z")) > 1:
        parts.append(f"a volume of {depth} planes" if "Z" in spatial else f"{depth} planes, one by one")
    size = f"{stack.size('Y')} × {stack.size('X')} pixels"
    if (steps := stack.steps("YX")) is None:
        parts.append(f"{size} of unknown {'unit' if bare_scale else 'size'}")
    else:
        parts.append(f"{size} of {' × '.join(dict.fromkeys(f'{step:.3g}' for step in steps))} µm")
        if "Z" in spatial:
            parts.append(f"z step {stack.spacing['Z']:.3g} µm" if "Z" in stack.spacing else "z step unknown")
    sentence = ", ".join(parts)
    return f"{sentence[0].upper()}{sentence[1:]}."

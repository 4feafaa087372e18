"""The run that is under way. It goes on if the dock is closed, and the next widget takes it over."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari import Viewer
from napari.utils.notifications import show_warning
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QWidget

from ..pipeline import Started
from ._canvas import before_removing_layers
from ._worker import Runner
from .layers import Interim, Order, Run, carry_out, show_run

_unattended: dict[int, "ActiveRun"] = {}  # by the id of their viewer


class ActiveRun(QObject):
    def __init__(self, viewer: Viewer, parent: Any) -> None:
        super().__init__(parent)
        self.order: Order | None = None
        self.latest: dict[type, object] = {}  # of each kind of record, for a widget that comes later
        self.runner = Runner(self)
        # It is given the whole run, or the PSFs of one that was cancelled or failed.
        self.deliver: Callable[[Run], None] | None = None
        self._viewer = viewer
        self._window: Any = None
        self.runner.stepped.connect(self._note)
        self.runner.failed.connect(self._on_failure)
        self.destroyed.connect(partial(_release, id(viewer), id(self)))

    @classmethod
    def of(cls, viewer: Viewer, widget: Any) -> "ActiveRun":
        if (active := _unattended.pop(id(viewer), None)) is None:
            return cls(viewer, widget)
        active.setParent(widget)
        return active

    def start(self, order: Order, earlier: Run | None, window: QWidget | None) -> None:
        self.order, self.latest, self._window = order, {}, window
        self.runner.start(partial(carry_out, order, earlier), self._end)

    def stop(self) -> None:
        """Keeps the PSFs that are finished."""
        self.runner.cancel()
        interim = self.latest.get(Interim)
        self._end(interim.run() if isinstance(interim, Interim) else None)

    def leave_widget(self) -> None:
        """napari's window holds the run from now on, and stops it when it closes."""
        self.deliver = None
        if self.runner.busy and self._window is not None:
            self.setParent(self._window)
            _unattended[id(self._viewer)] = self
        else:
            self.runner.cancel()
            self._window = None

    def _on_failure(self, sentence: str) -> None:
        if self.deliver is None:
            show_warning(f"The deconvolution failed. {sentence}")
        self.stop()

    def _note(self, record: object) -> None:
        if isinstance(record, Started):
            self.latest = {kind: each for kind, each in self.latest.items() if kind is Interim}
        self.latest.pop(type(record), None)
        self.latest[type(record)] = record

    def _end(self, run: Run | None) -> None:
        layers, window = self._viewer.layers, self._window
        self.order, self.latest, self._window = None, {}, None
        if run is not None and not all(layer in layers for layer in run.order.layers):
            run = None
        if _unattended.get(id(self._viewer)) is self:
            del _unattended[id(self._viewer)]
            if run is not None:
                selected = set(layers.selection)
                before_removing_layers(window)
                show_run(self._viewer, run)
                layers.selection = selected & set(layers)
            self.deleteLater()
        elif run is not None and self.deliver is not None:
            self.deliver(run)


def _release(viewer: int, active: int, *_: object) -> None:
    if id(_unattended.get(viewer)) == active:
        del _unattended[viewer]

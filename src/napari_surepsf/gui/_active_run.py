"""The run that is under way. It goes on if the dock is closed, and the next widget takes it over."""

from functools import partial
from typing import Any

from napari import Viewer
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QWidget

from ..pipeline import Started
from ._canvas import before_removing_layers
from ._worker import Runner
from .layers import Interim, Order, Run, run_steps, show_run

_unattended: dict[int, "ActiveRun"] = {}  # by the id of their viewer


class ActiveRun(QObject):
    ended = Signal(object)  # a run: the whole one, or the PSFs of one that was cancelled or failed

    def __init__(self, viewer: Viewer, parent: Any) -> None:
        super().__init__(parent)
        self.order: Order | None = None
        self.latest: dict[type, object] = {}  # of each kind of record, for a widget that comes later
        self.runner = Runner(self)
        self._viewer = viewer
        self._window: Any = None
        self.runner.stepped.connect(self._note)
        self.runner.failed.connect(self.stop)
        self.destroyed.connect(partial(_release, id(viewer), id(self)))

    @classmethod
    def of(cls, viewer: Viewer, widget: Any) -> "ActiveRun":
        if (active := _unattended.pop(id(viewer), None)) is None:
            return cls(viewer, widget)
        active.setParent(widget)
        return active

    def start(self, order: Order, earlier: Run | None, window: QWidget | None) -> None:
        self.order, self.latest, self._window = order, {}, window
        self.runner.start(run_steps(order, earlier), self._end)

    def stop(self, *_: object) -> None:
        """Keeps the PSFs that are finished."""
        self.runner.cancel()
        interim = self.latest.get(Interim)
        self._end(interim.run() if isinstance(interim, Interim) else None)

    def leave_widget(self) -> None:
        """napari's window holds the run from now on, and stops it when it closes."""
        if self.runner.busy and self._window is not None:
            self.setParent(self._window)
            _unattended[id(self._viewer)] = self
        else:
            self.runner.cancel()
            self._window = None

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
        elif run is not None:
            self.ended.emit(run)


def _release(viewer: int, active: int, *_: object) -> None:
    if id(_unattended.get(viewer)) == active:
        del _unattended[viewer]

"""What the panels share: the viewer, the last run, and which of its fits is on show."""

from typing import Any

from napari import Viewer
from qtpy.QtCore import QObject, Signal

from ..estimation import Fit
from .layers import Run, Subject, current_plane, go_to


class State(QObject):
    """Panels listen here and never to the viewer, which outlives them."""

    layers_changed = Signal()
    view_moved = Signal()
    theme_changed = Signal()
    subject_changed = Signal()  # also for a new run
    trial_changed = Signal()
    trial_requested = Signal(object)  # values of some parameters, by name
    run_requested = Signal(object, object)  # an order, and the estimates behind its PSFs
    said = Signal(str)
    failed = Signal(str)

    def __init__(self, viewer: Viewer, parent: Any) -> None:
        super().__init__(parent)
        self.viewer = viewer
        self.run: Run | None = None
        self.subject: Subject | None = None
        self.trial: Fit | None = None
        layers, camera = viewer.layers.events, viewer.scene.camera.events
        self._links = [
            *((event, self._on_layers) for event in (layers.inserted, layers.removed, layers.renamed)),
            *((event, self._on_camera) for event in (camera.center, camera.zoom)),
            (viewer.dims.events.point, self._on_sliders),
            (viewer.events.theme, self._on_theme),
        ]
        for event, slot in self._links:
            event.connect(slot)
        links = self._links
        self.destroyed.connect(lambda: [event.disconnect(slot) for event, slot in links])

    def leave_viewer(self) -> None:
        while self._links:
            event, slot = self._links.pop()
            event.disconnect(slot)

    def set_run(self, run: Run | None) -> None:
        self.run = run
        self.subject = self._subject_in_view()
        self.trial = None
        self.subject_changed.emit()

    def set_subject(self, subject: Subject) -> None:
        """Turn to one of the run's fits, and move the viewer's sliders to where it applies."""
        if self.run is not None and subject is not self.subject:
            self.subject, self.trial = subject, None
            order = self.run.order
            go_to(self.viewer, order.layer, order.stack.axes, self.run.position(subject))
            self.subject_changed.emit()

    def set_trial(self, fit: Fit | None) -> None:
        self.trial = fit
        self.trial_changed.emit()

    def _subject_in_view(self) -> Subject | None:
        run = self.run
        if run is None or not run.subjects:
            return None
        here = current_plane(self.viewer, run.order.layer, run.order.stack).items()
        known = self.subject in run.subjects
        for subject in (self.subject, *run.subjects) if known and self.subject else run.subjects:
            if run.position(subject).items() <= here:
                return subject
        return self.subject if known else run.subjects[0]

    def _on_layers(self, _: Any) -> None:
        if self.run is not None and self.run.order.layer not in self.viewer.layers:
            self.set_run(None)
        self.layers_changed.emit()

    def _on_camera(self, _: Any) -> None:
        self.view_moved.emit()

    def _on_sliders(self, _: Any) -> None:
        if self.run is None or self.run.order.layer not in self.viewer.layers:
            return
        if (subject := self._subject_in_view()) is not self.subject:
            self.subject, self.trial = subject, None
            self.subject_changed.emit()
        self.view_moved.emit()

    def _on_theme(self, _: Any) -> None:
        self.theme_changed.emit()

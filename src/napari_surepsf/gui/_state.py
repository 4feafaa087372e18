"""What the panels share: the viewer, the run of the selected layers, and which of its fits is on show."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from napari import Viewer
from napari.layers import Layer
from qtpy.QtCore import QObject, Signal

from ..psf import Fit
from ._canvas import before_removing_layers
from .layers import (
    RESULT,
    Preview,
    Run,
    Subject,
    current_plane,
    find,
    forget_runs,
    go_to,
    outputs_of,
    role_of,
    shines_through,
    source_of,
)


class State(QObject):
    """Panels listen here and never to the viewer, which outlives them."""

    layers_changed = Signal()
    selection_changed = Signal()
    view_moved = Signal()
    theme_changed = Signal()
    subject_changed = Signal()  # also for a new run
    trial_changed = Signal()
    preview_changed = Signal()
    trial_requested = Signal(object)  # values of some parameters, by name
    run_requested = Signal(object, object)  # an order, and the run whose estimates its PSFs derive from
    said = Signal(str)
    failed = Signal(str)

    def __init__(self, viewer: Viewer, parent: Any) -> None:
        super().__init__(parent)
        self.viewer, self._widget = viewer, parent
        self.run: Run | None = None
        self.subject: Subject | None = None
        self.channel = 0  # that is on show; it need not have a fit of its own
        self.trial: Fit | None = None
        self.preview: Preview | None = None
        self._on_its_plane = True
        forget_runs(viewer.layers)
        layers, camera = viewer.layers.events, viewer.scene.camera.events
        self._links = [
            (layers.removing, self._on_removing),
            (layers.removed, self._on_removed),
            *((event, self._on_layers) for event in (layers.inserted, layers.removed, layers.renamed)),
            (viewer.layers.selection.events.changed, self._on_selection),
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

    def select(self, layers: Iterable[Layer]) -> None:
        """In one step: napari passes through other selections, which would reset the controls."""
        with self._quietly():
            self.viewer.layers.selection = set(layers)
        self.selection_changed.emit()

    @contextmanager
    def keeping_selection(self) -> Iterator[None]:
        """For adding and removing outputs. napari selects whatever is added, but the user did not."""
        selected = set(self.viewer.layers.selection)
        with self._quietly():
            yield
            self.viewer.layers.selection = selected & set(self.viewer.layers)
        self.layers_changed.emit()

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        blocked = self.blockSignals(True)
        try:
            yield
        finally:
            self.blockSignals(blocked)

    def holds(self, layers: Iterable[Layer]) -> bool:
        return all(layer in self.viewer.layers for layer in layers)

    def set_run(self, run: Run | None, channel: int | None = None) -> None:
        """Without a channel, the one on show stays if the run has it, and has a PSF for it."""
        self.run, self._on_its_plane = run, True
        self._follow_plane()
        channels = range(run.order.selected.size("C") if run else 0)
        blurred = [each for each in channels if run and run.kernel_of(each) is not None]
        if channel is None:
            channel = self.channel if self.channel in blurred else next(iter(blurred), 0)
        self.channel, self.subject, self.trial = channel, None, None
        self.channel = self._channel_in_view()
        self._turn_to(self._subject_in_view())
        self.subject_changed.emit()

    def set_subject(self, subject: Subject) -> None:
        """Turn to one of the run's fits, and move the viewer's sliders to where it applies."""
        if self.run is not None and subject is not self.subject:
            self._turn_to(subject)
            go_to(self.viewer, self.run.order.selection, self.run.position(subject))
            self.subject_changed.emit()

    def set_trial(self, fit: Fit | None) -> None:
        self.trial = fit
        self.trial_changed.emit()

    def set_preview(self, preview: Preview | None) -> None:
        if preview is not self.preview:
            self.preview = preview
            self.preview_changed.emit()

    def _turn_to(self, subject: Subject | None) -> None:
        self.subject, self.trial = subject, None
        if self.run is not None and subject is not None and len(self.run.outcome.fits.fits) > 1:
            self.channel = subject.channel

    def _channel_in_view(self) -> int:
        """That of the slider, where the layer has one for its channels."""
        if self.run is None or "C" in self.run.order.job.select:
            return 0
        return current_plane(self.viewer, self.run.order.selection).get("C", self.channel)

    def _subject_in_view(self) -> Subject | None:
        run = self.run
        if run is None or not run.subjects:
            return None
        known = self.subject in run.subjects
        here = current_plane(self.viewer, run.order.selection)
        here["C"] = self.channel
        for subject in (self.subject, *run.subjects) if known and self.subject else run.subjects:
            if run.position(subject).items() <= here.items():
                return subject
        own = (each for each in run.subjects if run.position(each).get("C", here["C"]) == here["C"])
        return next(own, None)

    def _follow_plane(self) -> None:
        """The result of one plane stands in for its hidden source on that plane only."""
        if self.run is None or not (plane := self.run.order.job.select):
            return
        there = plane.items() <= current_plane(self.viewer, self.run.order.selection).items()
        if there != self._on_its_plane:
            self._on_its_plane = there
            for source in filter(shines_through, self.run.order.layers):
                source.visible = not there or find(self.viewer, source, RESULT) is None

    def _on_removing(self, _: Any) -> None:
        before_removing_layers(self._widget)

    def _on_removed(self, event: Any) -> None:
        """An image that was hidden for its result comes back when that goes."""
        layers, gone = self.viewer.layers, event.value
        forget_runs(layers)
        if role_of(gone) == RESULT and gone.visible and (source := source_of(gone, layers)) is not None:
            source.visible |= not any(role_of(each) == RESULT for each in outputs_of(source, layers))

    def _on_selection(self, _: Any) -> None:
        self.selection_changed.emit()

    def _on_layers(self, _: Any) -> None:
        if self.run is not None and not self.holds(self.run.order.layers):
            self.set_run(None)
        self.layers_changed.emit()

    def _on_camera(self, _: Any) -> None:
        self.view_moved.emit()

    def _on_sliders(self, _: Any) -> None:
        if self.run is None or not self.holds(self.run.order.layers):
            return
        self._follow_plane()
        earlier, self.channel = self.channel, self._channel_in_view()
        if (subject := self._subject_in_view()) is not self.subject or self.channel != earlier:
            self._turn_to(subject)
            self.subject_changed.emit()
        self.view_moved.emit()

    def _on_theme(self, _: Any) -> None:
        self.theme_changed.emit()

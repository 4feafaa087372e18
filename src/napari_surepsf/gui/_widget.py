"""The dock widget: the main controls, the tabs below them, and the run that connects them."""

from contextlib import suppress
from typing import Any

from napari import Viewer
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QSizePolicy, QTabWidget, QWidget

from .._errors import InputError
from .._steps import Progress
from ..estimation import Iteration
from ..pipeline import FitSet, Started
from ._controls import button, choice, offer, row, scrolling, stack_in, text, tooltip
from ._plot import apply_theme
from ._state import State
from ._worker import Runner
from .export import ExportPanel
from .layers import Order, Run, run_steps, show_run, update_map
from .panels import SettingsPanel, SourceControls, Status
from .views import (
    CompareView,
    DriftView,
    HandView,
    LandscapeView,
    LivePlots,
    PsfView,
    SpectrumView,
    figure,
    has_frames,
    parameters_of,
    summary,
)

_INVITATION = (
    "Press Run. The blur is measured from the image itself, with no beads, and the PSF and the deconvolved "
    "image are added as layers."
)


class SurePsfWidget(QWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        # napari hands over a proxy, whose layers would never be identical to the real ones.
        self.state = state = State(getattr(napari_viewer, "__wrapped__", napari_viewer), self)
        self.runner = Runner(self)
        self._order: Order | None = None

        self.source = SourceControls(state)
        self.settings = SettingsPanel(state, self.source)
        self.source.add(self.settings.estimate.model)
        self.source.add(self.settings.estimate.noise)
        self.description = text()
        self.run_button = button("Run", "Measure the PSF and deconvolve the image.", self.run)
        self.cancel_button = button("Cancel", "Stop, and leave the layers as they are.", self.cancel)
        self.status = Status()
        self.subject = choice("Showing", "The channel, frame or tile that the plots and tabs show.", [])
        self.plots, self.result = LivePlots(), text(_INVITATION, rich=True)
        self.tabs = QTabWidget()
        self._add_tabs()
        buttons = row(self.run_button, self.cancel_button)
        stack_in(self, self.source, self.description, buttons, self.status, self.subject, self.tabs, margin=4)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

        self.settings.described.connect(self._on_described)
        self.source.lookup.busy_changed.connect(self._enable_controls)
        self.subject.changed.connect(self._choose_subject)
        self.runner.stepped.connect(self._on_step)
        self.runner.failed.connect(self._on_failure)
        self.runner.busy_changed.connect(self._enable_controls)
        state.said.connect(self.status.say)
        state.failed.connect(self.status.complain)
        state.run_requested.connect(self._start)
        state.subject_changed.connect(self._show_subject)
        state.layers_changed.connect(self._on_layers)
        state.theme_changed.connect(self._apply_theme)
        self.source.refresh()
        self._show_subject()
        self._enable_controls()
        self._apply_theme()

    def _add_tabs(self) -> None:
        state = self.state
        # The words come first, so that a warning is never out of sight.
        outcome = stack_in(QWidget(), self.result, self.plots, shares=(0, 1), margin=2, pack=True)
        self.tabs.addTab(scrolling(outcome), "Result")
        self.tabs.addTab(scrolling(self.settings), "Settings")
        self.inspect = QTabWidget()
        self.psf, self.spectrum = PsfView(state), SpectrumView(state)
        self.landscape, self.compare, self.drift = LandscapeView(state), CompareView(state), DriftView(state)
        for view in (self.psf, self.spectrum, self.landscape, self.compare, self.drift):
            self.inspect.setTabToolTip(self.inspect.addTab(view, view.title), tooltip(view.purpose))
        self.hand, self.export = HandView(state), ExportPanel(state)
        self.tabs.addTab(self.inspect, "Inspect")
        self.tabs.setTabToolTip(self.tabs.addTab(self.hand, self.hand.title), tooltip(self.hand.purpose))
        self.tabs.addTab(scrolling(self.export), "Export")
        self.compare.adopted.connect(self.settings.choose_model)
        self.hand.applied.connect(self.settings.restore.set_strength)
        self.export.loaded.connect(self.settings.use_saved_fit)

    def run(self) -> None:
        try:
            order = self.settings.order()
        except InputError as error:
            self.status.complain(str(error))
            return
        self.tabs.setCurrentIndex(0)
        self._start(order, None)

    def cancel(self) -> None:
        if self.runner.busy:
            self.runner.cancel()
            self.status.say("Cancelled.")
            self._show_subject()

    def _start(self, order: Order, measured: FitSet | None) -> None:
        self._order = order
        self.runner.start(run_steps(order, measured), self._finish)
        self.status.advance(Progress("Starting"))
        if measured is None:
            self.result.setText("")

    def _on_step(self, record: object) -> None:
        if isinstance(record, Progress):
            self.status.advance(record)
        elif isinstance(record, Started):
            self._clear_plots()
        elif isinstance(record, Iteration):
            self.plots.append(record)

    def _finish(self, run: Run) -> None:
        self._order = None
        show_run(self.state.viewer, run)
        self.state.set_run(run)
        count = len(run.outcome.fits.warnings)
        self.status.say(f"Done, with {count} warning{'s' * (count > 1)}: see Result." if count else "Done.")

    def _on_failure(self, sentence: str) -> None:
        self._order = None
        self.status.complain(sentence)
        self._show_subject()

    def _on_layers(self) -> None:
        if self.runner.busy and self._order and self._order.layer not in self.state.viewer.layers:
            self.cancel()
            self.status.say("Cancelled, since the image was removed.")

    def _on_described(self, sentence: str) -> None:
        self.description.setText(sentence)
        self._show_noise()
        if self.state.run is None and not self.runner.busy:
            self._clear_plots()

    def _clear_plots(self) -> None:
        with suppress(InputError):
            self.plots.show_history(self.settings.parameters())

    def _enable_controls(self, *_: Any) -> None:
        busy = self.runner.busy
        for part in (self.source, self.settings, self.subject.native, self.hand, self.compare):
            part.setEnabled(not busy)
        self.run_button.enabled = not busy and not self.source.lookup.busy
        self.cancel_button.enabled = busy

    def _choose_subject(self, index: int) -> None:
        if self.state.run is not None:
            self.state.set_subject(self.state.run.subjects[index])

    def _show_subject(self) -> None:
        run, subject = self.state.run, self.state.subject
        subjects = run.subjects if run else ()
        offer(self.subject, [(f"Showing {each.label}", index) for index, each in enumerate(subjects)])
        self.subject.native.setVisible(len(subjects) > 1)
        self.inspect.setTabVisible(self.inspect.indexOf(self.drift), has_frames(run))
        self._show_noise()
        if self.runner.busy:
            return
        self.result.setText(_INVITATION if run is None else summary(run, subject.fit if subject else None))
        if run is None or subject is None:
            self._clear_plots()
            return
        with self.subject.changed.blocked():
            self.subject.value = subjects.index(subject)
        self.plots.show_history(parameters_of(subject.optimum), subject.optimum.history)
        update_map(self.state.viewer, run.order, run.outcome.fits.fits[subject.channel][subject.frame])

    def _show_noise(self) -> None:
        run, subject, hint = self.state.run, self.state.subject, "automatic"
        own = run is not None and run.order.layer is self.source.layer.value and not run.order.psf_origin
        if own and subject is not None and isinstance(subject.fit._settings.noise, str):
            hint += f" (found {figure(subject.fit.noise_sigma)})"
        self.settings.estimate.noise.hint(hint)

    def _apply_theme(self) -> None:
        apply_theme(self, self.state.viewer.theme)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(350, 680)

    def changeEvent(self, event: QEvent | None) -> None:  # noqa: N802
        """Closing the dock sends no close event: it only takes the widget's parent away."""
        if event and event.type() == QEvent.Type.ParentChange and self.parent() is None:
            for runner in self.findChildren(Runner):
                runner.cancel()
            self.hand.stop_previewing()
            self.source.watch(None)
            self.state.leave_viewer()
            self.deleteLater()  # now, and not whenever the garbage collector runs on some other thread
        super().changeEvent(event)

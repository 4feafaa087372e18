"""The dock widget: the main controls, the tabs below them, and the run that connects them."""

from collections.abc import Mapping
from threading import Thread
from typing import Any

from napari import Viewer
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QSizePolicy, QTabWidget, QWidget

from .._errors import InputError
from .._steps import Progress
from ..estimation import Fit, Iteration, SearchStep, WavefrontStep
from ..pipeline import Fitted, Started
from ..restoration import warm_up
from ._controls import button, choice, offer, row, scrolling, stack_in, text, tooltip
from ._plot import apply_theme
from ._state import State
from ._worker import Runner
from .export import ExportPanel, FolderDialog
from .layers import Order, Run, run_steps, show_run, update_map
from .panels import SettingsPanel, SourceControls, Status
from .views import (
    BeforeAfter,
    CompareView,
    DriftView,
    HandView,
    LandscapeView,
    LivePlots,
    PsfView,
    ResultView,
    SpectrumView,
    WavefrontView,
    figure,
    has_frames,
    warnings_of,
)


class SurePsfWidget(QWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        Thread(target=warm_up, name="surepsf-compile", daemon=True).start()
        # napari hands over a proxy, whose layers would never be identical to the real ones.
        self.state = state = State(getattr(napari_viewer, "__wrapped__", napari_viewer), self)
        self.runner = Runner(self)
        self._order: Order | None = None
        self._restoring = False

        self.source = SourceControls(state)
        self.settings = SettingsPanel(state, self.source)
        self.source.add(self.settings.estimate.model)
        self.source.add(self.settings.estimate.noise)
        self.description, self.status = text(small=True), Status()
        self.result, self.plots = ResultView(self.settings.can_apply), LivePlots()
        self.before_after, self.folder = (
            BeforeAfter(state, self),
            FolderDialog(self.settings, self.source, self),
        )
        self.run_button = button("Run", "Measure the PSF and deconvolve the image.", self.run)
        self.cancel_button = button("Cancel", "Stop, and leave the layers as they are.", self.cancel)
        self.folder_button = button(
            "Apply to a folder…",
            "Deconvolve every image in a folder with these settings.",
            self.folder.appear,
        )
        self.before_after_button = button(
            "Before and after",
            "The image and its result side by side or under a split, with x–z and a line profile.",
            self.before_after.open_over_canvas,
        )
        self.subject = choice("Showing", "The channel, frame or tile that the plots and tabs show.", [])
        self.tabs = QTabWidget()
        self._add_tabs()
        buttons = (self.run_button, self.cancel_button, self.before_after_button, self.folder_button)
        stack_in(
            self,
            self.source,
            stack_in(QWidget(), self.description, self.settings.optics_line, spacing=0),
            row(*buttons, shares=(1, 1, 0, 0)),
            row(self.status, self.subject, shares=(2, 3)),
            self.tabs,
            shares=(0, 0, 0, 0, 1),
            margin=4,
        )
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._connect()
        self.source.refresh()
        self.settings.microscope.reload()
        self._show_subject()
        self._enable_controls()
        self._apply_theme()

    def _add_tabs(self) -> None:
        state = self.state
        # Only the words scroll, so that no number of warnings pushes the plots out of view.
        self._words = scrolling(self.result)
        self.tabs.addTab(stack_in(QWidget(), self._words, self.plots, shares=(1, 1)), "Result")
        self._settings_area = scrolling(self.settings)
        self.tabs.addTab(self._settings_area, "Settings")
        self.inspect = QTabWidget()
        self.psf, self.wavefront, self.spectrum = PsfView(state), WavefrontView(state), SpectrumView(state)
        self.landscape, self.compare, self.drift = LandscapeView(state), CompareView(state), DriftView(state)
        for view in (self.psf, self.wavefront, self.spectrum, self.landscape, self.compare, self.drift):
            self.inspect.setTabToolTip(self.inspect.addTab(view, view.title), tooltip(view.purpose))
        self.hand, self.export = HandView(state), ExportPanel(state)
        self.tabs.addTab(self.inspect, "Inspect")
        self.tabs.setTabToolTip(self.tabs.addTab(self.hand, self.hand.title), tooltip(self.hand.purpose))
        self.tabs.addTab(scrolling(self.export), "Export")

    def _connect(self) -> None:
        state = self.state
        self.compare.adopted.connect(self.settings.apply)
        self.hand.applied.connect(self.settings.restore.set_strength)
        self.export.loaded.connect(self.settings.use_saved_fit)
        self.result.remedy_chosen.connect(self._mend)
        self.settings.described.connect(self._on_described)
        self.settings.wanted.connect(self._show_setting)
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

    def _mend(self, options: Mapping[str, object]) -> None:
        """On the image that the warning was about, whatever has been selected since."""
        if (run := self.state.run) is not None:
            if self.source.layers != run.order.layers:
                self.state.select(run.order.layers)
            self.settings.apply(options)
            self.run()

    def _start(self, order: Order, earlier: Run | None) -> None:
        self._order, self._restoring = order, True
        self.runner.start(run_steps(order, earlier), self._finish)
        self.status.advance(Progress("Starting"))
        self.plots.advance_restoration(0.0)
        if earlier is None:
            self._words.hide()  # which leaves the whole tab to the plots
            self.plots.clear()

    def _on_step(self, record: object) -> None:
        """Whatever does not come between a `Started` and its `Fitted` is the restoration."""
        if isinstance(record, Started | Fitted):
            self._restoring = isinstance(record, Fitted)
        if isinstance(record, Started) and self._order is not None:
            self.plots.begin(self._order, record.channel)
        if isinstance(record, SearchStep | WavefrontStep | Iteration):
            self.plots.append(record)
        if isinstance(record, Fitted) and isinstance(record.fit, Fit):
            self.plots.settle(record.fit.wavefront)
        if isinstance(record, Progress):
            self.status.advance(record)
            if self._restoring and record.fraction is not None:
                self.plots.advance_restoration(record.fraction)

    def _finish(self, run: Run) -> None:
        self._order = None
        still_selected = self.source.layers == run.order.layers
        with self.state.keeping_selection():
            results = show_run(self.state.viewer, run)
        if still_selected:
            self.state.select(results)
        self.state.set_run(run)
        count = len(warnings_of(run))
        self.status.say(f"Done, with {count} warning{'s' * (count > 1)}." if count else "Done.")

    def _on_failure(self, sentence: str) -> None:
        self._order = None
        self.status.complain(sentence)
        self._show_subject()

    def _on_layers(self) -> None:
        if self.runner.busy and self._order and not self.state.holds(self._order.layers):
            self.cancel()
            self.status.say("Cancelled, since the image was removed.")

    def _on_described(self, sentence: str) -> None:
        self.description.setText(sentence)
        self._show_noise()

    def _show_setting(self, control: QWidget) -> None:
        self.tabs.setCurrentWidget(self._settings_area)
        QTimer.singleShot(
            0, lambda: self._settings_area.ensureVisible(0, control.y())
        )  # once it has unfolded

    def _enable_controls(self, *_: Any) -> None:
        busy = self.runner.busy
        parts = (
            self.source,
            self.settings,
            self.settings.optics_line,
            self.hand,
            self.compare,
        )
        for part in (*parts, self.result):
            part.setEnabled(not busy)
        self.run_button.enabled = not busy and not self.source.lookup.busy
        self._show_buttons()

    def _show_buttons(self) -> None:
        """What is of use only during a run takes the place of what is of use only after one."""
        busy, run = self.runner.busy, self.state.run
        self.cancel_button.native.setVisible(busy)
        self.before_after_button.native.setVisible(not busy)
        self.before_after_button.enabled = run is not None
        self.subject.native.setVisible(not busy and run is not None and len(run.subjects) > 1)

    def _choose_subject(self, index: int) -> None:
        if self.state.run is not None:
            self.state.set_subject(self.state.run.subjects[index])

    def _show_subject(self) -> None:
        run, subject = self.state.run, self.state.subject
        subjects = run.subjects if run else ()
        offer(self.subject, [(f"Showing {each.label}", index) for index, each in enumerate(subjects)])
        self._show_buttons()
        self.inspect.setTabVisible(self.inspect.indexOf(self.drift), has_frames(run))
        self._show_noise()
        if self.runner.busy:
            return
        self._words.show()
        if run is None:
            self.result.invite()
            self.status.forget("Done")
        else:
            self.result.show_run(run, subject)
        if run is None or subject is None:
            self.plots.clear()
            self.plots.advance_restoration(0.0 if run is None else 1.0)
            return
        with self.subject.changed.blocked():
            self.subject.value = subjects.index(subject)
        self.plots.show_subject(run.order, subject)
        update_map(self.state.viewer, run.order, run.outcome.fits.fits[subject.channel][subject.frame])

    def _show_noise(self) -> None:
        run, subject, hint = self.state.run, self.state.subject, "automatic"
        own = run is not None and run.order.layers == self.source.layers and not run.order.psf_origin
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
            self.source.watch(())
            self.state.leave_viewer()
            self.deleteLater()  # now, and not whenever the garbage collector runs on some other thread
        super().changeEvent(event)

"""The dock widget: the main controls, the tabs below them, and the run that connects them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from threading import Thread
from typing import Any

from napari import Viewer
from napari.layers import Layer
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QSizePolicy, QTabWidget, QWidget

from .._errors import InputError
from .._progress import Progress
from ..pipeline import warm_up
from ..psf import settings_of
from ._active_run import ActiveRun
from ._canvas import canvas_area
from ._controls import button, choice, offer, row, scrolling, stack_in, text, tooltip
from ._plot import apply_theme
from ._reader import PLUGIN
from ._state import State
from ._worker import Runner
from .export import ExportPanel, FolderDialog
from .layers import (
    RESULT,
    Order,
    Run,
    fits_behind,
    is_reopened_result,
    latest_run,
    reconcile_units,
    role_of,
    run_of,
    show_run,
    update_map,
)
from .panels import SettingsPanel, SourceControls, Status
from .plots import LivePlots
from .views import (
    BeforeAfter,
    CompareView,
    DriftView,
    HandView,
    LandscapeView,
    PsfView,
    ResultView,
    SpectrumView,
    WavefrontView,
    figure,
    has_frames,
    shortened,
    warnings_of,
)


class SurePsfWidget(QWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        Thread(target=warm_up, name="surepsf-compile", daemon=True).start()
        # napari hands over a proxy, whose layers would never be identical to the real ones.
        self.state = state = State(getattr(napari_viewer, "__wrapped__", napari_viewer), self)
        self._active = ActiveRun.of(state.viewer, self)
        self.runner = self._active.runner
        self._followed: tuple[object, ...] = ()  # the layers that the widget last turned to

        self.source = SourceControls(state)
        self.settings = SettingsPanel(state, self.source)
        self.source.add(self.settings.estimate.model)
        self.source.add(self.settings.estimate.noise)
        self.description, self.status = text(small=True), Status()
        self.result, self.plots = ResultView(self.settings.can_apply, self.settings.channels), LivePlots()
        self.before_after, self.folder = (
            BeforeAfter(state, self),
            FolderDialog(self.settings, self.source, self),
        )
        self.run_button = button("Run", "Measure the PSF and deconvolve the image.", self.run)
        self.together_button = button(
            "Run together",
            "Takes the selected layers for fields that are to be compared, not for channels. One treatment "
            "is measured on them all, and applied to each.",
            self.run_together,
        )
        self._waiting: list[Order] = []  # the other images that are treated together
        self._done: list[Run] = []  # and those of them that are finished
        self.cancel_button = button("Cancel", "Stop. A PSF that is finished is kept.", self.cancel)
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
        self.subject.native.setPlaceholderText("Show a PSF…")
        self.tabs = QTabWidget()
        self._add_tabs()
        buttons = (self.run_button, self.cancel_button, self.before_after_button, self.folder_button)
        stack_in(
            self,
            self.source,
            stack_in(QWidget(), self.description, self.settings.optics_line, spacing=0),
            row(*buttons, shares=(1, 1, 0, 0)),
            self.together_button,
            row(self.status, self.subject, shares=(2, 3)),
            self.tabs,
            shares=(0, 0, 0, 0, 0, 1),
            margin=4,
        )
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._connect()
        self.source.refresh()
        self.settings.microscope.reload()
        self._show_subject()
        self._enable_controls()
        self._apply_theme()
        if self._active.order is not None:  # it went on while the dock was closed
            self.state.select(self._active.order.layers)
            self._watch(self._active.order, None)
            for record in self._active.latest.values():
                self._on_step(record)

    def _add_tabs(self) -> None:
        state = self.state
        # Only the words scroll, so that no number of warnings pushes the plots out of view.
        self._words = scrolling(self.result)
        self.tabs.addTab(stack_in(QWidget(), self._words, self.plots, shares=(2, 3), spacing=0), "Result")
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
        self._active.deliver = self._finish
        self.source.refreshed.connect(self._follow_selection)
        self.result.check_wanted.connect(self._open_check)
        self.result.resumed.connect(self._resume)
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
        state.run_requested.connect(self._start_changed)
        state.subject_changed.connect(self._show_subject)
        state.layers_changed.connect(self._on_layers)
        state.theme_changed.connect(self._apply_theme)

    def run(self) -> None:
        self._run_in_turn(lambda: [self.settings.order()])

    def run_together(self) -> None:
        self._run_in_turn(self.settings.orders_together)

    def _run_in_turn(self, orders: Callable[[], list[Order]]) -> None:
        try:
            order, *self._waiting = orders()
        except InputError as error:
            self.status.complain(str(error))
            return
        self.tabs.setCurrentIndex(0)
        self._start(order, None)

    def cancel(self) -> None:
        if self.runner.busy:
            self._waiting, self._done = [], []
            self.status.say("Cancelled.")
            self._active.stop()
            self._show_subject()

    def _mend(self, options: Mapping[str, object]) -> None:
        """On all the run's channels, though only one may be selected."""
        if (run := self.state.run) is None:
            return
        if self.source.layers != run.order.layers:
            self.state.select(run.order.layers)
        if self.state.run is not run:  # it was kept, and a later one is on show now
            self.settings.show_order(run.order, typed=True)
        self.settings.apply(options)
        self.run()

    def _open_check(self) -> None:
        """As a tab beside this dock, since a small screen has no room for one above the other."""
        dock, _ = self.state.viewer.window.add_plugin_dock_widget(PLUGIN, "Check the microscope", tabify=True)
        dock.show()
        dock.raise_()

    def _resume(self) -> None:
        if (run := self.state.run) is not None:
            self._start_changed(replace(run.order, job=replace(run.order.job, psf=run.outcome.fits)), run)

    def _start_changed(self, order: Order, earlier: Run | None) -> None:
        """An order that a view made from the run on show."""
        self.state.select(order.layers)
        self.settings.show_order(order, typed=True)
        self._start(order, earlier)

    def _start(self, order: Order, earlier: Run | None) -> None:
        canvas = canvas_area(self)
        self._active.start(order, earlier, canvas and canvas.window())
        self._watch(order, earlier)

    def _watch(self, order: Order, earlier: Run | None) -> None:
        self.status.advance(Progress("Starting"))
        self._words.hide()  # which leaves the whole tab to the plots
        with suppress(InputError):  # the run meets the same error, and reports it
            self.plots.begin(order, earlier)

    def _on_step(self, record: object) -> None:
        self.plots.follow(record)
        if isinstance(record, Progress):
            self.status.advance(record)

    def _finish(self, run: Run) -> None:
        viewer, order = self.state.viewer, run.order
        runs = [*self._done, run]
        self._waiting = [each for each in self._waiting if self.state.holds(each.layers)]
        self._done = runs if self._waiting else []
        still_selected = set(self.source.layers) == {layer for each in runs for layer in each.order.layers}
        with self.state.keeping_selection():
            calibrated = reconcile_units(viewer, order.selection, order.selected.spacing)
            results = show_run(viewer, run)
        if still_selected:
            self.state.select(results)
        if self.state.run is not run:
            self._show_subject()
        if run.stopped:
            self.status.say("Cancelled. The finished PSF is kept.")
            return
        count = sum(len(warnings_of(each)) for each in runs)
        which = "" if self.state.run is run else f" with “{shortened(order.stack.name)}”"
        which = f" with {len(runs)} images" if len(runs) > 1 else which
        warned = f", with {count} warning{'s' * (count > 1)}" * bool(count)
        self.status.say(f"Done{which}{warned}." + " The layers now have the typed pixel size." * calibrated)
        if self._waiting:
            self._start(self._waiting.pop(0), None)

    def _follow_selection(self) -> None:
        """Show the run of the selected outputs, or else the last one on the chosen images."""
        state, sources, layers = self.state, self.source.layers, self.state.viewer.layers
        selected = [each for each in layers.selection if each not in self.source.in_use]
        run = own = latest_run(sources, selected)
        if run is None:
            elsewhere = not set(selected) & set(sources) and (sources,) == self._followed[:1]
            run = state.run if elsewhere and state.run in map(run_of, layers) else latest_run(sources, layers)
        past = self._past_result()
        moved, self._followed = (sources, past) != self._followed, (sources, past)
        if past is not None:
            run = None
        if run is not None and run is not state.run:
            self.settings.show_order(run.order, typed=own is not None)
        elif run is not None and moved:
            self.settings.show_image_settings(run.order)
        if moved or run is not state.run:
            self.status.forget("Done")
            alone = run is not None and run.order.layers != sources
            state.set_run(run, run.order.channel_of(sources[0]) if run and alone else None)

    def _past_result(self) -> Layer | None:
        """The selected layer, if it is a result whose run is not at hand."""
        layer = self.state.viewer.layers.selection.active or next(iter(self.source.layers), None)
        if layer is None or "fit" not in layer.metadata or run_of(layer) is not None:
            return None
        reopened = is_reopened_result(layer) and latest_run([layer], self.state.viewer.layers) is None
        return layer if reopened or role_of(layer) == RESULT else None

    def _on_failure(self, sentence: str) -> None:
        self._waiting, self._done = [], []
        self.status.complain(sentence)
        self._show_subject()

    def _on_layers(self) -> None:
        if self._active.order is not None and not self.state.holds(self._active.order.layers):
            self.cancel()
            self.status.say("Cancelled, since the image was removed.")

    def _on_described(self, sentence: str) -> None:
        self.description.setText(sentence)
        self._show_buttons()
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
        self.run_button.enabled = self.together_button.enabled = not busy and not self.source.lookup.busy
        self._show_buttons()

    def _show_buttons(self) -> None:
        """What is of use only during a run takes the place of what is of use only after one."""
        busy, run = self.runner.busy, self.state.run
        self.cancel_button.native.setVisible(busy)
        self.together_button.text = f"Run on {len(self.source.images)} images together, to compare them"
        self.together_button.native.setVisible(not busy and len(self.source.images) > 1)
        self.before_after_button.native.setVisible(not busy)
        self.before_after_button.enabled = run is not None and not run.stopped
        self.subject.native.setVisible(not busy and len(self.subject.choices) > 1)

    def _choose_subject(self, index: int | None) -> None:
        if self.state.run is not None and index is not None:
            run, subject = self.state.run, self.state.run.subjects[index]
            if run.order.selection.layer_of(subject.channel) not in self.source.layers:
                self.state.select(each for each in self.state.viewer.layers if _is_result_of(each, run))
            self.state.set_subject(subject)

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
            past = self._past_result()
            if past is not None and (fits := fits_behind(past)) is not None:
                self.result.show_past_result(past.name, fits)
            else:
                self.result.invite()
            self.plots.clear()
            return
        channel = self.state.channel
        alone = len(self.source.layers) < len(run.order.layers) and len(self.source.layers) == 1
        self.result.show_run(run, subject, channel, alone=alone)
        self.plots.show_run(run, subject, channel)
        with self.subject.changed.blocked():
            self.subject.native.setCurrentIndex(subjects.index(subject) if subject else -1)
        if subject is None:
            return
        update_map(self.state.viewer, run.order, run.outcome.fits.fits[subject.channel][subject.frame])

    def _show_noise(self) -> None:
        run, subject, hint = self.state.run, self.state.subject, "automatic"
        own = run is not None and not run.order.psf_origin
        if own and subject is not None and isinstance(settings_of(subject.fit).noise, str):
            hint += f" (found {figure(subject.fit.noise_sigma)})"
        self.settings.estimate.noise.hint(hint)

    def _apply_theme(self) -> None:
        apply_theme(self, self.state.viewer.theme)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(350, 680)

    def changeEvent(self, event: QEvent | None) -> None:  # noqa: N802
        """Closing the dock sends no close event: it only takes the widget's parent away."""
        if event and event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._active.leave_widget()
            for runner in self.findChildren(Runner):
                runner.cancel()
            self.hand.stop_previewing()
            self.source.watch(())
            self.state.leave_viewer()
            self.deleteLater()  # now, and not whenever the garbage collector runs on some other thread
        super().changeEvent(event)


def _is_result_of(layer: Layer, run: Run) -> bool:
    return run_of(layer) is run and (run.stopped or role_of(layer) == RESULT)

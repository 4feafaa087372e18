"""Check the microscope: from the layers of a bead image to its figures, its report and the log."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from magicgui.widgets import LineEdit
from napari import Viewer
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QDockWidget, QLabel, QMainWindow, QSizePolicy, QWidget

from ..._errors import InputError
from ..._progress import Progress
from ...pipeline import Job, changed_options
from ...psf import EstimateSettings
from ...quality import (
    LOG_NAME,
    ChannelCheck,
    Check,
    CheckSettings,
    Saved,
    check_microscope,
    day_of,
    read_log,
    save_check,
    trend_of,
)
from .._controls import Form, Number, ask_for_folder, button, check, row, stack_in, tooltip
from .._state import State
from .._worker import Runner
from ..layers import Selection, go_to, to_viewer
from ..panels import MicroscopeControls, SourceControls, Status
from ._points import place_of, show_beads
from ._results import Results


class CheckWidget(QWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        # napari hands over a proxy, whose layers would never be identical to the real ones.
        self.state = state = State(getattr(napari_viewer, "__wrapped__", napari_viewer), self)
        self.runner, self.status = Runner(self), Status()
        self._checks: dict[Selection, Check] = {}  # while their layers are open, the latest last
        self._checked: Selection | None = None
        self._placed, self._window_height = False, state.viewer.window.geometry()[3]

        self.source = SourceControls(state)
        self.source.layer.tooltip = tooltip("The beads. Select all channels to get their shift.")
        for part in (self.source.scope.native, *self.source.scope.native.parent().findChildren(QLabel)):
            part.hide()  # "Process" is for deconvolution
        self.source.axes.native.parent().layout().addStretch()
        self.microscope = MicroscopeControls(state, self.source)
        self.diameter = Number("Beads (µm)", "Their diameter, which is added to the limit.", "points")
        self.tolerance = Number(
            "Tolerance",
            "The largest ratio to the diffraction limit that passes.",
            f"{CheckSettings.tolerance}",
        )
        self.name = LineEdit(
            label="Microscope",
            tooltip=tooltip("Its name, with the objective. Checks under one name form a trend."),
        )
        self.day = LineEdit(label="Date", tooltip=tooltip("Of the acquisition, as in 2026-03-31."))
        self.folder = LineEdit(tooltip=tooltip(f"Gets the PDF and the beads' table, and holds {LOG_NAME}."))
        self.overwrite = check("Replace", "Replace a saved report of the same image and date.")
        record = Form(self.name, self.day)
        browse = button("Choose…", "Choose the folder of this facility's checks.", self._browse)
        record.add_labelled("Folder", row(self.folder, browse, shares=(1, 0)))
        for control in (self.diameter, self.tolerance):
            record.add(control)
        self.results = Results(stack_in(QWidget(), record, self.microscope, margin=2, pack=True))
        self.run_button = button("Check", "Find the beads and measure them.", self.run)
        self.cancel_button = button("Cancel", "Stop, and leave the layers as they are.", self._cancel)
        self.save_button = button(
            "Save report", f"Write the PDF and the beads' table, and add this check to {LOG_NAME}.", self.save
        )
        buttons = row(self.run_button, self.cancel_button, self.save_button, self.overwrite)
        stack_in(self, self.source, buttons, self.status, self.results, shares=(0, 0, 0, 1), margin=4)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._connect()
        self.source.refresh()
        self.microscope.reload()
        self._apply_theme()
        self._enable()

    def _connect(self) -> None:
        self.runner.stepped.connect(self._on_step)
        self.runner.failed.connect(self.status.complain)
        for runner in (self.runner, self.source.lookup):
            runner.busy_changed.connect(self._enable)
        self.source.changed.connect(self._on_source)
        self.state.layers_changed.connect(self._on_source)
        self.microscope.saved.changed.connect(self._name_as_saved)
        for field in (self.name, self.day, self.folder):
            field.native.editingFinished.connect(self._show_trend)
        self.results.bead_chosen.connect(self._look_at)
        self.state.said.connect(self.status.say)
        self.state.failed.connect(self.status.complain)
        self.state.theme_changed.connect(self._apply_theme)

    def run(self) -> None:
        try:
            selection = self.source.selection()
            estimate, by_channel = self.microscope.options(selection.stack)
            options = changed_options(Job(estimate=EstimateSettings.of(**estimate), **by_channel))
            tolerance = self.tolerance.number()
            settings = CheckSettings(
                options=options | {"bead_diameter": self.diameter.number()},
                tolerance=CheckSettings.tolerance if tolerance is None else tolerance,
            )
        except InputError as error:
            self.status.complain(str(error))
            return
        self.runner.start(
            partial(check_microscope, selection.stack, settings), partial(self._finish, selection)
        )
        self.status.advance(Progress("Starting"))

    def save(self) -> None:
        try:
            if (folder := self._folder()) is None:
                self.results.tabs.setCurrentIndex(0)
                raise InputError("Choose a folder for the report and the log.")
            saving = partial(save_check, self._labelled(), folder, overwrite=self.overwrite.value)
        except InputError as error:
            self.status.complain(str(error))
            return
        self.runner.start(saving, self._on_saved)
        self.cancel_button.enabled = False  # the files would be written all the same
        self.status.advance(Progress("Writing the report"))

    def _cancel(self) -> None:
        self.runner.cancel()
        self.status.say("Cancelled.")

    def _finish(self, selection: Selection, found: Check) -> None:
        if not self.state.holds(selection.layers):
            self.status.say("The image was closed, so its check was dropped.")
            return
        self._checks[selection] = found
        with self.state.keeping_selection():
            show_beads(self.state.viewer, selection, found)
        self.status.say("Done. “Save report” adds it to the log.")
        self._on_source()
        if self._checked is not selection:  # the user has turned to another image
            return
        beads = found.reference.used
        middle = sorted(beads, key=lambda bead: bead.centre[0])[len(beads) // 2]
        self._go_to(found.reference, middle.centre)

    def _on_saved(self, saved: Saved) -> None:
        self.overwrite.value = False
        self.results.show_trend(saved.trend)
        self.status.say(
            " ".join([f"Wrote {saved.report.name}, and added to {LOG_NAME}.", *saved.trend.notes])
        )

    def _labelled(self) -> Check:
        """The name and the date may be typed after the beads were measured."""
        assert self.results.check is not None
        typed = self.day.value.strip()
        try:
            day = date.fromisoformat(typed) if typed else self.results.check.day
        except ValueError:
            raise InputError(f"“Date” is {typed!r}. Type it as 2026-03-31, or leave it empty.") from None
        return replace(self.results.check, day=day, microscope=" ".join(self.name.value.split()))

    def _folder(self) -> Path | None:
        return Path(typed).expanduser() if (typed := self.folder.value.strip()) else None

    def _show_trend(self) -> None:
        if self.results.check is None:
            return
        try:
            found, folder = self._labelled(), self._folder()
            trend = trend_of(read_log(folder and folder / LOG_NAME, found), found)
        except InputError as error:
            self.results.show_trend(None)
            self.status.complain(str(error))
            return
        self.results.show_trend(trend)
        if trend.notes:
            self.status.say(" ".join(trend.notes))

    def _browse(self) -> None:
        def fill(path: Path) -> None:
            self.folder.value = str(path)
            self._show_trend()

        ask_for_folder(self, "Choose a folder", Path(self.folder.value), fill)

    def _name_as_saved(self, name: str) -> None:
        self.name.value = name or self.name.value

    def _on_source(self) -> None:
        """A check is on show only with its own image, and a typed date is that of one image."""
        with suppress(InputError):
            stack = self.source.selection().stack
            self.microscope.show_known(stack)
            self.day.native.setPlaceholderText(day_of(stack).isoformat())
        self._checks = {each: own for each, own in self._checks.items() if self.state.holds(each.layers)}
        chosen = set(self.source.layers)
        shown = next((each for each in reversed(self._checks) if chosen and chosen <= set(each.layers)), None)
        if shown is not self._checked:
            if self._checked and not (shown and shown.layers == self._checked.layers):
                self.day.value = ""
                self.status.forget("Done")
            self._checked = shown
            self.results.show_check(self._checks[shown] if shown else None)
            self._show_trend()
        self._enable()

    def _go_to(self, channel: ChannelCheck, centre: tuple[float, ...]) -> None:
        assert self._checked is not None
        place = place_of(self._checked, channel, centre)
        go_to(self.state.viewer, self._checked, {a: int(at) for a, at in place.items() if a not in "YX"})

    def _look_at(self, channel: ChannelCheck, centre: tuple[float, ...]) -> None:
        assert self._checked is not None
        self._go_to(channel, centre)
        viewer, layer = self.state.viewer, self._checked.layer
        world = to_viewer(viewer, layer, list(place_of(self._checked, channel, centre).values()))
        viewer.scene.camera.center = tuple(world[list(viewer.dims.displayed)])

    def _on_step(self, record: object) -> None:
        if isinstance(record, Progress):
            self.status.advance(record)

    def _apply_theme(self) -> None:
        self.results.set_theme(self.state.viewer.theme)

    def _enable(self, *_: object) -> None:
        busy = self.runner.busy
        self.run_button.enabled = not (busy or self.source.lookup.busy)
        self.cancel_button.enabled = busy
        self.save_button.enabled = not busy and self.results.check is not None

    def showEvent(self, event: QShowEvent | None) -> None:  # noqa: N802
        """As a tab beside "Deconvolve": one above the other, the two are taller than a laptop's screen."""
        super().showEvent(event)
        dock, window = self.parent(), self.window()
        if self._placed or not isinstance(dock, QDockWidget) or not isinstance(window, QMainWindow):
            return
        self._placed = True
        for other in window.findChildren(QDockWidget):
            if other is not dock and other.isVisible() and other.findChild(SourceControls):
                window.tabifyDockWidget(other, dock)
                QTimer.singleShot(0, self._come_to_front)

    def _come_to_front(self) -> None:
        if isinstance(dock := self.parent(), QDockWidget) and (window := self.window()):
            dock.raise_()
            if not window.isMaximized():
                window.resize(window.width(), self._window_height)  # it grew while they were stacked

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(350, 680)

    def changeEvent(self, event: QEvent | None) -> None:  # noqa: N802
        """Closing the dock only takes the widget out of it."""
        if event is not None and event.type() == QEvent.Type.ParentChange and self.parent() is None:
            for runner in self.findChildren(Runner):
                runner.cancel()
            self.source.watch(())
            self.state.leave_viewer()
            self.deleteLater()
        super().changeEvent(event)

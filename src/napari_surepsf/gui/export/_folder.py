"""The window behind "Apply to a folder": the command's batch, for those without a terminal."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import LineEdit
from qtpy.QtCore import QUrl
from qtpy.QtGui import QColor, QDesktopServices
from qtpy.QtWidgets import QDialog, QTableWidgetItem, QWidget

from ..._errors import InputError
from ..._notes import Note
from ..._progress import Progress
from ...batch import DTYPES, FORMATS, Batch, BatchProgress, Report
from ...io import image_files
from ...pipeline import Job, changed_options
from .._controls import Form, ask_for_folder, button, check, choice, row, stack_in, table, text, tooltip
from .._plot import ERROR, GOOD, WARNING
from .._worker import Runner
from ..layers import Amendment, completed
from ..panels import SettingsPanel, SourceControls, Status

_HEADINGS = ("File", "Channel", "Status", "FWHM x, y, z", "Model", "Message")
_INKS = {"ok": GOOD, "warning": WARNING, "failed": ERROR}
_RESULTS = "deconvolved"


class FolderDialog(QDialog):
    """Closing it only hides it: the batch goes on."""

    def __init__(self, settings: SettingsPanel, source: SourceControls, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Apply to a folder")
        self.resize(780, 480)
        self._settings, self._source = settings, source
        self.images = LineEdit(
            tooltip=tooltip("Every image file in this folder is deconvolved. None is changed.")
        )
        self.results = LineEdit(tooltip=tooltip("Gets each result with its PSF and fit, and summary.csv."))
        self.results.native.setPlaceholderText(f"“{_RESULTS}” in the folder of the images")
        self.format = choice(
            "Format", "The file format of the deconvolved images.", list(FORMATS), Batch.format
        )
        self.dtype = choice(
            "Pixel type",
            "float32 keeps every value. uint16 is for programs that need it; summary.csv gives its factor.",
            list(DTYPES),
            Batch.dtype,
        )
        self.together = check(
            "Treat all images alike, so that they can be compared",
            "One PSF, noise, background and strength per channel are measured on a sample of the images. "
            "Otherwise each image gets its own.",
            value=True,
        )
        self.overwrite = check(
            "Do every file again and replace its results",
            "Otherwise what is already done is skipped, so that a cancelled batch goes on where it stopped.",
        )
        self._form = Form()
        for label, field in (("Images", self.images), ("Results", self.results)):
            browse = button("Choose…", f"Choose the folder of the {label.lower()}.", self._browser(field))
            self._form.add_labelled(label, row(field, browse, shares=(1, 0)))
        self._form.add_labelled("Format", row(self.format, self.dtype))
        self._form.add(self.together)
        self._form.add(self.overwrite)
        self.applied, self.status = text(), Status()
        self.start = button("Start", "Deconvolve the images one after another.", self._start)
        self.cancel = button("Cancel", "Stop. The files that are done are kept.", self._cancel)
        self.reveal = button("Show the results", "Open the folder of the results.", self._reveal)
        self.table = table(
            len(_HEADINGS), "One row per PSF, as in summary.csv. Click one to read its message."
        )
        self.table.setHorizontalHeaderLabels(_HEADINGS)
        self.message = text()
        buttons = row(self.start, self.cancel, self.reveal)
        parts = (self._form, self.applied, buttons, self.status, self.table, self.message)
        stack_in(self, *parts, shares=(0, 0, 0, 0, 1, 0), margin=8)
        for each in (self.cancel, self.reveal):
            each.native.setAutoDefault(False)

        self._statuses: list[str] = []
        self._destination: Path | None = None
        self.runner = Runner(self)
        self.runner.stepped.connect(self._on_step)
        self.runner.failed.connect(self.status.complain)
        self.runner.busy_changed.connect(self._enable)
        self.table.currentCellChanged.connect(self._show_message)
        settings.described.connect(self._describe)
        self._enable()

    def appear(self) -> None:
        if not self.images.value:
            with suppress(InputError):
                if file := self._source.selection().in_file():
                    self.images.value = str(file.path.parent)
        self.show()
        self.raise_()
        self._describe()

    def _browser(self, field: LineEdit) -> Callable[[], None]:
        def fill(path: Path) -> None:
            field.value = str(path)

        return lambda: ask_for_folder(self, "Choose a folder", Path(field.value or self.images.value), fill)

    def _describe(self, *_: object) -> None:
        if self.isVisible() and not self.runner.busy:
            try:
                self.applied.setText(_in_words(self._settings.job_for_files()[0]))
            except InputError as error:
                self.applied.setText(str(error))

    def _start(self) -> None:
        self._describe()
        images = Path(self.images.value.strip()).expanduser()
        try:
            if not self.images.value.strip() or not images.is_dir():
                raise InputError("There is no such folder of images. Choose one.")
            job, amendments = self._settings.job_for_files()
            batch = Batch(
                folder=images / Path(self.results.value.strip() or _RESULTS).expanduser(),
                job=job,
                format=self.format.value,
                dtype=self.dtype.value,
                together=self.together.value,
                overwrite=self.overwrite.value,
            )
        except InputError as error:
            self.status.complain(str(error))
            return
        self._destination, self._statuses = batch.folder, []
        self.message.setText("")
        self.table.setRowCount(0)
        self.runner.start(partial(_run_batch, batch, amendments, images), self._finish)
        self.status.advance(Progress("Starting"))

    def _cancel(self) -> None:
        self.runner.cancel()
        self.status.say(f"Cancelled after {self._tally()}. Start goes on from here.")

    def _finish(self, summary: Path) -> None:
        self.status.say(f"Done: {self._tally()}. The table is in {summary}.")

    def _tally(self) -> str:
        counts = (
            (self._statuses.count("warning"), "with warnings"),
            (self._statuses.count("failed"), "failed"),
        )
        total = len(self._statuses)
        return ", ".join([f"{total} image{'s' * (total != 1)}", *(f"{n} {what}" for n, what in counts if n)])

    def _on_step(self, record: object) -> None:
        if isinstance(record, BatchProgress):
            place = f"File {min(record.done + 1, record.total)} of {record.total}: {record.path.name}"
            self.status.advance(Progress(f"{place}. {record.activity}", record.fraction), record.seconds_left)
        elif isinstance(record, Report):
            self._statuses.append(record.status)
            for each in record.rows():
                self._add_row(record, each)
        elif isinstance(record, Note):
            self.message.setText(record)

    def _add_row(self, report: Report, values: dict[str, Any]) -> None:
        widths = ", ".join(f"{width:.3g}" for axis in "xyz" if (width := values.get(f"fwhm_{axis}")))
        channel = values.get("channel_name") or values.get("channel")
        frame = "" if values.get("frame") is None else f", frame {values['frame']}"
        cells = (
            report.path.name + ("" if report.scene is None else f", scene {report.scene}") + frame,
            "" if channel is None else str(channel),
            values["status"] + " (earlier)" * report.resumed,
            widths and f"{widths} {values['unit']}",
            values.get("model") or "",
            values.get("message") or "",
        )
        index = self.table.rowCount()
        self.table.insertRow(index)
        for column, (heading, cell) in enumerate(zip(_HEADINGS, cells, strict=True)):
            item = QTableWidgetItem(cell)
            if heading == "Status":
                item.setForeground(QColor(_INKS[values["status"]]))
            self.table.setItem(index, column, item)
        self.table.scrollToBottom()

    def _show_message(self, index: int, *_: int) -> None:
        item = self.table.item(index, len(_HEADINGS) - 1)
        self.message.setText(item.text() if item else "")

    def _enable(self, *_: object) -> None:
        busy = self.runner.busy
        self._form.setEnabled(not busy)
        self.start.enabled, self.cancel.enabled = not busy, busy
        self.reveal.enabled = self._destination is not None

    def _reveal(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._destination)))


def _run_batch(batch: Batch, amendments: tuple[Amendment, ...], images: Path) -> Path:
    if not (files := image_files(images)):
        raise InputError(
            f"There are no images in {images}. Choose the folder that holds the files themselves."
        )
    job = completed(batch.job, amendments)
    return replace(batch, job=job).run(files)


def _in_words(job: Job) -> str:
    options = changed_options(job)
    listed = ["the given PSF"] * (options.pop("psf", None) is not None)
    listed += ["the PSF from the optics"] * options.pop("theoretical", False)
    listed += [f"channel {channel} only" for channel in options.pop("select", {}).values()]
    listed += [f"channel {channel} is left as it is" for channel in options.pop("skip", ())]
    if job.strengths:
        del options["strength"]
        listed += [f"strength {own:g} for channel {at}" for at, own in enumerate(job.strengths) if own]
        listed += [f"strength {job.restore.strength:g} for the others"] * (job.restore.strength != 1)
    listed += [f"{name.replace('_', ' ')} {value}" for name, value in options.items()]
    return (
        f"The widget's settings apply to every file: {'; '.join(listed) or 'the defaults'}. Pixel size and "
        "optics come from each file unless they are listed here. A drawn region is not used."
    )

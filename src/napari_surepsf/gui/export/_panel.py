"""The Export tab: files for other programs, saved fits, and the code that repeats a run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from ...batch import python_call
from ...io import write_csv, write_mask, write_tiff
from ...pipeline import as_fit_set
from ...saved import fit_text, for_other_images, load_fit, save_fit, write_psf
from .._controls import ask_for_folder, button, file_dialog, row, stack_in, text
from .._state import State
from .._worker import Runner
from ..layers import Run, current_plane, region_mask
from ._command import command, file_stem, unsaved
from ._methods import methods_sentence
from ._report import Page, gather, write_report

_Saver = Callable[[Run, Path, bool], None]


class ExportPanel(QWidget):
    loaded = Signal(str, object)  # a file's name, and its fits

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._folder = state, Path()
        self.runner = Runner(self)
        self.runner.failed.connect(state.failed)
        self.runner.busy_changed.connect(self._enable)
        savers = (
            (
                "report.pdf",
                "Report…",
                "A page per channel with images, plots, numbers and settings.",
                self._save_report,
            ),
            (
                "deconvolved.ome.tif",
                "Image…",
                "The deconvolved image as a calibrated TIFF, with its fit.",
                self._save_image,
            ),
            ("psf.ome.tif", "PSF…", "The PSF as a calibrated TIFF, which Fiji opens.", self._save_psf),
            ("history.csv", "History…", "The steps to SURE's minimum as a table.", self._save_history),
            (
                "region.tif",
                "Region…",
                "Where the PSF was measured, as a mask for the command.",
                self._save_region,
            ),
            (
                "fit.json",
                "Save the fit…",
                "The PSF and all its numbers, to use on other images.",
                self._save_fit,
            ),
        )
        self.save = {
            ending: button(label, tip, partial(self._ask, ending, saver))
            for ending, label, tip, saver in savers
        }
        self.load = button("Load a fit…", "Use a saved fit instead of measuring the PSF.", self._ask_for_fit)
        self.methods = button(
            "Copy the methods sentence",
            "What was done, for the methods section of a paper.",
            self._copy_methods,
        )
        self.command = button(
            "Copy the command",
            "Repeats the run without napari. What it needs that is in no file yet, such as a drawn region, "
            "is first saved to a folder that you choose.",
            self._copy_command,
        )
        self.python = button("Copy the Python call", "For a script or a notebook.", self._copy_python)
        self.copied = text()
        report, image, psf, history, region, fit = self.save.values()
        stack_in(
            self,
            *(text("Save this run"), row(report, image, psf), row(history, region), self.methods),
            *(text("Use the same PSF on other images"), row(fit, self.load)),
            *(text("Repeat this run elsewhere"), row(self.command, self.python), self.copied),
            margin=4,
            pack=True,
        )
        state.subject_changed.connect(self._enable)
        self._enable()

    def _enable(self, *_: object) -> None:
        for control in (*self.save.values(), self.methods, self.command, self.python):
            control.enabled = self._state.run is not None and not self.runner.busy
        for control in (self.save["report.pdf"], self.save["deconvolved.ome.tif"], self.methods):
            control.enabled &= self._state.run is not None and not self._state.run.stopped
        self.save["history.csv"].enabled &= self._state.subject is not None
        job = self._state.run.order.job if self._state.run else None
        self.save["region.tif"].enabled &= job is not None and (
            job.mask is not None or job.region is not None
        )
        self.load.enabled = not self.runner.busy
        self.copied.setText("")

    def _dialog(self, title: str, suffix: str, chosen: Callable[[Path], None]) -> QFileDialog:
        dialog = file_dialog(self, title, self._folder, chosen)
        dialog.setNameFilter(f"{suffix[1:].upper()} (*{suffix})")
        return dialog

    def _ask(self, ending: str, saver: _Saver) -> None:
        if (run := self._state.run) is None:
            return

        def save(path: Path) -> None:
            # The dialog asked about overwriting the name as typed, not about the name with a suffix added.
            complete = bool(path.suffix)
            self._folder = path.parent
            self._state.said.emit("Saving…")
            saver(
                run, path if complete else path.with_name(f"{path.name}.{ending.split('.', 1)[1]}"), complete
            )

        dialog = self._dialog("Save as", Path(ending).suffix, save)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.selectFile(f"{file_stem(run)}_{ending}")
        dialog.open()

    def _write(self, path: Path, write: Callable[[], None]) -> None:
        self.runner.start(write, lambda _: self._state.said.emit(f"Saved {path.name}."))

    def _save_image(self, run: Run, path: Path, overwrite: bool) -> None:
        stack, fits = replace(run.outcome.restored, deconvolved=True), run.outcome.fits
        self._write(path, lambda: write_tiff(path, stack, fit=fit_text(fits), overwrite=overwrite))

    def _save_psf(self, run: Run, path: Path, overwrite: bool) -> None:
        spacing = run.order.selected.steps(run.order.spatial)
        self._write(path, lambda: write_psf(path, run.outcome.fits, spacing=spacing, overwrite=overwrite))

    def _save_history(self, run: Run, path: Path, overwrite: bool) -> None:
        self._write(path, lambda: write_csv(path, _history(run), overwrite=overwrite))

    def _save_region(self, run: Run, path: Path, overwrite: bool) -> None:
        if (mask := region_mask(run.order.job, run.order.stack)) is not None:
            self._write(path, lambda: write_mask(path, mask, overwrite=overwrite))

    def _save_fit(self, run: Run, path: Path, overwrite: bool) -> None:
        self._write(path, lambda: save_fit(run.outcome.fits, path, overwrite=overwrite))

    def _save_report(self, run: Run, path: Path, overwrite: bool) -> None:
        def draw(pages: list[Page]) -> None:
            write_report(path, run, pages, overwrite=overwrite)
            self._state.said.emit(f"Saved {path.name}.")

        subject = self._state.subject if run is self._state.run else None
        self.runner.start(
            partial(gather, run, subject, current_plane(self._state.viewer, run.order.selection)), draw
        )

    def _ask_for_fit(self) -> None:
        def announce(path: Path, fits: object) -> None:
            self.loaded.emit(path.name, fits)
            self._state.said.emit("Loaded. Choose an image and press Run to use this PSF on it.")

        def load(path: Path) -> None:
            self._folder = path.parent
            self.runner.start(lambda: for_other_images(as_fit_set(load_fit(path))), partial(announce, path))

        dialog = self._dialog("Load a fit", ".json", load)
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.open()

    def _copy_methods(self) -> None:
        if (run := self._state.run) is not None:
            self._copy(methods_sentence(run))

    def _copy_command(self) -> None:
        if (run := self._state.run) is None:
            return

        def save_and_copy(folder: Path) -> None:
            self._folder = folder
            self._state.said.emit("Saving…")
            self.runner.start(partial(command, run, folder), self._copy)

        if needed := unsaved(run):
            title = f"Choose a folder for what the command needs: the {' and '.join(needed)}"
            ask_for_folder(self, title, self._folder, save_and_copy)
        else:
            self._copy(command(run))

    def _copy_python(self) -> None:
        if (run := self._state.run) is not None:
            self._copy(python_call(run.order.stack, run.order.job))

    def _copy(self, code: str) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(code)
        self.copied.setText(code)
        self._state.said.emit("Copied to the clipboard.")


def _history(run: Run) -> Iterator[list[object]]:
    names = list(dict.fromkeys(name for subject in run.subjects for name in subject.fit.params))
    yield ["fit", "iteration", *names, "regularization", "order", "sure"]
    for subject in run.subjects:
        for step in subject.fit.history:
            values = [step.params.get(name, "") for name in names]
            yield [
                subject.label or run.order.stack.name,
                step.index,
                *values,
                step.regularization,
                step.order,
                step.sure,
            ]

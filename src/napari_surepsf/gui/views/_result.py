"""The words of the Result tab: whether to trust it, the widths, the warnings, and the rest folded away."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from html import escape

from magicgui.widgets import PushButton
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from ..._notes import Note
from ...pipeline import FitSet, entries, place_in
from ...psf import Fit
from .._controls import Form, button, section, stack_in, text
from .._plot import WARNING
from ..layers import Run, Subject
from ._summary import (
    by_axis,
    checks,
    details,
    instrument,
    measuring_advice,
    sure_figure,
    verdict,
    warnings_of,
    widths_table,
)

_INVITATION = (
    "Press Run. The blur is measured from the image itself, with no beads, and the deconvolved image and "
    "its PSF are added as layers."
)


class ResultView(QWidget):
    remedy_chosen = Signal(object)  # options to change, by name
    resumed = Signal()
    check_wanted = Signal()

    def __init__(self, can_apply: Callable[[Mapping[str, object]], bool], channels: QWidget) -> None:
        super().__init__()
        self._can_apply = can_apply
        self.verdict, self.widths, self.instrument = text(rich=True), text(rich=True), text()
        self.warnings, self.checks, self.details = Form(), text(), text()
        self.resume = button(
            "Deconvolve with this PSF",
            "Go on where the run stopped, without measuring again.",
            self.resumed.emit,
        )
        self.check = button(
            "Check the microscope…",
            "Measures an image of beads: widths, wavefront, field and channel shift, and their trend.",
            self.check_wanted.emit,
        )
        self.remedies: list[PushButton] = []
        self.folded = section("Notes and parameters", self.details, expanded=False)
        self._parts = (
            self.resume.native,
            self.warnings,
            self.widths,
            self.instrument,
            self.checks,
            self.folded,
        )
        stack_in(
            self,
            self.verdict,
            channels,
            *self._parts,
            QWidget(),
            self.check,
            shares=(0,) * (len(self._parts) + 2) + (1, 0),
            margin=2,
            spacing=1,
        )
        self.invite()

    def invite(self) -> None:
        self.verdict.setText(_INVITATION)
        self.remedies = []
        for part in self._parts:
            part.hide()

    def show_past_result(self, name: str, fits: FitSet) -> None:
        """Of a result that was reopened, or whose image is closed, only the fit is known."""
        self.invite()
        self.verdict.setText(
            f"<b>“{escape(name)}” is deconvolved already.</b> To run again, open its original image."
        )
        lines = [
            f"{fit.model.capitalize()} PSF{f' for {place}' * bool(place)}: FWHM {by_axis(fit.fwhm)} "
            f"{'µm' if fit.spacing else 'px'}, SURE {sure_figure(fit.sure)}."
            for channel, frame, fit in entries(fits)
            if isinstance(fit, Fit) and frame == 0
            for place in [str(place_in(fits, channel, frame))]
        ]
        self.instrument.setText("\n".join(lines))
        self.instrument.setVisible(bool(lines))
        self._show_warnings(fits.warnings, remedies=False)

    def show_run(self, run: Run, subject: Subject | None, channel: int, *, alone: bool) -> None:
        """`alone` keeps the verdict to that channel, for when only its layer is selected."""
        fit, concerned = subject.fit if subject else None, channel if alone else None
        sentence, ink = verdict(run, concerned)
        self.verdict.setText(f'<b style="color:{ink}">{sentence}</b>')
        self.resume.native.setVisible(run.stopped and run.all_measured)
        self.widths.setText(widths_table(run, channel))
        self.instrument.setText(instrument(run, fit))
        self.checks.setText(f"{checks(run, channel)} {measuring_advice(run)}".strip())
        self.details.setText("\n".join(details(run, fit)))
        for label in (self.widths, self.instrument, self.checks):
            label.setVisible(bool(label.text()))
        self.folded.setVisible(bool(self.details.text()))
        self._show_warnings(warnings_of(run, concerned), remedies=True)

    def _show_warnings(self, warnings: Sequence[str], *, remedies: bool) -> None:
        self.warnings.setVisible(bool(warnings))
        self.warnings.clear()
        self.remedies, offered = [], []
        for warning in warnings:
            self.warnings.add_whole(
                text(f'<b style="color:{WARNING}">Warning:</b> {escape(warning)}', rich=True)
            )
            if (
                remedies
                and isinstance(warning, Note)
                and self._can_apply(warning.remedy)
                and warning.remedy not in offered
            ):
                offered.append(warning.remedy)
                self.remedies.append(self._remedy_button(warning))
                self.warnings.add_whole(self.remedies[-1])

    def _remedy_button(self, caution: Note) -> PushButton:
        changes = ", ".join(
            f"{name.replace('_', ' ')} to {'auto' if value is None else value}"
            for name, value in caution.remedy.items()
        )
        return button(
            (caution.action or f"Set {changes}").replace("&", "&&"),
            f"Sets {changes} in the controls, and runs again.",
            partial(self.remedy_chosen.emit, caution.remedy),
        )

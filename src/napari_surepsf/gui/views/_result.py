"""The words of the Result tab: whether to trust it, the widths, the warnings, and the rest folded away."""

from collections.abc import Callable, Mapping
from functools import partial
from html import escape

from magicgui.widgets import PushButton
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from ..._caution import Caution
from .._controls import Form, button, section, stack_in, text
from .._plot import GOOD, WARNING
from ..layers import Run, Subject
from ._summary import checks, details, instrument, verdict, warnings_of, widths_table

_INVITATION = (
    "Press Run. The blur is measured from the image itself, with no beads, and the deconvolved image and "
    "its PSF are added as layers."
)


class ResultView(QWidget):
    remedy_chosen = Signal(object)  # options to change, by name

    def __init__(self, can_apply: Callable[[Mapping[str, object]], bool]) -> None:
        super().__init__()
        self._can_apply = can_apply
        self.verdict, self.widths, self.instrument = text(rich=True), text(rich=True), text()
        self.warnings, self.checks, self.details = Form(), text(), text()
        self.remedies: list[PushButton] = []
        self.folded = section("Notes and parameters", self.details, expanded=False)
        self._parts = (self.widths, self.warnings, self.checks, self.instrument, self.folded)
        stack_in(self, self.verdict, *self._parts, margin=2, spacing=1, pack=True)
        self.invite()

    def invite(self) -> None:
        self.verdict.setText(_INVITATION)
        self.remedies = []
        for part in self._parts:
            part.hide()

    def show_run(self, run: Run, subject: Subject | None) -> None:
        warnings, fit = warnings_of(run), subject.fit if subject else None
        self.verdict.setText(f'<b style="color:{WARNING if warnings else GOOD}">{verdict(run)}</b>')
        self.widths.setText(widths_table(run, subject.channel if subject else 0))
        self.instrument.setText(instrument(run, fit))
        self.checks.setText(checks(run, subject.channel if subject else 0))
        self.details.setText("\n".join(details(run, fit)))
        self.warnings.clear()
        self.remedies, offered = [], []
        for warning in warnings:
            self.warnings.add_whole(
                text(f'<b style="color:{WARNING}">Warning:</b> {escape(warning)}', rich=True)
            )
            if (
                isinstance(warning, Caution)
                and self._can_apply(warning.remedy)
                and warning.remedy not in offered
            ):
                offered.append(warning.remedy)
                self.remedies.append(self._remedy_button(warning))
                self.warnings.add_whole(self.remedies[-1])
        for part, shown in zip(
            self._parts,
            (self.widths.text(), warnings, self.checks.text(), self.instrument.text(), True),
            strict=True,
        ):
            part.setVisible(bool(shown))

    def _remedy_button(self, caution: Caution) -> PushButton:
        changes = ", ".join(
            f"{name.replace('_', ' ')} to {'auto' if value is None else value}"
            for name, value in caution.remedy.items()
        )
        return button(
            (caution.action or f"Set {changes}").replace("&", "&&"),
            f"Sets {changes} in the controls, and runs again.",
            partial(self.remedy_chosen.emit, caution.remedy),
        )

"""Every model that suits the image, side by side. Choosing one runs again with it."""

from dataclasses import dataclass, replace
from functools import partial
from html import escape

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTableWidgetItem

from ..._errors import InputError
from ..._progress import report
from ...pipeline import Job, channel_settings, estimate_stack
from ...psf import Fit, relative_sure, suitable_models
from .._controls import button, scrolling, stack_in, table, text
from .._state import State
from ..layers import Order, Run, Subject
from ._summary import figure, sure_figure
from ._view import View

_START = "Fit every model"
_HINT = (
    "SURE is given for the model in use, and for the others as a change from it, under the same noise. Lower "
    "is better, but on cells and tissue it differs little: prefer the simpler model, and one without "
    "warnings. Click a row to use its model."
)


@dataclass(frozen=True)
class _Row:
    model: str
    warnings: tuple[str, ...]
    fit: Fit | None = None


class CompareView(View):
    title = "Compare"
    purpose = "Fits every PSF model that suits the image, and lists them side by side."

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.start = button(_START, self.purpose, self._start_or_stop)
        self.table = table(4, _HINT)
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.notes = text(rich=True)
        stack_in(self.body, self.start, self.table, scrolling(self.notes), shares=(0, 3, 1), margin=2)
        self._rows: list[_Row] = []
        self._compared: object = None
        self.table.cellClicked.connect(self._adopt)
        self.runner.stepped.connect(self._on_step)
        self.runner.busy_changed.connect(self._on_busy)

    def draw(self, run: Run, subject: Subject) -> None:
        # Adopting a model keeps the stack. Any other run has one of its own.
        compared = run.order.stack, subject.channel, subject.frame
        if compared != self._compared:
            self._compared, self._rows = compared, []
        self._fill()

    def _start_or_stop(self) -> None:
        run, subject = self.state.run, self.state.subject
        if self.runner.busy:
            self.runner.cancel()
        elif run is not None and subject is not None:
            self._rows = []
            self._fill()
            self.runner.start(
                partial(_comparison, run.order, run.position(subject), subject.channel), lambda _: None
            )

    def _on_busy(self, busy: bool) -> None:
        self.start.text = "Stop" if busy else _START

    def _on_step(self, record: object) -> None:
        if isinstance(record, _Row):
            self._rows.append(record)
            self._fill()
        elif isinstance(record, str):
            self.start.text = f"Fitting {record}… (click to stop)"

    def _fill(self) -> None:
        run, subject = self.state.run, self.state.subject
        if run is None or subject is None:
            return
        unit, factor = run.order.ruler(subject.fit)
        axes = ", ".join(run.order.spatial.lower())
        self.table.setHorizontalHeaderLabels(["Model", f"FWHM ({unit})\n{axes}", "SURE", "Warnings"])
        self.table.setRowCount(len(self._rows))
        self.table.clearSelection()
        for index, row in enumerate(self._rows):
            if row.model == subject.optimum.model:  # the very fit that the other tabs show
                row = _Row(row.model, subject.optimum.warnings, subject.optimum)
            widths = ", ".join(figure(width * factor) for width in row.fit.fwhm) if row.fit else "no fit"
            cells = (
                row.model,
                widths,
                _sure(row.fit, subject.optimum) if row.fit else "",
                str(len(row.warnings) or "none"),
            )
            for column, cell in enumerate(cells):
                self.table.setItem(index, column, QTableWidgetItem(cell))
            if row.model == subject.fit.model:
                self.table.selectRow(index)
        warned = [
            f"<b>{row.model}:</b> {escape(' '.join(row.warnings))}" for row in self._rows if row.warnings
        ]
        self.notes.setText("<br>".join([_HINT, *warned]) if self._rows else self.purpose)

    def _adopt(self, index: int, _: int) -> None:
        run, row = self.state.run, self._rows[index]
        if run is not None and row.fit is not None:
            controls = {**run.order.controls, "estimate.model": row.model}
            order = replace(run.order, job=_with_model(run.order, row.model), controls=controls)
            self.state.run_requested.emit(order, None)


def _sure(fit: Fit, own: Fit) -> str:
    if fit is own:
        return sure_figure(fit.sure)
    return f"{relative_sure(fit, own):+.2%}".replace("-", "−")


def _with_model(order: Order, model: str) -> Job:
    job = replace(order.job, psf=None)
    if model == job.estimate.model:
        return job
    # These belong to the model that they were typed for.
    estimate = replace(job.estimate, model=model, start=None, fixed=None, kernels=None, exponent=None)
    if order.selected.size("Z") > 1:  # what "auto" means depends on the model
        job = replace(job, mode="volume" if "Z" in order.spatial else "planes")
    return replace(job, estimate=estimate)


def _comparison(order: Order, position: dict[str, int], channel: int) -> None:
    settings = channel_settings(order.selected, order.spatial, order.job, channel)
    for model in suitable_models(settings, len(order.spatial)):
        report(model)
        try:
            job = replace(_with_model(order, model), select={**order.job.select, **position})
            fit = (estimate_stack(order.stack, job)).fits[0][0]
            assert isinstance(fit, Fit)
            row = _Row(model, fit.warnings, fit)
        except InputError as error:
            row = _Row(model, (str(error),))
        report(row)

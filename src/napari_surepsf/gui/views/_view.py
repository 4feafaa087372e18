"""What the views have in common: they are drawn when looked at, and say why if they have nothing to show."""

from typing import ClassVar

from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QStackedLayout, QWidget

from ..._arrays import Array
from ...psf import exposure_of
from .._controls import stack_in, text
from .._state import State
from .._worker import Runner
from ..layers import Run, Subject


class View(QWidget):
    title: ClassVar[str]
    purpose: ClassVar[str]
    needs_spectrum: ClassVar[bool] = True

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state = state
        self.body, self.excuse = QWidget(), text()
        self._pages = QStackedLayout(self)
        self._pages.addWidget(stack_in(QWidget(), self.excuse, margin=6, pack=True))
        self._pages.addWidget(self.body)
        self.runner = Runner(self)
        self.runner.failed.connect(self.explain)
        self._stale = True
        state.subject_changed.connect(self.invalidate)

    def draw(self, run: Run, subject: Subject) -> None:
        raise NotImplementedError

    def draw_given(self, run: Run, kernel: Array) -> None:
        """For a PSF from an image of beads, which has no fit."""
        self.explain("This shows PSFs that were measured in the image, and this run was given one.")

    def invalidate(self, *_: object) -> None:
        self.runner.cancel()
        self._stale = True
        if self.isVisible():
            self.update_now()

    def update_now(self) -> None:
        if not self._stale:
            return
        self._stale = False
        run, subject = self.state.run, self.state.subject
        if run is None:
            self.explain(f"{self.purpose} Press Run first.")
        elif subject is None and (kernel := run.kernel_of(self.state.channel)) is not None:
            self._pages.setCurrentWidget(self.body)
            self.draw_given(run, kernel)
        elif subject is None:
            self.explain("This channel has no PSF.")
        elif self.needs_spectrum and exposure_of(subject.optimum) is None:
            self.explain("This needs the image's spectrum, which saved fits and a map's tiles do not keep.")
        else:
            self._pages.setCurrentWidget(self.body)
            self.draw(run, subject)

    def explain(self, sentence: str) -> None:
        self.excuse.setText(sentence)
        self._pages.setCurrentIndex(0)

    def showEvent(self, event: QShowEvent | None) -> None:  # noqa: N802
        super().showEvent(event)
        self.update_now()

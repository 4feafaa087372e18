"""One place that says what is being done, how far it is, or what went wrong."""

from qtpy.QtWidgets import QProgressBar, QWidget

from .._steps import Progress
from ._controls import stack_in, text

_STEPS = 1000


class Status(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.bar, self.message = QProgressBar(), text()
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(6)
        policy = self.bar.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # so that the tabs do not jump
        self.bar.setSizePolicy(policy)
        stack_in(self, self.bar, self.message)
        self.say("")

    def advance(self, progress: Progress) -> None:
        self._show(f"{progress.activity}…", "")
        self.bar.setRange(0, 0 if progress.fraction is None else _STEPS)
        self.bar.setValue(round(_STEPS * (progress.fraction or 0)))
        self.bar.show()

    def say(self, sentence: str) -> None:
        self.bar.hide()
        self._show(sentence, "")

    def complain(self, sentence: str) -> None:
        self.bar.hide()
        self._show(sentence, "border-left: 3px solid #e5484d; border-radius: 0; padding-left: 3px")

    def _show(self, sentence: str, style: str) -> None:
        self.message.setText(sentence)
        if style != self.message.styleSheet():
            self.message.setStyleSheet(style)

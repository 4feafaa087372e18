"""One place that says what is being done, how far it is, or what went wrong."""

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QProgressBar, QWidget

from .._steps import Progress
from ._controls import stack_in, text

_STEPS = 100
_REDRAW_MS = 250


class Status(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.bar, self.message = QProgressBar(), text()
        # Never the endless animation: without a graphics card, each of its frames slows the work down.
        self.bar.setRange(0, _STEPS)
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(6)
        policy = self.bar.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # so that the tabs do not jump
        self.bar.setSizePolicy(policy)
        stack_in(self, self.bar, self.message)
        self._waiting: Progress | None = None
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.setInterval(_REDRAW_MS)
        self._pause.timeout.connect(self._draw)
        self.say("")

    def advance(self, progress: Progress) -> None:
        """The bar repaints the window at once, so a flood of steps is thinned out."""
        self._waiting = progress
        if not self._pause.isActive():
            self._draw()

    def say(self, sentence: str) -> None:
        self._conclude(sentence, "")

    def complain(self, sentence: str) -> None:
        self._conclude(sentence, "border-left: 3px solid #e5484d; border-radius: 0; padding-left: 3px")

    def _draw(self) -> None:
        progress, self._waiting = self._waiting, None
        if progress is not None:
            self._show(f"{progress.activity}…", "")
            self.bar.setValue(round(_STEPS * (progress.fraction or 0)))
            self.bar.show()
            self._pause.start()

    def _conclude(self, sentence: str, style: str) -> None:
        self._waiting = None
        self._pause.stop()
        self.bar.hide()
        self._show(sentence, style)

    def _show(self, sentence: str, style: str) -> None:
        self.message.setText(sentence)
        if style != self.message.styleSheet():
            self.message.setStyleSheet(style)

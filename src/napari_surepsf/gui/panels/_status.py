"""One place that says what is being done, how far it is, or what went wrong."""

import time

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QProgressBar, QWidget

from ..._steps import Progress
from .._controls import stack_in, text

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
        self._progress: Progress | None = None
        self._began = 0.0
        self._clock = QTimer(self)
        self._clock.setInterval(_REDRAW_MS)
        self._clock.timeout.connect(self._draw)
        self.say("")

    def advance(self, progress: Progress) -> None:
        """The bar repaints the window at once, so only the latest step is drawn, a few times a second."""
        self._progress = progress
        if not self._clock.isActive():
            self._began = time.monotonic()
            self._clock.start()
            self._draw()

    def say(self, sentence: str) -> None:
        self._conclude(sentence, "")

    def complain(self, sentence: str) -> None:
        self._conclude(sentence, "border-left: 3px solid #e5484d; border-radius: 0; padding-left: 3px")

    def _draw(self) -> None:
        if self._progress is not None:
            seconds = int(time.monotonic() - self._began)  # a sign of life where no fraction is known
            self._show(f"{self._progress.activity}…" + f" {seconds} s" * (seconds > 1), "")
            self.bar.setValue(round(_STEPS * (self._progress.fraction or 0)))
            self.bar.show()

    def _conclude(self, sentence: str, style: str) -> None:
        self._clock.stop()
        self.bar.hide()
        self._show(sentence, style)

    def _show(self, sentence: str, style: str) -> None:
        self.message.setText(sentence)
        if style != self.message.styleSheet():
            self.message.setStyleSheet(style)

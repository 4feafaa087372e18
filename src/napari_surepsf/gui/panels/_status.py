"""One place that says what is being done, how far it is, or what went wrong."""

import time

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QProgressBar, QWidget

from ..._progress import Progress
from ...pipeline import TimeLeft, readable_time
from .._controls import SMALL, stack_in, text
from .._plot import ERROR

_STEPS = 100
_REDRAW_MS = 250


class Status(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.bar, self.message = QProgressBar(), text(small=True)
        # Never the endless animation: without a graphics card, each of its frames slows the work down.
        self.bar.setRange(0, _STEPS)
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(4)
        policy = self.bar.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # so that the tabs do not jump
        self.bar.setSizePolicy(policy)
        self.message.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        stack_in(self, self.message, self.bar, spacing=0)
        self._progress: Progress | None = None
        self._began, self._pace = 0.0, TimeLeft()
        self._left: float | None = None
        self._clock = QTimer(self)
        self._clock.setInterval(_REDRAW_MS)
        self._clock.timeout.connect(self._draw)
        self.say("")

    def advance(self, progress: Progress, seconds_left: float | None = None) -> None:
        """The bar repaints the window at once, so only the latest step is drawn, a few times a second."""
        if self._progress is None or _work(progress) != _work(self._progress):
            self._pace = TimeLeft()
        self._progress = progress
        self._left = seconds_left or (progress.fraction and self._pace.update(progress.fraction)) or None
        if not self._clock.isActive():
            self._began = time.monotonic()
            self._clock.start()
            self._draw()

    def say(self, sentence: str) -> None:
        self._conclude(sentence, "")

    def forget(self, beginning: str) -> None:
        if self.message.text().startswith(beginning):
            self.say("")

    def complain(self, sentence: str) -> None:
        self._conclude(sentence, f"border-left: 3px solid {ERROR}; border-radius: 0; padding-left: 3px")

    def _draw(self) -> None:
        if self._progress is not None:
            seconds = int(time.monotonic() - self._began)  # a sign of life where no fraction is known
            clock = (
                f" about {readable_time(self._left)} left" if self._left else f" {seconds} s" * (seconds > 1)
            )
            self._show(f"{self._progress.activity}…{clock}", "")
            self.bar.setValue(round(_STEPS * (self._progress.fraction or 0)))
            self.bar.show()

    def _conclude(self, sentence: str, style: str) -> None:
        self._clock.stop()
        self._progress = None
        self.bar.hide()
        self._show(sentence, style)

    def _show(self, sentence: str, style: str) -> None:
        self.message.setText(sentence)
        if SMALL + style != self.message.styleSheet():
            self.message.setStyleSheet(SMALL + style)


def _work(progress: Progress) -> str:
    """Without the channel or the frame, since one fraction runs through them all."""
    return progress.activity.partition(":")[0]

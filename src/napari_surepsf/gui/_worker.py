"""Runs a function off the GUI thread, and drops whatever arrives after it was stopped."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from threading import Event, Thread, main_thread
from typing import Any, TypeVar

from qtpy.QtCore import QObject, Signal

from .._errors import InputError
from .._progress import Cancelled, report, watching

Result = TypeVar("Result")

_log = logging.getLogger(__name__)


class _Task(QObject):
    """It has no parent, so that its thread may go on sending after the runner is gone."""

    sent = Signal(object)

    def __init__(self, deliver: Callable[[Any], None]) -> None:
        super().__init__()
        self.deliver, self.stop = deliver, Event()

    def send(self, record: object) -> None:
        if self.stop.is_set() or not main_thread().is_alive():
            raise Cancelled
        self.sent.emit((self, record))

    def run(self, work: Callable[[], object]) -> None:
        """The result and any error travel as records too."""
        with suppress(Cancelled), watching(self.send):
            try:
                report(_End(result=work()))
            except Exception as error:
                report(_End(error=explain(error)))


@dataclass(frozen=True)
class _End:
    result: object = None
    error: str | None = None


class Runner(QObject):
    """One task at a time: starting another abandons the last. Signals arrive on the GUI thread."""

    stepped = Signal(object)
    failed = Signal(str)
    busy_changed = Signal(bool)

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._tasks: list[_Task] = []
        self.destroyed.connect(partial(_stop, self._tasks))  # by then, self is of no use

    @property
    def busy(self) -> bool:
        return bool(self._tasks)

    def start(self, work: Callable[[], Result], deliver: Callable[[Result], None]) -> None:
        """What the work reports arrives as `stepped`."""
        _stop(self._tasks)
        self._tasks.append(task := _Task(deliver))
        task.sent.connect(self._receive)
        self.busy_changed.emit(True)
        # Not from a pool, where a cancelled task that waits for a slow disk would keep the next one waiting.
        Thread(target=task.run, args=(work,), name="surepsf-task").start()

    def cancel(self) -> None:
        """Acts at once, as far as the user can tell; the thread ends at its next report."""
        if self._tasks:
            _stop(self._tasks)
            self.busy_changed.emit(False)

    def _receive(self, message: tuple[_Task, object]) -> None:
        task, record = message
        if task.stop.is_set():
            return
        if not isinstance(record, _End):
            self.stepped.emit(record)
            return
        self.cancel()
        if record.error is not None:
            self.failed.emit(record.error)
            return
        try:
            task.deliver(record.result)
        except Exception as error:
            self.failed.emit(explain(error))


def _stop(tasks: list[_Task], *_: object) -> None:
    while tasks:
        tasks.pop().stop.set()


def explain(error: Exception) -> str:
    """The error as a sentence for the user."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Process the current plane only, or choose the wiener method."
    if isinstance(error, OSError):
        return f"A file could not be read or written: {error}."
    _log.error("Unexpected error", exc_info=error)
    return f"Something unexpected went wrong ({type(error).__name__}: {error}). napari's log has the details."

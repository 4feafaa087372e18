"""Runs a generator of records off the GUI thread, and drops whatever arrives after it was stopped."""

import logging
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from functools import partial
from threading import Event
from typing import Any, TypeVar

from qtpy.QtCore import QObject, Signal
from superqt.utils import create_worker

from .._errors import InputError
from .._steps import relay

Result = TypeVar("Result")
Steps = Generator[object, None, Result]

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Task:
    deliver: Callable[[Any], None]
    stop: Event = field(default_factory=Event)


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

    def start(self, steps: Steps[Result], deliver: Callable[[Result], None]) -> None:
        _stop(self._tasks)
        self._tasks.append(_Task(deliver))
        worker = create_worker(_watch, steps, self._tasks[0], _ignore_errors=True)
        worker.yielded.connect(self._receive)
        self.busy_changed.emit(True)
        worker.start()

    def call(self, function: Callable[[], Result], deliver: Callable[[Result], None]) -> None:
        """Like `start`, for work that is one step long."""

        def steps() -> Steps[Result]:
            yield from ()
            return function()

        self.start(steps(), deliver)

    def cancel(self) -> None:
        """Acts at once, as far as the user can tell; the thread ends after its current step."""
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


def _watch(steps: Steps[object], task: _Task) -> Generator[tuple[_Task, object], None, None]:
    """Results and errors travel as records too, since a worker swallows RuntimeError."""

    def addressed(record: object) -> tuple[_Task, object]:
        if task.stop.is_set():
            raise CancelledError
        return task, record

    try:
        if not task.stop.is_set():
            yield task, _End(result=(yield from relay(steps, addressed)))
    except CancelledError:
        return
    except Exception as error:
        yield task, _End(error=explain(error))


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

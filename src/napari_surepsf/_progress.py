"""Long work calls `report` with frozen records. Whoever watches it may raise from there to cancel it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

_watchers: ContextVar[tuple[Callable[[Any], None], ...]] = ContextVar("watchers", default=())


class Cancelled(BaseException):
    """No `Exception`, so that it passes the handlers that let a batch go on after a failure."""


@dataclass(frozen=True)
class Progress:
    """What is being done, in the user's words, and how much of it (0 to 1) if that is known."""

    activity: str
    fraction: float | None = None


def report(record: object) -> None:
    """Call the innermost watcher, if there is one. A bare float says how much of the work is done."""
    if watchers := _watchers.get():
        with _watched_by(watchers[:-1]):
            watchers[-1](record)


def watching(watcher: Callable[[Any], None]) -> AbstractContextManager[None]:
    """Within this, the watcher gets every record. What it reports itself goes to the next one outside."""
    return _watched_by((*_watchers.get(), watcher))


def relayed(describe: Callable[[Any], object]) -> AbstractContextManager[None]:
    """For work that knows nothing of the larger job: each record is passed on in that job's terms."""
    return watching(lambda record: report(describe(record)))


def during(activity: str) -> AbstractContextManager[None]:
    """Bare fractions become the progress of this activity."""
    return relayed(lambda record: Progress(activity, record) if isinstance(record, float) else record)


def portion(done: int, size: int, total: int) -> AbstractContextManager[None]:
    """Bare fractions become those of a whole with `total` parts, of which this work is `size`."""
    return relayed(lambda fraction: (done + size * fraction) / total)


@contextmanager
def _watched_by(watchers: tuple[Callable[[Any], None], ...]) -> Iterator[None]:
    token = _watchers.set(watchers)
    try:
        yield
    finally:
        _watchers.reset(token)

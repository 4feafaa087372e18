"""Long work is a generator of frozen records, so that it can be watched and stopped between steps."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

Result = TypeVar("Result")


@dataclass(frozen=True)
class Progress:
    """What is being done, in the user's words, and how much of it (0 to 1) if that is known."""

    activity: str
    fraction: float | None = None


def drain(steps: Generator[object, None, Result]) -> Result:
    """Run the steps to their end and return their result."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            result: Result = stop.value
            return result

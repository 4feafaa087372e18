"""Passing on the progress of a part of the work."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import TypeVar

Item = TypeVar("Item")
Report = TypeVar("Report")
Result = TypeVar("Result")


def relay(
    steps: Generator[Item, None, Result], describe: Callable[[Item], Report]
) -> Generator[Report, None, Result]:
    """Run steps that know nothing of the larger job, and describe each in that job's terms."""
    with closing(steps):
        while True:
            try:
                step = next(steps)
            except StopIteration as stop:
                result: Result = stop.value
                return result
            yield describe(step)

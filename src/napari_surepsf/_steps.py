"""Long work is a generator of frozen records, so that it can be watched and stopped between steps."""

from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
Report = TypeVar("Report")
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


def relay(
    steps: Generator[Item, None, Result], describe: Callable[[Item], Report]
) -> Generator[Report, None, Result]:
    """Run steps that know nothing of the larger job, and describe each in that job's terms."""
    return expand(steps, lambda step: (describe(step),))


def expand(
    steps: Generator[Item, None, Result], describe: Callable[[Item], Iterable[Report]]
) -> Generator[Report, None, Result]:
    """As `relay`, with any number of reports for each step."""
    with closing(steps):
        while True:
            try:
                step = next(steps)
            except StopIteration as stop:
                result: Result = stop.value
                return result
            yield from describe(step)


def portion(
    steps: Generator[float, None, Result], done: int, size: int, total: int
) -> Generator[float, None, Result]:
    """Run steps that yield how far they are, and yield how far that is of a whole with `total` parts."""
    return relay(steps, lambda fraction: (done + size * fraction) / total)


def abreast(runs: Sequence[Generator[float, None, Result]]) -> Generator[float, None, list[Result]]:
    """Step several runs at once, each in a thread, and yield the mean of what they yield."""
    if len(runs) == 1:
        return [(yield from runs[0])]
    results: dict[int, Result] = {}

    def step(index: int) -> float:
        try:
            return next(runs[index])
        except StopIteration as stop:
            results.setdefault(index, stop.value)
            return 1.0

    with ThreadPoolExecutor(len(runs)) as pool:
        while True:
            fractions = list(pool.map(step, range(len(runs))))
            if len(results) == len(runs):
                return [results[index] for index in range(len(runs))]
            yield sum(fractions) / len(runs)

"""Using all the cores that this process may have."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import copy_context
from functools import cache
from itertools import islice
from operator import length_hint
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from ._progress import Cancelled, report, watching

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_PIECES_PER_THREAD = 6

Item = TypeVar("Item")
Result = TypeVar("Result")


_lock = threading.RLock()
_limit = ExitStack()
_holders: list[None] = []


@contextmanager
def small_matrices() -> Iterator[None]:
    """Keep BLAS to one thread. On small matrices its others only spin, and on a busy machine wait for a turn.

    The setting is the whole process's, so the first to enter makes it and the last to leave undoes it.
    """
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _limit.close()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class Team:
    """Threads that take one small piece of work after another, so that none waits long for the others.

    The calling thread is one of them. Work that is itself a piece of shared work is not shared again.
    """

    def __init__(self, size: int = 1) -> None:
        self.size, self._at_work = size, False
        self._pool = ThreadPoolExecutor(size)  # its threads end when it is dropped

    def each(self, items: Iterable[Item], work: Callable[[Item], None], count: int | None = None) -> None:
        """Items are drawn in their order, and by one thread at a time. An iterator needs its `count`."""
        waiting, turn = iter(items), threading.Lock()
        helpers = min(self.size, length_hint(items, count or 1)) - 1
        if self._at_work or helpers < 1:
            for item in waiting:
                work(item)
            return

        def take() -> None:
            nonlocal waiting
            try:
                while True:
                    with turn:
                        drawn = list(islice(waiting, 1))
                    if not drawn:
                        return
                    work(drawn[0])
            finally:
                waiting = iter(())  # after an error, the others begin nothing new

        self._at_work = True
        others = [self._pool.submit(take) for _ in range(helpers)]
        try:
            take()
        finally:
            wait(others)
            self._at_work = False
        for other in others:
            other.result()

    def close(self) -> None:
        self._pool.shutdown()

    def share(self, length: int, work: Callable[[slice], None]) -> None:
        """Call it on slices that together cover this length."""
        step = length if self._at_work or self.size == 1 else -(-length // (_PIECES_PER_THREAD * self.size))
        self.each([slice(first, min(first + step, length)) for first in range(0, length, step)], work)


def in_parallel(work: Callable[[Item], Result], items: Sequence[Item], width: int = CORES) -> list[Result]:
    """Results in order. It reports the share of all the work that is done, from one thread at a time.

    Once one item fails or is cancelled, the others end at their next report.
    """
    results: dict[int, Result] = {}
    failures: list[BaseException] = []
    context, turn, total = copy_context(), threading.Lock(), 0.0

    def run(index: int) -> None:
        done = 0.0

        def advance(record: object) -> None:
            nonlocal done, total
            fraction = record if isinstance(record, float) else getattr(record, "fraction", None) or 0.0
            with turn:
                if failures:
                    raise Cancelled
                total, done = total + max(fraction - done, 0), max(done, fraction)
                report(min(total / len(items), 1.0))

        try:
            with watching(advance):
                results[index] = work(items[index])
            advance(1.0)
        except BaseException as error:
            failures.append(error)
            raise

    with suppress(Cancelled), closing(Team(width)) as team:
        team.each(range(len(items)), lambda index: context.copy().run(run, index))
    if failures:
        raise failures[0]
    return [results[index] for index in range(len(items))]

"""Runs many blocks on threads or a Dask cluster, a few at a time, so that memory stays bounded."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

from .._errors import InputError
from .._steps import Progress, drain, relay
from .._threads import CORES

Result = TypeVar("Result")
Steps = Generator[Any, None, Result]

_POLL_SECONDS = 0.2
_CLUSTER_POLL_SECONDS = 0.02
_CONNECT_SECONDS = 10
_REPLACEMENT_SECONDS = 120  # for a cluster without workers to get one back
_MOST_LOSSES = 3  # of one block, before it counts as the cause
_WORKERS_DIE = "The cluster's workers keep dying. Give them more memory, or this job less: smaller blocks."


@dataclass(frozen=True)
class Task(Generic[Result]):
    """`keep(work(read()))`. Only `work` goes to a cluster, so its workers need no access to the files."""

    read: Callable[[], Any]
    work: Callable[[Any], Steps[Result]]
    keep: Callable[[Result], None]


def _in_background(call: Callable[[], Result], progress: Callable[[], Progress]) -> Steps[Result]:
    """Make one long call, such as reading from a slow disk, and keep yielding meanwhile."""
    pool = ThreadPoolExecutor(1, "surepsf")
    try:
        future = pool.submit(call)
        while not wait([future], _POLL_SECONDS).done:
            yield progress()
        return future.result()
    finally:
        pool.shutdown(wait=False)


def reading(read: Callable[[], Result]) -> Steps[Result]:
    return _in_background(read, lambda: Progress("Reading the image"))


def responsive(steps: Steps[Result], activity: str) -> Steps[Result]:
    """The same steps, with the last progress repeated during a long one, as those on a large image are."""
    records: SimpleQueue[Any] = SimpleQueue()
    stopped, latest = threading.Event(), Progress(activity)

    def hand_over(record: object) -> None:
        if stopped.is_set():
            raise CancelledError
        records.put(record)

    pool = ThreadPoolExecutor(1, "surepsf")
    try:
        end = pool.submit(drain, relay(steps, hand_over))
        end.add_done_callback(records.put)
        while (record := _next_within(records, latest)) is not end:
            if isinstance(record, Progress):  # as plain progress, or a step of the search is drawn twice
                latest = Progress(record.activity, record.fraction)
            yield record
        result: Result = end.result()
        return result
    finally:
        stopped.set()
        pool.shutdown(wait=False)


def _next_within(records: SimpleQueue[Any], otherwise: Progress) -> Any:
    try:
        return records.get(timeout=_POLL_SECONDS)
    except Empty:
        return otherwise


def run_tasks(
    tasks: Sequence[Task[Any]], activity: str, *, at_once: int, client: Any = None
) -> Generator[Progress, None, None]:
    """`at_once` is how many tasks this machine has room for; a cluster gets one per thread of its own."""
    if len(tasks) <= 1 and client is None:
        for task in tasks:
            block = yield from reading(task.read)
            task.keep((yield from responsive(task.work(block), activity)))
        return
    run = _Run(tasks)
    work = partial(run.on_cluster, client) if client else partial(run.on_threads, max(1, min(at_once, CORES)))
    try:
        yield Progress(activity, 0.0)
        yield from _in_background(work, lambda: Progress(activity, run.fraction()))
    finally:
        run.stop()
    if len(run.kept) < len(tasks):  # results start as uninitialised memory
        raise RuntimeError(f"Only {len(run.kept)} of {len(tasks)} blocks were done.")


class _Run:
    """Tasks under way. Once it is stopped, nothing more is kept."""

    def __init__(self, tasks: Sequence[Task[Any]]) -> None:
        self.kept: set[int] = set()
        self._tasks, self._fractions = tasks, [0.0] * len(tasks)
        self._stopped, self._keeping = False, threading.Lock()

    def fraction(self) -> float:
        return sum(self._fractions) / max(1, len(self._tasks))

    def stop(self) -> None:
        with self._keeping:
            self._stopped = True

    def on_threads(self, width: int) -> None:
        """Not on Dask's scheduler: a cache that anyone switches on there skips the tasks that it knows."""
        waiting = deque(range(len(self._tasks)))

        def work_through(_: int) -> None:
            try:
                while not self._stopped and (index := _take(waiting)) is not None:
                    self._work(index)
            except BaseException:
                self.stop()
                raise

        with ThreadPoolExecutor(width, "surepsf") as pool:
            list(pool.map(work_through, range(width)))

    def on_cluster(self, client: Any) -> None:
        """A block lives only on its worker. If that is lost, the block is read and sent again."""
        from distributed import KilledWorker

        waiting, losses = deque(range(len(self._tasks))), Counter[int]()
        running: dict[int, Any] = {}
        try:
            while (waiting or running) and not self._stopped:
                width = _threads_of(client)
                while waiting and len(running) < width:
                    index = waiting.popleft()
                    block = self._send(client, index)
                    running[index] = client.submit(_finish, self._tasks[index].work, block, pure=False)
                time.sleep(_CLUSTER_POLL_SECONDS)
                for index in [index for index, future in running.items() if future.done()]:
                    try:
                        result = running.pop(index).result()
                    except (CancelledError, KilledWorker) as error:
                        losses[index] += 1
                        if losses[index] > _MOST_LOSSES:
                            raise InputError(_WORKERS_DIE) from error
                        waiting.appendleft(index)
                    else:
                        self._keep(index, result)
        finally:
            client.cancel(list(running.values()))

    def _send(self, client: Any, index: int) -> Any:
        block = self._tasks[index].read()
        for _ in range(_MOST_LOSSES):
            with suppress(OSError):  # the worker went while the block was on its way
                return client.scatter([block], hash=False)[0]
        raise InputError(_WORKERS_DIE)

    def _work(self, index: int) -> None:
        task = self._tasks[index]

        def watch(record: object) -> None:
            if self._stopped:
                raise CancelledError
            self._fractions[index] = max(self._fractions[index], getattr(record, "fraction", None) or 0.0)

        with suppress(CancelledError):
            self._keep(index, drain(relay(task.work(task.read()), watch)))

    def _keep(self, index: int, result: object) -> None:
        with self._keeping:  # two blocks may share a chunk of the result
            if not self._stopped:
                self._tasks[index].keep(result)
                self.kept.add(index)
                self._fractions[index] = 1.0


def _take(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _threads_of(client: Any) -> int:
    deadline = time.monotonic() + _REPLACEMENT_SECONDS
    while not (threads := int(sum(client.nthreads().values()))):
        if time.monotonic() > deadline:
            raise InputError("The cluster has lost all its workers. Start some, then run again.")
        time.sleep(_POLL_SECONDS)
    return threads


def _finish(work: Callable[[Any], Steps[Result]], block: Any) -> Result:
    return drain(work(block))


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the dask.distributed scheduler at `address`, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "A scheduler needs dask.distributed. Install napari-surepsf with its 'cluster' extra."
        ) from error
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address (tcp://HOST:8786) and that it runs."
        ) from error
    with client:
        if not client.nthreads():
            raise InputError(f"The Dask scheduler at {address} has no workers. Start some, then run again.")
        yield client

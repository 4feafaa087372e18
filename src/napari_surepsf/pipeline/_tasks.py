"""Runs many blocks on threads or a Dask cluster, a few at a time, so that memory stays bounded."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .._errors import InputError
from .._progress import Progress, during, relayed, report
from .._threads import CORES, in_parallel

Result = TypeVar("Result")

READING = Progress("Reading the image")
_POLL_SECONDS = 0.02
_CONNECT_SECONDS = 10
_REPLACEMENT_SECONDS = 120  # for a cluster without workers to get one back
_MOST_LOSSES = 3  # of one block, before it counts as the cause
_WORKERS_DIE = "The cluster's workers keep dying. Give them more memory, or this job less: smaller blocks."


@dataclass(frozen=True)
class Task(Generic[Result]):
    """`keep(work(read()))`. Only `work` goes to a cluster, so its workers need no access to the files."""

    read: Callable[[], Any]
    work: Callable[[Any], Result]
    keep: Callable[[Result], None]


def run_tasks(tasks: Sequence[Task[Any]], activity: str, *, at_once: int, client: Any = None) -> None:
    """`at_once` is how many tasks this machine has room for; a cluster gets one per thread of its own."""
    keeping = threading.Lock()  # two blocks may share a chunk of the result

    def run(task: Task[Any]) -> None:
        result = task.work(task.read())
        with keeping:
            task.keep(result)

    with during(activity):
        if client is not None:
            _on_cluster(tasks, client)
        elif len(tasks) == 1:
            run(tasks[0])
        else:  # not on Dask's scheduler: a cache that anyone switches on there skips the tasks that it knows
            in_parallel(run, tasks, max(1, min(at_once, CORES)))


def _on_cluster(tasks: Sequence[Task[Any]], client: Any) -> None:
    """A block lives only on its worker. If that is lost, the block is read and sent again."""
    from distributed import KilledWorker

    waiting, losses = deque(range(len(tasks))), Counter[int]()
    running: dict[int, Any] = {}
    try:
        while waiting or running:
            with relayed(lambda _: 1 - (len(waiting) + len(running)) / len(tasks)):
                width = _threads_of(client)
                while waiting and len(running) < width:
                    task = tasks[waiting[0]]
                    running[waiting.popleft()] = client.submit(task.work, _sent(task, client), pure=False)
            time.sleep(_POLL_SECONDS)
            for index in [index for index, future in running.items() if future.done()]:
                try:
                    result = running.pop(index).result()
                except (CancelledError, KilledWorker) as error:
                    losses[index] += 1
                    if losses[index] > _MOST_LOSSES:
                        raise InputError(_WORKERS_DIE) from error
                    waiting.appendleft(index)
                else:
                    tasks[index].keep(result)
    finally:
        client.cancel(list(running.values()))


def _sent(task: Task[Any], client: Any) -> Any:
    block = task.read()
    for _ in range(_MOST_LOSSES):
        with suppress(OSError):  # the worker went while the block was on its way
            return client.scatter([block], hash=False)[0]
    raise InputError(_WORKERS_DIE)


def _threads_of(client: Any) -> int:
    deadline = time.monotonic() + _REPLACEMENT_SECONDS
    while time.monotonic() < deadline:
        report(0.0)
        if threads := int(sum(client.nthreads().values())):
            return threads
        time.sleep(_POLL_SECONDS)
    raise InputError("The cluster has lost all its workers. Start some, then run again.")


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

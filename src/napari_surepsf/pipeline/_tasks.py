"""Runs many blocks on Dask, a few at a time: memory stays bounded and the caller can stop at any step."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

from .._errors import InputError
from .._steps import Progress, drain
from .._threads import CORES

Result = TypeVar("Result")
Steps = Generator[Any, None, Result]

_POLL_SECONDS = 0.2
_CONNECT_SECONDS = 10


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
    progress = Progress(activity)

    def advance() -> tuple[bool, Any]:
        try:
            return False, next(steps)
        except StopIteration as end:
            return True, end.value

    while True:
        finished, value = yield from _in_background(advance, partial(replace, progress))
        if finished:
            result: Result = value
            return result
        progress = value if isinstance(value, Progress) else progress
        yield value


def run_tasks(
    tasks: Sequence[Task[Any]], activity: str, *, at_once: int, client: Any = None
) -> Generator[Progress, None, None]:
    """`at_once` is how many tasks this machine has room for; a cluster gets one per thread of its own."""
    if len(tasks) <= 1 and client is None:
        for task in tasks:
            block = yield from reading(task.read)
            task.keep((yield from responsive(task.work(block), activity)))
        return
    stop, keeping = threading.Event(), threading.Lock()
    done = [0.0] * len(tasks)
    width = max(1, sum(client.nthreads().values()) if client else min(at_once, CORES))

    def progress() -> Progress:
        return Progress(activity, sum(done) / max(1, len(tasks)))

    def keep(index: int, result: object) -> None:
        with keeping:  # two blocks may share a chunk of the result
            if not stop.is_set():
                tasks[index].keep(result)
        done[index] = 1.0

    def run_here(index: int) -> None:
        task = tasks[index]
        if stop.is_set():
            return
        steps = task.work(task.read())
        while not stop.is_set():
            try:
                done[index] = max(done[index], getattr(next(steps), "fraction", None) or 0.0)
            except StopIteration as end:
                keep(index, end.value)
                return

    def run_on_threads() -> None:
        import dask.threaded

        graph = {f"block-{index}": (run_here, index) for index in range(len(tasks))}
        with ThreadPoolExecutor(width, "surepsf") as pool:
            try:
                dask.threaded.get(graph, list(graph), pool=pool)
            finally:
                stop.set()

    def run_on_cluster() -> None:
        running: dict[Future[Any], int] = {}
        executor = client.get_executor(pure=False)
        waiting = list(range(len(tasks)))[::-1]
        try:
            while (waiting or running) and not stop.is_set():
                while waiting and len(running) < width:
                    task = tasks[waiting[-1]]
                    block = client.scatter([task.read()], hash=False)[0]
                    running[executor.submit(_finish, task.work, block)] = waiting.pop()
                for future in wait(running, _POLL_SECONDS, "FIRST_COMPLETED").done:
                    keep(running.pop(future), future.result())
        finally:
            executor.shutdown(wait=False)

    try:
        yield progress()
        yield from _in_background(run_on_cluster if client else run_on_threads, progress)
    finally:
        with keeping:
            stop.set()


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

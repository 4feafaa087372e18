"""One batch at a time in a folder. Two would give different inputs the same names."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from .._errors import InputError

_PATIENCE_SECONDS = 5  # for a batch that was just cancelled


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """The system holds the lock, so it goes with a process that is killed."""
    lock = filelock.FileLock(path := folder / ".surepsf-lock")
    try:
        lock.acquire(_PATIENCE_SECONDS)
    except filelock.Timeout:
        raise InputError(
            f"Another batch is writing to {folder}. Wait until it has ended, or choose another folder."
        ) from None
    except (
        NotImplementedError,
        OSError,
    ):  # some network drives have no locks, and a read-only one needs none
        pass
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()

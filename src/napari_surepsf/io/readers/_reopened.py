"""Reads the files of a set by name. A set can have more of them than a process may keep open."""

from collections.abc import Callable, Iterable
from pathlib import Path

from ..._lazy import Source
from ..._stack import Stack


class Reopened:
    """Only the last file stays open."""

    def __init__(self, source: Source, read: Callable[[Path, Source], Iterable[Stack]]) -> None:
        self._read = read
        self._last: dict[Path, tuple[Source, list[Stack]]] = {}
        source.resources.callback(self._close, self._last)

    def scenes(self, path: Path) -> list[Stack]:
        if path not in self._last:
            self._close(self._last)
            self._last[path] = (source := Source()), list(self._read(path, source))
        return self._last[path][1]

    @staticmethod
    def _close(last: dict[Path, tuple[Source, list[Stack]]]) -> None:
        while last:
            last.popitem()[1][0].close()

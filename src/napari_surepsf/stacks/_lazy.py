"""Dask arrays over a file or a temporary folder, which lasts as long as they do."""

import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import Array
from ._chunks import Box


class Source:
    """Keeps a file open for as long as any array that reads from it is in use."""

    def __init__(self) -> None:
        self.resources = ExitStack()
        self.close = weakref.finalize(self, self.resources.close)
        self._lock = threading.Lock()

    def array(
        self, shape: Sequence[int], dtype: DTypeLike, read: Callable[[Box], Array], chunks: Sequence[int]
    ) -> Any:
        """A Dask array whose windows come from `read`, one at a time."""
        import dask.array

        def read_alone(box: Box) -> Array:
            with self._lock:
                return read(box)

        windows = _Windows(tuple(shape), np.dtype(dtype).newbyteorder("="), read_alone)
        meta = np.empty((0,) * len(shape), windows.dtype)
        return dask.array.from_array(windows, tuple(chunks), name=False, fancy=False, meta=meta)  # type: ignore[no-untyped-call]

    def planes(
        self,
        shape: Sequence[int],
        dtype: DTypeLike,
        leading: int,
        read_plane: Callable[[tuple[int, ...], Box], Array],
    ) -> Any:
        """Likewise, for a file that is read by an index into its `leading` axes and a box in the rest."""

        def read(box: Box) -> Array:
            window = np.empty([span.stop - span.start for span in box], dtype)
            for offset in np.ndindex(window.shape[:leading]):
                index = tuple(span.start + step for span, step in zip(box, offset, strict=False))
                window[offset] = read_plane(index, box[leading:])
            return window

        return self.array(shape, dtype, read, (1,) * leading + tuple(shape[leading:]))


class _Windows:
    """Turns any basic index into a box. Dask hands its slices through, so only they are read."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[Box], Array]) -> None:
        self.shape, self.dtype, self.ndim, self._read = shape, dtype, len(shape), read

    def __getitem__(self, key: tuple[int | slice, ...]) -> Array:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        picks = [range(side)[part] for side, part in zip(self.shape, key, strict=True)]
        spans = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        if not all(spans):
            return np.empty([len(pick) for pick in picks if isinstance(pick, range)], self.dtype)
        window = self._read(tuple(slice(min(s[0], s[-1]), max(s[0], s[-1]) + 1) for s in spans))
        within = tuple(slice(None, None, pick.step) if isinstance(pick, range) else 0 for pick in picks)
        return np.asarray(window[within], self.dtype)

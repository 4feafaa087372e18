"""Arrays over a file or a temporary folder, which lasts as long as they do."""

import math
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ._arrays import Array, Box

CHUNK_SIDE = 2048
_BY_NAME: "weakref.WeakValueDictionary[str, LazyArray]" = weakref.WeakValueDictionary()


class LazyArray:
    """Turns any basic index into a box to read. It spares a small file the second that Dask takes to load."""

    def __init__(
        self, shape: Sequence[int], dtype: DTypeLike, read: Callable[[Box], Array], chunks: Sequence[int]
    ) -> None:
        self.shape, self.chunksize = tuple(map(int, shape)), tuple(map(int, chunks))
        self.dtype, self.ndim, self._read = np.dtype(dtype).newbyteorder("="), len(shape), read
        self.nbytes = math.prod(self.shape) * self.dtype.itemsize

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[()], dtype)

    def __getitem__(self, key: int | slice | tuple[int | slice, ...]) -> Array:
        key = key if isinstance(key, tuple) else (key,)
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        picks = [range(side)[part] for side, part in zip(self.shape, key, strict=True)]
        spans = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        if not all(spans):
            return np.empty([len(pick) for pick in picks if isinstance(pick, range)], self.dtype)
        block = self._read(tuple(slice(min(s[0], s[-1]), max(s[0], s[-1]) + 1) for s in spans))
        within = tuple(slice(None, None, pick.step) if isinstance(pick, range) else 0 for pick in picks)
        return np.asarray(block[within], self.dtype)


class Source:
    """Keeps a file open for as long as any array that reads from it is in use."""

    def __init__(self) -> None:
        self.resources = ExitStack()
        self.close = weakref.finalize(self, self.resources.close)
        self._lock = threading.Lock()

    def windows(
        self, shape: Sequence[int], dtype: DTypeLike, read: Callable[[Box], Array], chunks: Sequence[int]
    ) -> LazyArray:
        """An array whose windows come from `read`, one at a time."""

        def read_alone(box: Box) -> Array:
            with self._lock:
                return read(box)

        return LazyArray(shape, dtype, read_alone, chunks)

    def array(
        self, shape: Sequence[int], dtype: DTypeLike, read: Callable[[Box], Array], chunks: Sequence[int]
    ) -> Any:
        """The same as a Dask array."""
        return as_dask(self.windows(shape, dtype, read, chunks))

    def planes(
        self,
        shape: Sequence[int],
        dtype: DTypeLike,
        leading: int,
        read_plane: Callable[[tuple[int, ...], Box], Array],
        *,
        tiled: bool = False,
    ) -> LazyArray:
        """For a file that is read by an index into its `leading` axes and a box in the rest."""

        def read(box: Box) -> Array:
            block = np.empty([span.stop - span.start for span in box], dtype)
            for offset in np.ndindex(block.shape[:leading]):
                index = tuple(span.start + step for span, step in zip(box, offset, strict=False))
                block[offset] = read_plane(index, box[leading:])
            return block

        plane = [min(side, CHUNK_SIDE) if tiled else side for side in shape[leading:]]
        return self.windows(shape, dtype, read, [1] * leading + plane)


def window(data: Any, index: tuple[int | slice, ...]) -> Array:
    """A part of any array, in memory.

    Our own arrays are read directly. Dask would read whole chunks, and take time in proportion to their
    number for each part, which makes a long time-lapse quadratic.
    """
    return np.asanyarray(_behind(data)[index])


def at_position(data: Any, where: Mapping[int, int | slice]) -> Any:
    """The array at an index, or within a span, of some axes, by their numbers. Nothing is read."""
    index = tuple(where.get(axis, slice(None)) for axis in range(len(data.shape)))
    whole = _behind(data)
    if not where:
        return data
    if isinstance(whole, np.ndarray) or hasattr(whole, "dask"):
        return whole[index]
    picks = [range(side)[part] for side, part in zip(data.shape, index, strict=True)]
    kept = {axis: pick for axis, pick in enumerate(picks) if isinstance(pick, range)}

    def read(box: Box) -> Array:
        spans = {a: slice(p[s].start, p[s].stop) for (a, p), s in zip(kept.items(), box, strict=True)}
        return window(whole, tuple(spans.get(axis, part) for axis, part in enumerate(index)))

    chunks = getattr(whole, "chunksize", data.shape)
    part = LazyArray([len(pick) for pick in kept.values()], data.dtype, read, [chunks[a] for a in kept])
    return as_dask(part) if hasattr(data, "dask") else part


def as_dask(data: Any) -> Any:
    """A Dask array in place of one of our own. Any other array stays as it is."""
    if not isinstance(data, LazyArray):
        return data
    import dask.array

    meta = np.empty((0,) * data.ndim, data.dtype)
    array = dask.array.from_array(data, data.chunksize, name=False, fancy=False, meta=meta)  # type: ignore[no-untyped-call]
    _BY_NAME[array.name] = data
    return array


def _behind(data: Any) -> Any:
    return _BY_NAME.get(data.name, data) if hasattr(data, "dask") else data

"""Dask arrays over a file or a temporary folder, which lasts as long as they do."""

import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import Array
from ._chunks import Box

CHUNK_SIDE = 2048
_BY_NAME: "weakref.WeakValueDictionary[str, _Windows]" = weakref.WeakValueDictionary()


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

        def read_alone(box: Box) -> Array:
            with self._lock:
                return read(box)

        return _as_dask(_Windows(tuple(shape), np.dtype(dtype).newbyteorder("="), read_alone), chunks)

    def planes(
        self,
        shape: Sequence[int],
        dtype: DTypeLike,
        leading: int,
        read_plane: Callable[[tuple[int, ...], Box], Array],
        *,
        tiled: bool = False,
    ) -> Any:
        """Likewise, for a file that is read by an index into its `leading` axes and a box in the rest."""

        def read(box: Box) -> Array:
            block = np.empty([span.stop - span.start for span in box], dtype)
            for offset in np.ndindex(block.shape[:leading]):
                index = tuple(span.start + step for span, step in zip(box, offset, strict=False))
                block[offset] = read_plane(index, box[leading:])
            return block

        plane = [min(side, CHUNK_SIDE) if tiled else side for side in shape[leading:]]
        return self.array(shape, dtype, read, [1] * leading + plane)


def window(data: Any, index: tuple[int | slice, ...]) -> Array:
    """A part of any array, in memory.

    Our own arrays are read directly. Dask would read whole chunks, and take time in proportion to their
    number for each part, which makes a long time-lapse quadratic.
    """
    part: Array = np.asanyarray(_behind(data)[index])
    return part


def at_position(data: Any, position: Mapping[int, int]) -> Any:
    """The array at one index of some axes, by their numbers. Nothing is read."""
    kept = [axis for axis in range(data.ndim) if axis not in position]

    def completed(box: Box) -> tuple[int | slice, ...]:
        return tuple(position[a] if a in position else box[kept.index(a)] for a in range(data.ndim))

    whole = _behind(data)
    if not position or not isinstance(whole, _Windows):
        return data[completed((slice(None),) * len(kept))]
    part = _Windows(tuple(data.shape[axis] for axis in kept), data.dtype, lambda box: whole[completed(box)])
    return _as_dask(part, [data.chunksize[axis] for axis in kept])


def _as_dask(windows: "_Windows", chunks: Sequence[int]) -> Any:
    import dask.array

    meta = np.empty((0,) * windows.ndim, windows.dtype)
    array = dask.array.from_array(windows, tuple(chunks), name=False, fancy=False, meta=meta)  # type: ignore[no-untyped-call]
    _BY_NAME[array.name] = windows
    return array


def _behind(data: Any) -> Any:
    return _BY_NAME.get(data.name, data) if hasattr(data, "dask") else data


class _Windows:
    """Turns any basic index into a box to read."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[Box], Array]) -> None:
        self.shape, self.dtype, self.ndim, self._read = shape, dtype, len(shape), read

    def __getitem__(self, key: tuple[int | slice, ...]) -> Array:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        picks = [range(side)[part] for side, part in zip(self.shape, key, strict=True)]
        spans = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        if not all(spans):
            return np.empty([len(pick) for pick in picks if isinstance(pick, range)], self.dtype)
        block = self._read(tuple(slice(min(s[0], s[-1]), max(s[0], s[-1]) + 1) for s in spans))
        within = tuple(slice(None, None, pick.step) if isinstance(pick, range) else 0 for pick in picks)
        return np.asarray(block[within], self.dtype)

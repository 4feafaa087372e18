"""Pixels that lie in a file uncompressed and in order."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array, Box
from ..._lazy import CHUNK_SIDE, LazyArray, Source
from ._gaps import CUT_SHORT


def raw_array(
    source: Source, path: Path, offset: int, shape: Sequence[int], dtype: np.dtype[Any]
) -> LazyArray:
    if offset + math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise OSError(CUT_SHORT)
    plane = 3 if len(shape) > 2 and shape[-1] <= 4 else 2
    chunks = [1] * (len(shape) - plane) + [min(side, CHUNK_SIDE) for side in shape[-plane:]]
    return source.windows(shape, dtype, lambda box: raw_window(path, offset, shape, dtype, box), chunks)


def raw_window(path: Path, offset: int, shape: Sequence[int], dtype: np.dtype[Any], box: Box) -> Array:
    """Maps only the bytes that the box spans, and only meanwhile: a map counts as memory in use."""
    strides = [math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))]
    first = sum(span.start * stride for span, stride in zip(box, strides, strict=True))
    last = sum((span.stop - 1) * stride for span, stride in zip(box, strides, strict=True))
    spanned = np.memmap(path, np.uint8, "r", offset + first, last - first + dtype.itemsize)
    return np.array(np.ndarray([span.stop - span.start for span in box], dtype, spanned, strides=strides))

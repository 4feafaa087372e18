"""NumPy's .npy, which holds an array and nothing about it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._lazy import LazyArray, Source, window
from ..._stack import Stack
from ._raw import raw_array
from ._scenes import UNKNOWN, scenes

SUFFIXES = (".npy",)


def read(path: Path, source: Source) -> Iterator[Stack]:
    with path.open("rb") as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        (shape, by_columns, dtype), offset = header(file), file.tell()
    data = stored = raw_array(source, path, offset, shape[::-1] if by_columns else shape, dtype)
    if by_columns:
        data = LazyArray(shape, dtype, lambda box: window(stored, box[::-1]).T, stored.chunksize[::-1])
    return scenes(data, [UNKNOWN] * len(shape))

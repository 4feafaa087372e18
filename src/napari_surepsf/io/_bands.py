"""A stack in pieces that are small enough to hold, whatever its size."""

from collections.abc import Iterator, Mapping

import numpy as np

from .._arrays import Array
from .._stack import Stack

TILE = 512
_STRETCH = 16 * TILE  # columns read at once


def bands(stack: Stack, place: Mapping[str, int], layout: str) -> Iterator[tuple[tuple[slice, slice], Array]]:
    """Of one plane, each with its rows and columns."""
    for top in range(0, stack.size("Y"), TILE):
        for left in range(0, stack.size("X"), _STRETCH):
            rows, columns = slice(top, top + TILE), slice(left, left + _STRETCH)
            yield (rows, columns), stack.read({**place, "Y": rows, "X": columns}, layout)


def all_bands(stack: Stack) -> Iterator[Array]:
    leading = {letter: size for letter, size in stack.sizes.items() if letter not in "YXS"}
    for index in np.ndindex(*leading.values()):
        place = dict(zip(leading, index, strict=True))
        yield from (band for _, band in bands(stack, place, "YXS" if "S" in stack.axes else "YX"))

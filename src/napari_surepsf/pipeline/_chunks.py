"""How a plane or a volume is cut into blocks, and how much memory there is for them."""

import itertools
import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .._arrays import Box
from .._errors import InputError
from .._memory import free_memory, readable_size

_NARROWEST_CORE = 16  # pixels; below that a block costs more to set up than to restore


@dataclass(frozen=True)
class Chunk:
    """`outer` is what is read: the `core`, which is kept, and the margin that its result depends on."""

    core: Box
    outer: Box

    @property
    def pixels(self) -> int:
        return math.prod(span.stop - span.start for span in self.outer)


def memory_budget(gigabytes: float | None) -> int:
    """Bytes to work in: as asked, else half of what is free."""
    return free_memory() // 2 if gigabytes is None else int(gigabytes * 1e9)


def require_disk(folder: Path, need: int) -> None:
    if need > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The result needs {readable_size(need)} on disk, and {folder} has only {readable_size(free)} "
            "free. Make room there, or choose a part of the image."
        )


def divide(shape: Sequence[int], margin: Sequence[int], most_pixels: int) -> tuple[int, ...]:
    """Into how many parts to cut each axis, so that a block with its margins holds at most `most_pixels`.

    Cutting stops where a core would be no wider than its margin, so the blocks may still be too large.
    """
    parts = [1] * len(shape)
    while math.prod(map(_outer_length, shape, parts, margin)) > most_pixels:
        cores = [side // (count + 1) for side, count in zip(shape, parts, strict=True)]
        divisible = [axis for axis, core in enumerate(cores) if core > max(margin[axis], _NARROWEST_CORE)]
        if not divisible:
            break
        parts[max(divisible, key=lambda axis: cores[axis] / max(margin[axis], 1))] += 1
    return tuple(parts)


def _outer_length(side: int, parts: int, margin: int) -> int:
    return math.ceil((side + 2 * margin * (parts - 1)) / parts)


def cut(shape: Sequence[int], parts: Sequence[int], margin: Sequence[int]) -> list[Chunk]:
    """Chunks of one size whose cores cover the shape exactly once. At its ends they need no margin."""
    spans = []
    for side, count, halo in zip(shape, parts, margin, strict=True):
        edges = [0, *(halo + (side - 2 * halo) * done // count for done in range(1, count)), side]
        cores = itertools.pairwise(edges)
        spans.append([(slice(a, b), slice(max(a - halo, 0), min(b + halo, side))) for a, b in cores])
    return [Chunk(*zip(*span, strict=True)) for span in itertools.product(*spans)]


def equal_tiles(box: Box, tile: Sequence[int]) -> list[Box]:
    """Tiles of one shape that cover the box. They overlap where they do not divide it."""
    spans = []
    for span, side in zip(box, tile, strict=True):
        length = span.stop - span.start
        count = math.ceil(length / side)
        starts = [span.start + (length - side) * step // max(1, count - 1) for step in range(count)]
        spans.append([slice(start, start + side) for start in starts] if count > 1 else [span])
    return list(itertools.product(*spans))


def spread(count: int, most: int) -> list[int]:
    """Up to `most` indices below `count`, evenly spread, and not in step with the rows of a grid."""
    if count <= most:
        return list(range(count))
    edges = [count * step // most for step in range(most + 1)]
    golden = (5**0.5 - 1) / 2
    return [
        low + int((high - low) * ((0.5 + step * golden) % 1))
        for step, (low, high) in enumerate(itertools.pairwise(edges))
    ]

"""What a file may declare. A few bytes can claim any size, so that is checked first."""

import math
from collections.abc import Sequence

from ..._memory import free_memory, readable_size

MOST_SIDE = 2**20  # a whole slide at 0.1 µm has 500,000
MOST_PLANES = 10**7  # a light-sheet movie of 1000 × 1000 planes in 4 channels has 4 million
MOST_SCENES = 100_000  # 1536 wells of 49 fields are 75,000
MOST_AXES = 12
MOST_NESTING = 16  # a plate has 3 levels of groups
_LEAST_CHUNK, _MOST_SMALL_CHUNKS = 256, 100_000


class TooLargeError(ValueError):
    """Completes the sentence "The file declares …"."""


def require_at_most(count: int, most: int, what: str) -> None:
    if count > most:
        raise TooLargeError(f"{count:,} {what}, and the limit is {most:,}")


def require_loadable(size: int) -> None:
    """For what can only be read at once. Decoding it takes as much again."""
    if size > (room := free_memory() // 2):
        raise TooLargeError(
            f"{readable_size(size)} in one piece, and there is room for {readable_size(room)}"
        )


def require_usable_chunks(shape: Sequence[int], chunks: Sequence[int], itemsize: int) -> None:
    pixels = math.prod(chunks)
    require_loadable(pixels * itemsize)
    if pixels < _LEAST_CHUNK:
        require_at_most(math.prod(shape) // pixels, _MOST_SMALL_CHUNKS, f"chunks of {pixels} pixels")

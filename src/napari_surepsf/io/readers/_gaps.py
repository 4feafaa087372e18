"""Images that lack planes: an acquisition that was stopped, or a channel that was taken less often.

A missing plane is never filled in. What is whole is used, and the user is told.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from numpy.typing import DTypeLike

from ..._arrays import Array, Box
from ..._lazy import Source, at_position
from ..._notes import Note
from ..._stack import PER_CHANNEL, Stack
from ._scenes import scenes

Stored = TypeVar("Stored")

CUT_SHORT = "it is cut short, or a file that belongs to it is missing"
_HOLES = "planes are missing from the middle of it"
_COUNTED = {"T": "time points", "C": "channels", "Z": "planes"}


class Place(NamedTuple):
    T: int = 0
    C: int = 0
    Z: int = 0


@dataclass(frozen=True)
class _Grid:
    times: tuple[int, ...]
    channels: tuple[int, ...]
    planes: tuple[int, ...]

    def along(self, letter: str) -> tuple[int, ...]:
        return {"T": self.times, "C": self.channels, "Z": self.planes}[letter]


def assembled(
    stored: Mapping[Place, Stored],
    read: Callable[[Stored, Box], Array],
    source: Source,
    *,
    order: str,
    sizes: Sequence[tuple[str, int]],
    dtype: DTypeLike,
    planned: Mapping[str, int] | None = None,
    **known: Any,
) -> Iterator[Stack]:
    """Stacks from pieces that are stored one by one, each with the labels and lengths of `sizes`.

    `order` has the letters of the axes that lead, `planned` their lengths if all had been acquired.
    """
    whole = _without_unfinished_time(stored)
    grids = _grids(whole)
    found = {letter: len({getattr(place, letter) for place in whole}) for letter in "TCZ"}
    begun = {"T": len({place.T for place in stored})}
    planned = {a: max(n, begun.get(a, 0), (planned or {}).get(a, 0)) for a, n in found.items()}
    notes = [*known.pop("notes", ())]
    notes += [_stopped(a, n, planned[a]) for a, n in found.items() if n < planned[a]]
    if len(grids) > 1:
        notes.append("The channels differ in their planes or time points, so they were done apart.")
    for grid in grids:

        def read_piece(index: tuple[int, ...], box: Box, grid: _Grid = grid) -> Array:
            at = {letter: grid.along(letter)[step] for letter, step in zip(order, index, strict=True)}
            return read(stored[Place(**at)], box)

        shape = [*(len(grid.along(letter)) for letter in order), *(side for _, side in sizes)]
        data = source.planes(shape, dtype, len(order), read_piece, tiled=True)
        labels = [*order, *(label for label, _ in sizes)]
        # A viewer shows one plane of a piece that is a volume.
        data.chunksize = tuple(
            1 if a in ("T", "Z") else n for a, n in zip(labels, data.chunksize, strict=True)
        )
        own = _of_grid(known, grid) if "C" in order else known
        yield from scenes(data, labels, notes=notes, **own)


def leading_whole(data: Any, labels: Sequence[str], leading: int, present: int) -> tuple[Any, list[str]]:
    """Of pieces that are stored in order only the first are `present`. Gives what is whole, and a note."""
    if present >= math.prod(data.shape[:leading]):
        return data, []
    for axis in range(leading):
        if whole := present // math.prod(data.shape[axis + 1 : leading]):
            kept = {**dict.fromkeys(range(axis), slice(0, 1)), axis: slice(0, whole)}
            return at_position(data, kept), [_stopped(labels[axis], whole, data.shape[axis])]
    raise OSError(CUT_SHORT)


def _stopped(letter: str, whole: int, planned: int) -> str:
    """Fewer time points are as good as all. A volume that lacks its end may not be."""
    counted = _COUNTED.get(letter, "positions")
    text = (
        f"Only {whole} of {planned} {counted} are whole, as when an acquisition is stopped. Those were used."
    )
    return Note.warning(text) if letter in ("Z", "C") else text


def _without_unfinished_time(places: Collection[Place]) -> Collection[Place]:
    by_time = defaultdict(set)
    for place in places:
        by_time[place.T].add((place.C, place.Z))
    last = by_time.pop(end := max(by_time))
    if not by_time or last >= set.intersection(*by_time.values()):
        return places
    return [place for place in places if end != place.T]


def _grids(places: Collection[Place]) -> list[_Grid]:
    """The channels that share their time points and planes."""
    by_channel, alike = defaultdict(list), defaultdict(list)
    for place in places:
        by_channel[place.C].append(place)
    for channel, own in sorted(by_channel.items()):
        times, planes = (tuple(sorted({getattr(place, letter) for place in own})) for letter in "TZ")
        even = len({later - earlier for earlier, later in pairwise(times)}) <= 1
        if not even or len(own) < len(times) * (planes[-1] - planes[0] + 1):
            raise OSError(_HOLES)
        alike[times, planes].append(channel)
    return [_Grid(times, tuple(channels), planes) for (times, planes), channels in alike.items()]


def _of_grid(known: dict[str, Any], grid: _Grid) -> dict[str, Any]:
    own = dict(known)
    for name in known.keys() & PER_CHANNEL:
        if len(known[name]) > grid.channels[-1]:
            own[name] = tuple(known[name][channel] for channel in grid.channels)
    if known.get("time_step") and len(grid.times) > 1:
        own["time_step"] *= grid.times[1] - grid.times[0]
    return own

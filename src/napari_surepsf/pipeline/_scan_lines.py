"""Aligns the odd and even lines of a bidirectional scan, as the pixels are read."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import Array, Box
from .._lazy import LazyArray, window
from .._notes import by_channel
from .._progress import report
from .._stack import Stack
from ..exposure import find_scan_offset, without_scan_offset
from ._chunks import spread
from ._description import Job
from ._sample import glanced_side
from ._tasks import READING

_PIECES = 8  # that are looked at
_MARGIN = 64  # pixels beside a chunk, from which a shift by part of a pixel draws


def with_aligned_lines(stack: Stack, job: Job, skipped: Collection[int]) -> Stack:
    """Each channel has one offset for all its planes and frames. A note tells of it."""
    if "S" in stack.axes:  # no scanner takes colour pictures
        return stack
    offsets, side = [], glanced_side(job.memory)
    for channel in range(stack.size("C")):
        offset = 0.0 if channel in skipped else job.scan_offset
        offsets.append(_measured(stack, channel, side) if offset is None else offset)
    if not any(offsets):
        return stack
    told = [
        [
            f"Odd and even scan lines lay {offset:+.2g} px apart, as when a bidirectional scan is out of "
            "phase, and were aligned."
        ]
        * bool(offset)
        for offset in offsets
    ]
    dtype = np.result_type(stack.data.dtype, np.float32)
    data = LazyArray(stack.data.shape, dtype, partial(_aligned, stack, offsets), stack.data.shape)
    return replace(stack, data=data, notes=(*stack.notes, *by_channel(told, stack.channel_names)))


def _measured(stack: Stack, channel: int, side: int) -> float:
    """On pieces from all over, since stitching or registration can swap odd and even lines in some."""
    images = spread(stack.frames * stack.size("Z"), _PIECES)
    pieces = []
    for number in range(_PIECES if max(map(stack.size, "YX")) > side else len(images)):
        report(READING)
        frame, z = divmod(images[number % len(images)], stack.size("Z"))
        # From an even row on, since that decides which lines are the odd ones.
        starts = {a: max(0, stack.size(a) - side) * number // (2 * _PIECES - 2) * 2 for a in "YX"}
        box = {letter: slice(start, start + side) for letter, start in starts.items()}
        pieces.append(stack.read({**stack.locate(channel, frame), "Z": z, **box}, "YX"))
    offset = find_scan_offset(np.stack(pieces))
    return offset if offset and all(offset * find_scan_offset(piece) >= 0 for piece in pieces) else 0.0


def _aligned(stack: Stack, offsets: list[float], box: Box) -> Array:
    spans = dict(zip(stack.axes, box, strict=True))
    margin, wanted = _MARGIN + math.ceil(max(map(abs, offsets))), spans["X"]
    wider = slice(max(0, wanted.start - margin), min(stack.size("X"), wanted.stop + margin))
    block = window(stack.data, tuple((spans | {"X": wider}).values()))
    block = block.astype(np.result_type(block.dtype, np.float32))
    planes = np.moveaxis(block, [stack.axes.index(letter) for letter in "YX"], [-2, -1])
    leading = [letter for letter in stack.axes if letter not in "YX"]
    for index in np.ndindex(planes.shape[:-2]):
        channel = spans["C"].start + index[leading.index("C")] if "C" in spans else 0
        if offset := offsets[channel]:
            planes[index] = without_scan_offset(planes[index], offset, spans["Y"].start)
    inner = slice(wanted.start - wider.start, wanted.stop - wider.start)
    return block[tuple(inner if letter == "X" else slice(None) for letter in stack.axes)]

"""Zeiss CZI. The tiles of a mosaic are laid out at their stage positions, later ones on top.

Python 3.11 gets the czifile of 2019 and later Pythons its rewrite, so this uses the directory of
sub-blocks, which both have. `_Block` hides how they differ.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from ..._arrays import Array
from ...pipeline import Box, Source, Stack
from ._metadata import known_spacing, micrometres, positive, seconds
from ._scenes import scenes

_ZSTD, _ZSTD_WITH_HEADER = 5, 6


class _Block:
    """One stored tile of one plane."""

    def __init__(self, file: Any, entry: Any) -> None:
        self._file, self._entry, self._rewritten = file, entry, hasattr(entry, "dims")
        labels = (entry.dims if self._rewritten else entry.axes)[:-1]  # the last holds the colours
        self.index = dict(zip(labels, entry.start, strict=False))
        self.scene = entry.scene_index if self._rewritten else self.index.pop("S", 0)
        self.corner = self.index.pop("Y"), self.index.pop("X")
        self.shape = tuple(entry.shape[axis] for axis in (labels.index("Y"), labels.index("X"), -1))
        self.dtype = np.dtype(entry.dtype).base
        self.reduced = entry.stored_shape[labels.index("X")] < self.shape[1]

    def read(self) -> Array:
        entry = self._entry
        segment = entry.read_segment_data(self._file) if self._rewritten else entry.data_segment()
        if self._rewritten or entry.compression not in (_ZSTD, _ZSTD_WITH_HEADER):
            return np.asarray(segment.data()).reshape(self.shape)
        stored = segment.data(raw=True)
        header = stored[: stored[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
        raw = np.frombuffer(imagecodecs.zstd_decode(stored[len(header) :]), np.uint8)
        if header[1:3] == b"\x01\x01" and self.dtype.itemsize == 2:  # all low bytes, then all high ones
            raw = raw.reshape(2, -1).T.ravel()
        pixels = raw.view(self.dtype).reshape(self.shape)
        return np.concatenate([pixels[..., 2::-1], pixels[..., 3:]], axis=2)  # BGR(A) to RGB(A)


def read(path: Path, source: Source) -> Iterator[Stack]:
    file = source.resources.enter_context(czifile.CziFile(str(path)))
    known = _described(ElementTree.fromstring(file.metadata() or "<none/>"))
    by_scene = defaultdict(list)
    for entry in file.filtered_subblock_directory:
        if not (block := _Block(file, entry)).reduced:
            by_scene[block.scene].append(block)
    for _, blocks in sorted(by_scene.items()):
        yield from scenes(*_mosaic(blocks, source), **known)


def _mosaic(blocks: list[_Block], source: Source) -> tuple[Any, list[str]]:
    labels = sorted({label for block in blocks for label in block.index}, key="TCZ".find)
    values = [sorted({block.index.get(label, 0) for block in blocks}) for label in labels]
    planes = defaultdict(list)
    for block in blocks:
        planes[tuple(block.index.get(label, 0) for label in labels)].append(block)
    origin = np.min([block.corner for block in blocks], axis=0)
    extent = np.max([np.add(block.corner, block.shape[:2]) for block in blocks], axis=0) - origin
    dtype = np.result_type(*{block.dtype for block in blocks})

    def read_plane(index: tuple[int, ...], box: Box) -> Array:
        window = np.zeros([span.stop - span.start for span in box], dtype)
        corner = np.add(origin, [span.start for span in box[:2]])
        for block in planes.get(tuple(held[at] for held, at in zip(values, index, strict=True)), ()):
            _paste(window, corner, box[2], block)
        return window

    shape = (*map(len, values), *map(int, extent), max(block.shape[2] for block in blocks))
    return source.planes(shape, dtype, len(labels), read_plane, tiled=True), [*labels, "Y", "X", "S"]


def _paste(window: Array, corner: Array, colours: slice, block: _Block) -> None:
    offset = np.subtract(block.corner, corner)
    low, high = np.maximum(offset, 0), np.minimum(offset + block.shape[:2], window.shape[:2])
    if (low < high).all():
        part = block.read()[*map(slice, low - offset, high - offset)]
        window[*map(slice, low, high)] = part[..., colours] if block.shape[2] > 1 else part


def _described(root: ElementTree.Element) -> dict[str, Any]:
    image = "Metadata/Information/Image/"
    channels = root.findall(image + "Dimensions/Channels/Channel")
    used = root.find(image + "ObjectiveSettings/ObjectiveRef")
    objectives = [
        objective
        for objective in root.findall("Metadata/Information/Instrument/Objectives/Objective")
        if used is None or objective.get("Id") == used.get("Id")
    ]
    steps = {
        letter: micrometres(root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{letter}']/Value"), "m")
        for letter in "ZYX"
    }
    return {
        "spacing": known_spacing(steps),
        "time_step": seconds(root.findtext(image + "Dimensions/T/Positions/Interval/Increment"), "s"),
        "channel_names": tuple(channel.get("Name", "") for channel in channels),
        "wavelengths": tuple(micrometres(each.findtext("EmissionWavelength"), "nm") for each in channels),
        "na": positive(objectives[0].findtext("LensNA")) if len(objectives) == 1 else None,
        "immersion_index": positive(root.findtext(image + "ObjectiveSettings/RefractiveIndex")),
    }

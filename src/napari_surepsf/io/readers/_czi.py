"""Zeiss CZI. The tiles of a mosaic are laid out at their stage positions, later ones on top.

Python 3.11 gets the czifile of 2019 and later Pythons its rewrite, so this uses the directory of
sub-blocks, which both have. `_Block` hides how they differ.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._arrays import Array, Box
from ..._lazy import Source
from ..._stack import Stack
from ._gaps import Place, assembled
from ._limits import require_loadable
from ._metadata import (
    INFRARED,
    common_pinhole,
    emission_in,
    hex_colour,
    kind_of_microscope,
    known_spacing,
    micrometres,
    modality_in,
    objective,
    positive,
    seconds,
)
from ._ome_xml import MODE_FIELDS

SUFFIXES = (".czi",)
_ZSTD, _ZSTD_WITH_HEADER = 5, 6
_LEAST_STOKES_SHIFT, _USUAL_STOKES_SHIFT = 5, 70  # nm
_SUMMED = "The file is raw: its {} {} were summed to one image. For their full resolution, process it in ZEN."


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
        import imagecodecs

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
    import czifile

    file = source.resources.enter_context(czifile.CziFile(str(path)))
    root = ElementTree.fromstring(file.metadata() or "<none/>")
    blocks = [
        block for entry in file.filtered_subblock_directory if not (block := _Block(file, entry)).reduced
    ]
    require_loadable(max((math.prod(block.shape) * block.dtype.itemsize for block in blocks), default=0))
    # Views, illuminations and the like are images of their own.
    labels = sorted({label for block in blocks for label in block.index} - set("TCZH"))
    others = [label for label in labels if len({block.index.get(label, 0) for block in blocks}) > 1]
    images = defaultdict(list)
    for block in blocks:
        images[block.scene, *(block.index.get(label, 0) for label in others)].append(block)
    known = _described(root, phases=len({block.index.get("H", 0) for block in blocks}))
    for (_, *index), own in sorted(images.items()):
        name = " ".join(f"{label}{at}" for label, at in zip(others, index, strict=True))
        yield from _mosaic(own, source, name=name, **known)


def _mosaic(blocks: list[_Block], source: Source, **known: Any) -> Iterator[Stack]:
    planes: dict[Place, dict[int, list[_Block]]] = defaultdict(lambda: defaultdict(list))
    for block in blocks:
        planes[Place(*(block.index.get(label, 0) for label in "TCZ"))][block.index.get("H", 0)].append(block)
    origin = np.min([block.corner for block in blocks], axis=0)
    extent = np.max([np.add(block.corner, block.shape[:2]) for block in blocks], axis=0) - origin
    summed = any(len(phases) > 1 for phases in planes.values())
    dtype = np.result_type(*{block.dtype for block in blocks}, *[np.float32] * summed)

    def read_plane(phases: dict[int, list[_Block]], box: Box) -> Array:
        total = np.zeros([span.stop - span.start for span in box], dtype)
        for tiles in phases.values():
            window = np.zeros_like(total)
            for block in tiles:
                _paste(window, np.add(origin, [span.start for span in box[:2]]), box[2], block)
            total += window
        return total

    sizes = list(zip("YXS", (*map(int, extent), max(block.shape[2] for block in blocks)), strict=True))
    return assembled(planes, read_plane, source, order="TCZ", sizes=sizes, dtype=dtype, **known)


def _paste(window: Array, corner: Array, colours: slice, block: _Block) -> None:
    offset = np.subtract(block.corner, corner)
    low, high = np.maximum(offset, 0), np.minimum(offset + block.shape[:2], window.shape[:2])
    if (low < high).all():
        part = block.read()[*map(slice, low - offset, high - offset)]
        window[*map(slice, low, high)] = part[..., colours] if block.shape[2] > 1 else part


def _described(root: ElementTree.Element, phases: int) -> dict[str, Any]:
    image = "Metadata/Information/Image/"
    steps = {
        letter: micrometres(root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{letter}']/Value"), "m")
        for letter in "ZYX"
    }
    channels = root.findall(image + "Dimensions/Channels/Channel")
    shown = {
        each.get("Id"): each.findtext("Color") for each in root.findall("Metadata/DisplaySetting/*/Channel")
    }
    known: dict[str, Any] = {
        "spacing": known_spacing(steps),
        "time_step": seconds(root.findtext(image + "Dimensions/T/Positions/Interval/Increment"), "s"),
        "channel_names": tuple(channel.get("Name", "") for channel in channels),
        "wavelengths": tuple(map(_emission, channels)),
        "excitations": tuple(micrometres(each.findtext("ExcitationWavelength"), "nm") for each in channels),
        "colours": tuple(
            hex_colour(shown.get(each.get("Id")) or each.findtext("Color")) for each in channels
        ),
        "pinhole": common_pinhole([positive(each.findtext("PinholeSizeAiry")) for each in channels]),
        **_objective(root),
    }
    kinds = [modality_in(*map(each.findtext, MODE_FIELDS)) for each in channels]
    airyscan = ["airyscan" in each.findtext("ChannelType", "").lower() for each in channels]
    if phases > 1 and (any(airyscan) or "confocal" in kinds):
        # The stated pinhole is wide open, and the detector itself is the aperture.
        known |= {"pinhole": None, "notes": [_SUMMED.format(phases, "Airyscan detector elements")]}
    elif phases > 1:
        known["notes"] = [_SUMMED.format(phases, "phases")]
        kinds = [None if kind == "SIM" else kind for kind in kinds]
    elif any(airyscan):
        known["pinhole"] = None
        kinds = ["Airyscan" if processed else kind for kind, processed in zip(kinds, airyscan, strict=True)]
    return known | kind_of_microscope(kinds)


def _emission(channel: ElementTree.Element) -> float | None:
    """Unless a dye was chosen, ZEN states the middle of all that is detected, even where a notch is."""
    stated, laser = (positive(channel.findtext(f"{kind}Wavelength")) for kind in ("Emission", "Excitation"))
    start = laser + _LEAST_STOKES_SHIFT if laser and laser < 1000 * INFRARED else 0
    ranges = re.findall(r"(\d+\.?\d*)\s*-\s*(\d+\.?\d*)", channel.findtext("DetectionWavelength/Ranges", ""))
    bands = sorted((float(low), float(high)) for low, high in ranges if float(high) > float(low))
    if not bands:
        # Where the band is given as one wavelength, that is its middle, and its width is not known.
        farthest = start + _USUAL_STOKES_SHIFT if ranges and start else math.inf
        return micrometres(stated, "nm") if stated and start < stated < farthest else None
    middles = [(low + high) / 2 for low, high in (*bands, (bands[0][0], bands[-1][1]))]
    lit = [(max(low, start), high) for low, high in bands if high > start]
    if (
        stated
        and any(low < stated < high for low, high in lit)
        and min(abs(stated - at) for at in middles) > 1
    ):
        return micrometres(stated, "nm")
    return emission_in(*(micrometres(end, "nm") for end in lit[0])) if lit else None


def _objective(root: ElementTree.Element) -> dict[str, float | None]:
    settings = "Metadata/Information/Image/ObjectiveSettings/"
    used = root.find(settings + "ObjectiveRef")
    lenses = [
        lens
        for lens in root.findall("Metadata/Information/Instrument/Objectives/Objective")
        if used is None or lens.get("Id") == used.get("Id")
    ]
    lens = lenses[0] if len(lenses) == 1 else ElementTree.Element("unknown")
    index = root.findtext(settings + "RefractiveIndex") or lens.findtext("ImmersionRefractiveIndex")
    return objective(lens.findtext("LensNA"), index, lens.findtext("Immersion"))

"""Micro-Manager's image stack files. An index in each lists the planes that were in fact acquired.

The format: https://micro-manager.org/Micro-Manager_File_Formats
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from ...._lazy import Source
from ...._stack import Stack
from .._gaps import Place, assembled
from .._metadata import colour, known_spacing, positive, seconds
from .._ome_xml import OmeXml
from ._pages import PageAt, Pages

_PLANE_TAG = 51123
_SET_MARK = "_MMStack"
_INDEX_MARK = 54773648  # the header's third word
_PLANNED = {"T": "Frames", "C": "Channels", "Z": "Slices"}
_IDENTITY = ("Prefix", "UUID", "StartTime", "Time")


def is_stack_file(tiff: Any) -> bool:
    header = tiff.micromanager_metadata or {}
    return "Frames" in header.get("Summary", {}) and len(header.get("IndexMap", ())) > 0


def positions(path: Path, tiff: Any, source: Source) -> Iterator[Stack]:
    summary, pages = tiff.micromanager_metadata["Summary"], Pages(source)
    stored: dict[int, dict[Place, PageAt]] = defaultdict(dict)
    for file, index in _indices(path, tiff.micromanager_metadata):
        listed = [
            (p, Place(t, c, z), PageAt(file, offset)) for c, z, t, p, offset in index.tolist() if offset
        ]
        if not any(place in stored.get(position, ()) for position, place, _ in listed):  # else it is a copy
            for position, place, page in listed:
                stored[position][place] = page
    known = described(tiff)
    for position, planes in sorted(stored.items()):
        yield from assembled(
            planes,
            source=source,
            order="TZC" if summary.get("SlicesFirst", True) else "TCZ",
            planned={letter: int(summary.get(key, 1)) for letter, key in _PLANNED.items()},
            **pages.like(planes[min(planes)], planes[max(planes)]),
            name=f"Pos{position}" if len(stored) > 1 else "",
            files=tuple(dict.fromkeys(page.path for page in planes.values())),
            **known,
        )


def _indices(path: Path, header: dict[str, Any]) -> Iterator[tuple[Path, Any]]:
    """Of this file first, and then of the others of its acquisition."""
    yield path, header["IndexMap"]
    prefix, mark, _ = path.name.partition(_SET_MARK)
    for other in sorted(path.parent.iterdir()) if mark else ():
        if other.name != path.name and other.name.startswith(prefix + mark) and other.suffix == path.suffix:
            with other.open("rb") as file:
                if not (found := _header(file)):
                    continue
            if all(found["Summary"].get(key) == header["Summary"].get(key) for key in _IDENTITY):
                yield other, found["IndexMap"]


def _header(file: Any) -> dict[str, Any]:
    """Empty for any other TIFF, such as a result of ours beside its input."""
    if file.read(12)[8:] not in (_INDEX_MARK.to_bytes(4, order) for order in ("little", "big")):
        return {}
    found = tifffile.read_micromanager_metadata(file, {"Summary", "IndexMap"})
    return found if {"Summary", "IndexMap"} <= set(found) else {}


def described(tiff: Any) -> dict[str, Any]:
    """The resolution tags are not used: they are per centimetre, although the ImageJ text says µm."""
    header, known = tiff.micromanager_metadata or {}, {}
    summary, plane = header.get("Summary", {}), tiff.pages.first.tags.valueof(_PLANE_TAG)
    with suppress(ElementTree.ParseError, IndexError, ValueError):  # it is written last, if at all
        ome = OmeXml(ElementTree.fromstring(tiff.ome_metadata or ""))
        known = {key: value for key, value in ome.described(ome.images[0]).items() if value}
    pixel = positive((plane if isinstance(plane, dict) else {}).get("PixelSizeUm"))
    pixel = pixel or positive(summary.get("PixelSize_um")) or known.get("spacing", {}).get("X")
    depth = positive(str(summary.get("z-step_um")).removeprefix("-")) or known.get("spacing", {}).get("Z")
    stated = {
        "time_step": seconds(summary.get("Interval_ms"), "ms"),
        "channel_names": tuple(map(str, summary.get("ChNames", ()))),
        "colours": tuple(
            colour(*(int(argb) % 2**32).to_bytes(4)[1:]) for argb in summary.get("ChColors", ())
        ),
    }
    known |= {key: value for key, value in stated.items() if value}
    known["spacing"] = known_spacing({"Z": depth, "Y": pixel, "X": pixel})
    return {key: value for key, value in known.items() if key not in ("name", "position")}

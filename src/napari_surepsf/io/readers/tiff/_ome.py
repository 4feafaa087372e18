"""OME-TIFF: the XML says which page of which file holds each plane.

tifffile's series are of no use here. They skip images without saying which, do not follow a companion
file, and fill missing planes with zeros.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...._lazy import Source
from ...._notes import Note
from ...._stack import Stack
from .._gaps import CUT_SHORT, Place, assembled
from .._limits import MOST_PLANES, MOST_SCENES, require_at_most
from .._ome_xml import OmeXml
from ._pages import PageAt, Pages, is_colour, page_offsets

SIDE_PICTURES = ("thumbnail", "label", "macro", "label image", "macro image")


def metadata_file(path: Path, root: Element) -> Path:
    """The file that holds the XML, which may be another than this."""
    pointer = root.find("{*}BinaryOnly")
    return path if pointer is None else _beside(path, pointer.get("MetadataFile", ""))


def has_pages(root: Element) -> bool:
    return root.find("{*}Image/{*}Pixels/{*}TiffData") is not None


def parsed(xml: str | bytes) -> Element:
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError as error:
        raise OSError(f"its OME-XML is damaged: {error}") from error


def images(path: Path, root: Element, source: Source) -> Iterator[Stack]:
    """`path` is the file that `root` is from."""
    ome, files, pages = OmeXml(root), _Files(path, root), Pages(source)
    require_at_most(len(ome.images), MOST_SCENES, "images")
    shown = 0
    for image in ome.images:
        (pixels,) = image.findall("{*}Pixels")
        if pixels.find("{*}TiffData") is None or (shown and image.get("Name", "").lower() in SIDE_PICTURES):
            continue
        if (sample := files.any_page(pixels)) is None:  # never reached, or its files were not copied along
            continue
        first = pages.page(sample)
        order, planned = _layout(pixels, first.samplesperpixel)
        stored, missing = files.planes(pixels, order, planned)
        known = ome.described(image) | {
            "files": tuple({path: None} | {at.path: None for at in stored.values()})
        }
        like = pages.like(next(iter(stored.values())), next(reversed(stored.values())))
        if first.samplesperpixel > 1 and not is_colour(first):
            role = "C" if planned["C"] == 1 else "sample"
            order = order.replace(role, "")
            like["sizes"] = [(role if label == "S" else label, side) for label, side in like["sizes"]]
        known["notes"] = _doubts(pixels, first, stored, missing)
        for name, part, sizes in _unfolded(stored, planned, ome.annotations(image)):
            own: dict[str, Any] = like | known | {"name": f"{known['name']} {name}".strip()}
            yield from assembled(part, source=source, order=order, planned=sizes, **own)
        shown += 1
    if not shown:
        raise OSError(CUT_SHORT)


def _layout(pixels: Element, samples: int) -> tuple[str, dict[str, int]]:
    """The axes that lead, slowest first, and their lengths in pages."""
    sizes = {letter: int(pixels.get(f"Size{letter}", 1)) for letter in "TCZ"}
    sizes["C"] = max(1, sizes["C"] // samples)  # by the page, since writers differ in how they list RGB
    return pixels.get("DimensionOrder", "XYCZT")[:1:-1], sizes


class _Files:
    def __init__(self, path: Path, root: Element) -> None:
        self._path, self._own, self._offsets = path, root.get("UUID"), cache(page_offsets)
        names = {uuid.get("FileName") for uuid in root.iterfind(".//{*}TiffData/{*}UUID")}
        self._alone = len(names) == 1 and path.suffix.lower() != ".ome"  # and perhaps renamed since

    def any_page(self, pixels: Element) -> PageAt | None:
        for entry in pixels.iterfind("{*}TiffData"):
            file, page = self._file(entry), int(entry.get("IFD", 0))
            if file.is_file() and page < len(self._offsets(file)):
                return PageAt(file, self._offsets(file)[page])
        return None

    def planes(
        self, pixels: Element, order: str, sizes: dict[str, int]
    ) -> tuple[dict[Place, PageAt], dict[Place, Path]]:
        """The pages that exist, and the places whose file does not."""
        shape = [sizes[letter] for letter in order]
        total = math.prod(shape)
        require_at_most(total, MOST_PLANES, "planes")
        stored, missing = {}, {}
        for entry in pixels.iterfind("{*}TiffData"):
            file, page = self._file(entry), int(entry.get("IFD", 0))
            start = Place(*(int(entry.get(f"First{letter}", 0)) for letter in "TCZ"))
            if not file.is_file():
                missing[start] = file
                continue
            offsets = self._offsets(file)
            count = int(entry.get("PlaneCount", entry.get("NumPlanes", "IFD" in entry.attrib))) or len(
                offsets
            )
            first = int(np.ravel_multi_index([getattr(start, letter) for letter in order], shape))
            for number, offset in zip(range(first, total), offsets[page : page + count], strict=False):
                index = map(int, np.unravel_index(number, shape))
                stored[Place(**dict(zip(order, index, strict=True)))] = PageAt(file, offset)
        return stored, missing

    def _file(self, entry: Element) -> Path:
        uuid = entry.find("{*}UUID")
        if uuid is None or self._alone or (self._own and (uuid.text or "").strip() == self._own):
            return self._path
        return _beside(self._path, uuid.get("FileName", ""))


def _beside(path: Path, name: str) -> Path:
    """Names are relative by the specification. An absolute one is that of the computer that wrote it."""
    written = PureWindowsPath(name)
    return path.parent / (written.name if written.anchor else written.as_posix())


def _doubts(
    pixels: Element, first: Any, stored: dict[Place, PageAt], missing: dict[Place, Path]
) -> list[str]:
    doubts: list[str] = []
    if missing:
        name = missing[min(missing)].name
        if min(missing).T <= min(stored).T or min(missing).T < max(stored).T:
            raise OSError(f"{name}, which belongs to it, is missing")
        doubts.append(Note.warning(f"The set's files from {name} on are missing. Copy them, if they exist."))
    if (int(pixels.get("SizeY", 0)), int(pixels.get("SizeX", 0))) != (first.imagelength, first.imagewidth):
        doubts.append(
            Note.warning("The file's description is of an image of another size. Check the pixel size.")
        )
    return doubts


def _unfolded(
    stored: dict[Place, PageAt], planned: dict[str, int], annotations: list[Element]
) -> Iterator[tuple[str, dict[Place, PageAt], dict[str, int]]]:
    """A "modulo" folds angles, phases or tiles into Z or T. Each is an image of its own."""
    folds = {"Z": ("", 1), "T": ("", 1)}
    for letter in folds:
        for fold in (each for one in annotations for each in one.iterfind(f".//{{*}}ModuloAlong{letter}")):
            start, end, step = (
                float(fold.get(key, or_else)) for key, or_else in (("Start", 0), ("End", 0), ("Step", 1))
            )
            folds[letter] = (
                fold.get("Type", ""),
                len(fold.findall("{*}Label")) or round((end - start) / step) + 1,
            )
    parts: dict[tuple[int, ...], dict[Place, PageAt]] = defaultdict(dict)
    for place, page in stored.items():
        (z, within_z), (t, within_t) = divmod(place.Z, folds["Z"][1]), divmod(place.T, folds["T"][1])
        parts[within_z, within_t][Place(t, place.C, z)] = page
    sizes = planned | {letter: planned[letter] // count for letter, (_, count) in folds.items()}
    for within, part in sorted(parts.items()):
        named = (f"{kind}{at}" for (kind, count), at in zip(folds.values(), within, strict=True) if count > 1)
        yield " ".join(named), part, sizes

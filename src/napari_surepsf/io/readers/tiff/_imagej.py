"""ImageJ's TIFF, and the resolution tags of any other."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...._lazy import Source
from ...._stack import Stack
from .._gaps import CUT_SHORT, Place, assembled
from .._metadata import colour, known_spacing, micrometres, seconds
from ._pages import PageAt, Pages

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_COARSEST_UNLABELLED = 10.0  # µm; a bare resolution tag that says more is about paper
_FINEST = 0.001  # µm
_COUNTS = {"T": "frames", "Z": "slices", "C": "channels"}
_UNIT_STEP = "The file gives no z step, which is how ImageJ saves 1 µm, and also an unknown one. Check it."


def described(metadata: dict[str, Any], page: Any) -> dict[str, Any]:
    unit, (across, down) = metadata.get("unit"), _pixel_sides(page)
    depth_unit = metadata.get("zunit", unit)
    implied = "spacing" not in metadata and metadata.get("slices", 1) > 1 and micrometres(1, depth_unit) == 1
    steps = {
        "Z": 1.0 if implied else micrometres(str(metadata.get("spacing")).removeprefix("-"), depth_unit),
        "Y": micrometres(down, metadata.get("yunit", unit)),
        "X": micrometres(across, unit),
    }
    if (steps["X"] or _FINEST) < _FINEST:  # Micro-Manager says µm, and gives pixels per centimetre
        steps |= bare_resolution(page)
    labels, channels = metadata.get("Labels", ()), metadata.get("channels", 1)
    named = isinstance(labels, list) and 1 < len(set(labels)) == len(set(labels[:channels])) == channels
    tables = metadata.get("LUTs", [] if page.colormap is None else [page.colormap // 256])
    tables = [tables] if isinstance(tables, np.ndarray) else tables
    return {
        "spacing": known_spacing(steps),
        "time_step": seconds(metadata.get("finterval"), metadata.get("tunit", "s")),
        "channel_names": tuple(labels[:channels]) if named else (),
        "colours": tuple(colour(*table[:, -1]) for table in tables),
        "notes": [_UNIT_STEP] if implied else [],
    }


def lacks_pages(metadata: dict[str, Any], page: Any, pages: int) -> bool:
    """A file above 4 GB has one page, with all planes behind it."""
    planes = math.prod(metadata.get(key, 1) for key in _COUNTS.values())
    if page.samplesperpixel == metadata.get("channels"):
        planes //= page.samplesperpixel
    planes = max(planes, metadata.get("images", 1) // page.samplesperpixel)
    if pages == 1 < planes:
        if not page.is_final or page.dataoffsets[0] + planes * page.nbytes > page.parent.filehandle.size:
            raise OSError(CUT_SHORT)
        return False
    return pages < planes


def stopped(path: Path, tiff: Any, offsets: list[int], source: Source) -> Iterator[Stack]:
    """A hyperstack with sound pages, but fewer than it announces."""
    metadata = tiff.imagej_metadata
    planned = {letter: metadata.get(key, 1) for letter, key in _COUNTS.items()}
    order = str(metadata.get("order", "czt")).upper().replace("DEFAULT", "CZT")[::-1]
    if math.prod(planned.values()) < len(offsets):
        raise OSError(CUT_SHORT)
    indices = np.transpose(np.unravel_index(range(len(offsets)), [planned[a] for a in order]))
    stored = {
        Place(**dict(zip(order, index, strict=True))): PageAt(path, offset)
        for index, offset in zip(indices.tolist(), offsets, strict=True)
    }
    like = Pages(source).like(PageAt(path, offsets[0]), PageAt(path, offsets[-1]))
    known = described(metadata, tiff.pages.first)
    return assembled(stored, source=source, order=order, planned=planned, **like, **known)


def bare_resolution(page: Any) -> dict[str, float]:
    unit = _RESOLUTION_UNITS.get(page.resolutionunit)
    across, down = (micrometres(side, unit) for side in _pixel_sides(page))
    return known_spacing({"Y": down, "X": across}) if across and across <= _COARSEST_UNLABELLED else {}


def _pixel_sides(page: Any) -> list[float | None]:
    ratios = [page.tags.valueof(name, (0, 0)) for name in ("XResolution", "YResolution")]
    return [length / pixels if pixels else None for pixels, length in ratios]

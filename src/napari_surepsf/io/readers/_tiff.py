"""TIFF as instruments and Fiji save it: plain, ImageJ, OME and LSM."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..._arrays import Array
from ...pipeline import CHUNK_SIDE, Box, Source, Stack
from ._metadata import known_spacing, micrometres, positive, seconds
from ._palette import lookup_table
from ._scenes import UNKNOWN, scenes

_SIDE_PICTURES = ("Thumbnail", "Label", "Macro")
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_COARSEST_UNLABELLED = 10.0  # µm; a bare resolution tag that says more is about paper
_CUT_SHORT = "it is cut short, or a file that belongs to it is missing"


def read(path: Path, source: Source) -> Iterator[Stack]:
    with _refusing_lost_pages():
        tiff = source.resources.enter_context(tifffile.TiffFile(path))
        every = list(tiff.series)
    images = ElementTree.fromstring(tiff.ome_metadata) if tiff.ome_metadata else None
    for number, series in enumerate(every):
        if number and (series.keyframe.is_reduced or series.name in _SIDE_PICTURES):
            continue
        _require_complete(series)
        data, labels = _pixels(series, source), _labels(tiff, series)
        if series.keyframe.photometric == tifffile.PHOTOMETRIC.PALETTE and series.kind not in (
            "imagej",
            "ome",
        ):
            table = lookup_table(np.asarray(series.keyframe.colormap).T)
            if table is not None:
                data, labels = _looked_up(data, table), labels + ["S"] * (table.ndim - 1)
        if series.kind == "ome" and images is not None:
            known = _ome(images, number)
        elif tiff.imagej_metadata:
            known = _imagej(tiff.imagej_metadata, series.keyframe)
        elif tiff.lsm_metadata:
            steps = {
                letter: micrometres(tiff.lsm_metadata.get(f"VoxelSize{letter}"), "m") for letter in "ZYX"
            }
            known = {"spacing": known_spacing(steps)}
        else:
            known = {"spacing": _bare_resolution(series.keyframe)}
        yield from scenes(data, labels, **known)


@contextmanager
def _refusing_lost_pages() -> Iterator[None]:
    """tifffile only logs that the end of a file is gone, and goes on with the pages that it found."""
    lost = []

    def note(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if "page offset" in message or "corrupted file" in message:
            lost.append(message)
        return not lost

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    if lost:
        raise OSError(_CUT_SHORT)


def _require_complete(series: Any) -> None:
    if series.dataoffset is not None:
        complete = series.dataoffset + series.nbytes <= series.parent.filehandle.size
    else:
        complete = all(page is not None for page in series)
    if not complete:
        raise OSError(_CUT_SHORT)


def _pixels(series: Any, source: Source) -> Any:
    chunks = [
        CHUNK_SIDE if letter in "YX" else side if letter == "S" else 1
        for letter, side in zip(series.axes, series.shape, strict=True)
    ]
    if series.dataoffset is not None and series.transform is None:
        path, dtype = series.parent.filehandle.path, series.dtype.newbyteorder(series.parent.byteorder)

        def read_mapped(box: Box) -> Array:
            # A map of its own each time, or all that was ever read would count as memory in use.
            return np.array(np.memmap(path, dtype, "r", series.dataoffset, series.shape)[box])

        return source.array(series.shape, series.dtype, read_mapped, chunks)

    page = series.keyframe
    leading = len(series.shape) - len(page.shape)
    if page.size <= CHUNK_SIDE**2 and series.shape[leading:] == page.shape and series.transform is None:

        def read_page(index: tuple[int, ...], box: Box) -> Array:
            number = int(np.ravel_multi_index(index, series.shape[:leading])) if index else 0
            plane: Array = series.parent.asarray(key=number, series=series).reshape(page.shape)[box]
            return plane

        if len(series) == math.prod(series.shape[:leading]):
            return source.planes(series.shape, series.dtype, leading, read_page)

    import zarr

    tiles = zarr.open_array(source.resources.enter_context(series.aszarr(level=0)), mode="r")
    return source.array(series.shape, series.dtype, lambda box: np.asarray(tiles[box]), chunks)


def _looked_up(indices: Any, table: Array) -> Any:
    colours = {"new_axis": indices.ndim, "chunks": (*indices.chunks, 3)} if table.ndim > 1 else {}
    return indices.map_blocks(lambda block: table[block], dtype=table.dtype, **colours)


def _labels(tiff: Any, series: Any) -> list[str]:
    labels = [UNKNOWN if letter in "IQ" else letter for letter in series.axes]
    if "S" in labels:
        samples = series.shape[labels.index("S")]
        photometric = series.keyframe.photometric
        colours = samples in (3, 4) and photometric in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
        # Fiji's composites and NumPy's stacks of three are stored as RGB, but are channels.
        composite = (tiff.imagej_metadata or {}).get("channels") == samples and "C" not in labels
        if not colours or composite or (series.kind == "shaped" and labels[-1] != "S"):
            labels[labels.index("S")] = "sample" if "C" in labels else "C"
    return labels


def _ome(root: ElementTree.Element, number: int) -> dict[str, Any]:
    image = root.findall("{*}Image")[number]
    pixels = image.findall("{*}Pixels")[0]
    channels = pixels.findall("{*}Channel")
    used = image.find("{*}ObjectiveSettings")
    objectives = [
        objective
        for objective in root.findall("{*}Instrument/{*}Objective")
        if used is None or objective.get("ID") == used.get("ID")
    ]
    steps = {
        letter: micrometres(
            pixels.get(f"PhysicalSize{letter}"), pixels.get(f"PhysicalSize{letter}Unit", "µm")
        )
        for letter in "ZYX"
    }
    names = tuple(channel.get("Name", "") for channel in channels)
    return {
        "name": image.get("Name", ""),
        "spacing": known_spacing(steps),
        "time_step": seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")),
        "channel_names": names if any(names) else (),
        "wavelengths": tuple(
            micrometres(channel.get("EmissionWavelength"), channel.get("EmissionWavelengthUnit", "nm"))
            for channel in channels
        ),
        "na": positive(objectives[0].get("LensNA")) if len(objectives) == 1 else None,
        "immersion_index": None if used is None else positive(used.get("RefractiveIndex")),
    }


def _imagej(metadata: dict[str, Any], page: Any) -> dict[str, Any]:
    unit = metadata.get("unit")
    across, down = _pixel_sides(page)
    steps = {
        "Z": micrometres(metadata.get("spacing"), metadata.get("zunit", unit)),
        "Y": micrometres(down, metadata.get("yunit", unit)),
        "X": micrometres(across, unit),
    }
    labels, channels = metadata.get("Labels", ()), metadata.get("channels", 1)
    named = isinstance(labels, list) and 1 < len(set(labels)) == len(set(labels[:channels])) == channels
    return {
        "spacing": known_spacing(steps),
        "time_step": seconds(metadata.get("finterval"), metadata.get("tunit", "s")),
        "channel_names": tuple(labels[:channels]) if named else (),
    }


def _bare_resolution(page: Any) -> dict[str, float]:
    across, down = (
        micrometres(side, _RESOLUTION_UNITS.get(page.resolutionunit)) for side in _pixel_sides(page)
    )
    return known_spacing({"Y": down, "X": across}) if across and across <= _COARSEST_UNLABELLED else {}


def _pixel_sides(page: Any) -> list[float | None]:
    ratios = [page.tags.valueof(name, (0, 0)) for name in ("XResolution", "YResolution")]
    return [length / pixels if pixels else None for pixels, length in ratios]

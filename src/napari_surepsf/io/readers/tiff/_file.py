"""Finds out who wrote a TIFF, and reads those that tifffile's series describe."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...._arrays import Array, Box
from ...._lazy import LazyArray, Source, window
from ...._notes import Note
from ...._stack import Stack
from .._gaps import CUT_SHORT
from .._limits import require_loadable
from .._palette import lookup_table
from .._raw import raw_array
from .._scenes import UNKNOWN, guessed, scenes
from . import _imagej, _lsm, _metamorph, _micromanager, _ome, _scanimage
from ._pages import is_colour, page_offsets, page_window, require_whole

_LEAST_APPENDED = 7  # fewer would be guessed to be channels, which are done apart as scenes are


def read(path: Path, source: Source) -> Iterator[Stack]:
    if path.suffix.lower() == ".ome":
        return _ome.images(path, _ome.parsed(path.read_bytes()), source)
    # Or tifffile would open a whole set to find its series.
    tiff = source.resources.enter_context(tifffile.TiffFile(path, is_mmstack=False))
    if _micromanager.is_stack_file(tiff):
        return _micromanager.positions(path, tiff, source)
    offsets, notes = page_offsets(path), []
    if not offsets:
        raise OSError(CUT_SHORT)
    if tiff.ome_metadata:
        root = _ome.parsed(tiff.ome_metadata)
        holder = _ome.metadata_file(path, root)
        if not holder.is_file():
            notes.append(
                Note.warning(f"{holder.name}, which describes the set, is missing. This part was done alone.")
            )
        elif _ome.has_pages(root := root if holder == path else _ome.parsed(_xml_in(holder))):
            return _ome.images(holder, root, source)
        tiff.is_ome = False
    if _scanimage.settings_of(tiff):
        return _scanimage.volumes(path, tiff, offsets, source)
    if tiff.imagej_metadata and _imagej.lacks_pages(tiff.imagej_metadata, tiff.pages.first, len(offsets)):
        return _imagej.stopped(path, tiff, offsets, source)
    return _series(tiff, source, notes)


def _xml_in(path: Path) -> str | bytes:
    if path.suffix.lower() in (".ome", ".xml"):
        return path.read_bytes()
    with tifffile.TiffFile(path) as tiff:
        return tiff.ome_metadata or ""


def _series(tiff: Any, source: Source, notes: list[Note]) -> Iterator[Stack]:
    first, *others = tiff.series
    shown = [first]
    shown += [s for s in others if not s.keyframe.is_reduced and s.name.lower() not in _ome.SIDE_PICTURES]
    appended = len(shown) >= _LEAST_APPENDED and all(_is_like(first, series) for series in shown)
    for series in shown[:1] if appended else shown:
        data, (labels, own) = _pixels(series, source), _labels(tiff, series)
        if appended:
            data, labels = _joined(shown, source), [UNKNOWN, *labels]
        if series.keyframe.photometric == tifffile.PHOTOMETRIC.PALETTE and series.kind != "imagej":
            table = lookup_table(np.asarray(series.keyframe.colormap).T)
            if table is not None:
                data, labels = _looked_up(data, table), labels + ["S"] * (table.ndim - 1)
        known, along = _described(tiff, series)
        if along and labels.count(UNKNOWN) == 1:
            labels[labels.index(UNKNOWN)] = along
        if series.is_multifile:
            known["files"] = tuple({Path(page.parent.filehandle.path): None for page in series})
        yield from scenes(data, labels, notes=[*notes, *own, *known.pop("notes", ())], **known)


def _is_like(first: Any, series: Any) -> bool:
    """Each page that tifffile appends to a file is a series of its own."""
    plane = series.kind == "shaped" and series.shape == series.keyframe.shape
    return plane and (series.shape, series.dtype, series.name) == (first.shape, first.dtype, first.name)


def _joined(every: list[Any], source: Source) -> LazyArray:
    require_whole(every[-1].keyframe)
    shape, dtype = (len(every), *every[0].shape), every[0].dtype
    return source.planes(shape, dtype, 1, lambda at, box: page_window(every[at[0]].keyframe, box), tiled=True)


def _described(tiff: Any, series: Any) -> tuple[dict[str, Any], str | None]:
    if tiff.is_micromanager and (known := _micromanager.described(tiff))["spacing"]:
        return known, None
    if tiff.imagej_metadata:
        return _imagej.described(tiff.imagej_metadata, series.keyframe), None
    if tiff.lsm_metadata:
        return _lsm.described(tiff.lsm_metadata), None
    if tiff.is_stk or tiff.is_metaseries:
        return _metamorph.described(tiff)
    return {"spacing": _imagej.bare_resolution(series.keyframe)}, None


def _pixels(series: Any, source: Source) -> LazyArray:
    if series.dataoffset is not None and series.transform is None:
        dtype = series.dtype.newbyteorder(series.parent.byteorder)
        return raw_array(source, Path(series.parent.filehandle.path), series.dataoffset, series.shape, dtype)
    if any(page is None for page in series):
        raise OSError(CUT_SHORT)
    require_whole(series[len(series) - 1])
    shape, key = series.shape, series.keyframe
    leading = len(shape) - len(key.shape)
    by_pages = shape[leading:] == key.shape and len(series) == math.prod(shape[:leading])
    if not by_pages or series.transform is not None:
        require_loadable(series.nbytes)
        whole = cache(series.asarray)
        return source.windows(shape, series.dtype, lambda box: whole()[box], shape)

    def read_page(index: tuple[int, ...], box: Box) -> Array:
        number = int(np.ravel_multi_index(index, shape[:leading])) if index else 0
        if series.is_multifile:  # tifffile opens the page's file
            return series.parent.asarray(key=number, series=series).reshape(key.shape)[box]
        require_whole(page := series[number])
        return page_window(page, box)

    return source.planes(shape, series.dtype, leading, read_page, tiled=True)


def _looked_up(indices: LazyArray, table: Array) -> LazyArray:
    def read_window(box: Box) -> Array:
        return table[(slice(None), *box[indices.ndim :])].take(window(indices, box[: indices.ndim]), axis=0)

    colours = table.shape[1:]
    return LazyArray(indices.shape + colours, table.dtype, read_window, indices.chunksize + colours)


def _labels(tiff: Any, series: Any) -> tuple[list[str], list[str]]:
    """Also a note, if they are a guess."""
    labels = [UNKNOWN if letter in "IQ" else letter for letter in series.axes]
    if "S" not in labels:
        return labels, []
    at = labels.index("S")
    # Fiji's composites and NumPy's stacks of three are stored as RGB, but are not colours.
    composite = (tiff.imagej_metadata or {}).get("channels") == series.shape[at] and "C" not in labels
    stacked = series.kind == "shaped" and labels[-1] != "S"
    if is_colour(series.keyframe) and not composite and not stacked:
        return labels, []
    labels[at] = "sample" if "C" in labels else "C"
    return labels, [guessed("".join(labels))] if stacked and UNKNOWN not in labels else []

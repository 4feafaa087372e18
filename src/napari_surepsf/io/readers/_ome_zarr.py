"""OME-Zarr at full resolution: single images, collections and plates. A bare Zarr array opens too.

The specification: https://ngff.openmicroscopy.org/0.5/
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._lazy import Source
from ..._stack import Stack
from ._limits import MOST_NESTING, MOST_SCENES, require_at_most, require_usable_chunks
from ._metadata import hex_colour, known_position, known_spacing, micrometres, seconds
from ._ome_xml import OWN_KEY, OmeXml, own_fields
from ._scenes import UNKNOWN, scenes

SUFFIXES = (".zarr",)
_TYPES = {"time": "T", "channel": "C"}


def read(path: Path, source: Source) -> Iterator[Stack]:
    import zarr

    root = zarr.open(path, mode="r")
    if isinstance(root, zarr.Array):
        names = getattr(root.metadata, "dimension_names", None) or root.attrs.get("_ARRAY_DIMENSIONS")
        labels = [str(name).upper() for name in names] if isinstance(names, list | tuple) else []
        stated = len(labels) == root.ndim and set(labels) <= set("TCZYX")
        yield from scenes(_pixels(root, source), labels if stated else [UNKNOWN] * root.ndim)
        _require_chunks(path)
        return
    converted = _converted_from(path, root)
    for group in _image_groups(root, path, set()):
        yield from _image(group, source, converted.get(group.path, {}))
    _require_chunks(path)


def _require_chunks(path: Path) -> None:
    """Zarr reads a chunk that was never written as blank, and a vast blank image is slow to search."""
    if all(name.startswith(".") or name == "zarr.json" for _, _, names in os.walk(path) for name in names):
        raise OSError("it holds no pixels, only their description")


def _attributes(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)  # version 0.5 nests them


def _image_groups(group: Any, folder: Path, seen: set[Path]) -> Iterator[Any]:
    if folder.resolve() in seen:  # by way of a link
        return
    seen.add(folder.resolve())
    require_at_most(group.path.count("/") + 1, MOST_NESTING, "levels of groups")
    if "multiscales" in _attributes(group):
        yield group
        return
    # Zarr's own listing warns of every other file that it meets, such as a plate's OME-XML.
    names = [child.name for child in folder.iterdir() if child.is_dir() and child.name != "labels"]
    require_at_most(len(names), MOST_SCENES, "groups")
    for name in sorted(names, key=lambda name: (len(name), name)):
        if isinstance(child := group.get(name), type(group)):
            yield from _image_groups(child, folder / name, seen)


def _converted_from(path: Path, root: Any) -> dict[str, dict[str, Any]]:
    """bioformats2raw keeps the optics in OME-XML beside the images. By the path of each image's group."""
    file = path / "OME" / "METADATA.ome.xml"
    if not file.is_file():
        return {}
    ome, listing = OmeXml(ElementTree.fromstring(file.read_bytes())), root.get("OME")
    series = _attributes(listing).get("series") if listing is not None else None
    names = series or map(str, range(len(ome.images)))
    return {name: ome.described(image) for name, image in zip(names, ome.images, strict=False)}


def _image(group: Any, source: Source, known: dict[str, Any]) -> Iterator[Stack]:
    attributes = _attributes(group)
    pyramid = attributes["multiscales"][0]
    finest = pyramid["datasets"][0]
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in pyramid.get("axes", "tczyx")]
    labels = [_TYPES.get(axis.get("type", ""), axis["name"].upper()) for axis in axes]
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for owner in (finest, pyramid):
        for step in owner.get("coordinateTransformations", ()):
            scale, shift = (
                scale * step.get("scale", 1),
                shift * step.get("scale", 1) + step.get("translation", 0),
            )
    units = {label: axis.get("unit") for label, axis in zip(labels, axes, strict=True)}
    space = {letter: labels.index(letter) for letter in "ZYX" if letter in labels}
    channels = attributes.get("omero", {}).get("channels", ())
    stated = {
        "name": group.path,
        "spacing": known_spacing({a: micrometres(scale[at], units[a]) for a, at in space.items()}),
        "position": known_position({a: (shift[at], units[a]) for a, at in space.items() if shift.any()}),
        "time_step": seconds(scale[labels.index("T")], units["T"]) if "T" in labels else None,
        "channel_names": tuple(str(channel.get("label", "")) for channel in channels),
        "colours": tuple(hex_colour(channel.get("color")) for channel in channels),
        **own_fields(group.attrs.get(OWN_KEY, {})),
    }
    known = known | {name: value for name, value in stated.items() if value}
    return scenes(_pixels(group[finest["path"]], source), labels, **known)


def _pixels(array: Any, source: Source) -> Any:
    require_usable_chunks(array.shape, array.chunks, array.dtype.itemsize)
    return source.windows(array.shape, array.dtype, array.__getitem__, array.chunks)

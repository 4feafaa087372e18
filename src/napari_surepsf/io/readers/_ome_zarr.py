"""OME-Zarr at full resolution: single images, collections and plates. A bare Zarr array opens too."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...pipeline import Source, Stack
from ._metadata import known_spacing, micrometres, seconds
from ._scenes import UNKNOWN, scenes

_TYPES = {"time": "T", "channel": "C"}


def read(path: Path, source: Source) -> Iterator[Stack]:
    root = zarr.open(path, mode="r")
    if isinstance(root, zarr.Array):
        yield from scenes(_pixels(root, source), [UNKNOWN] * root.ndim)
    else:
        yield from _images(root, source)


def _images(group: zarr.Group, source: Source) -> Iterator[Stack]:
    attributes: Any = group.attrs.get("ome", group.attrs)  # version 0.5 nests them
    if "multiscales" in attributes:
        yield from _image(group, attributes, source)
        return
    for name in sorted(_folders(group), key=lambda name: (len(name), name)):
        child = group.get(name)
        if isinstance(child, zarr.Group) and name != "labels":
            yield from _images(child, source)


def _folders(group: zarr.Group) -> list[str]:
    """Zarr's own listing warns of every other file that it meets, such as a plate's OME-XML."""
    folder = Path(group.store.root, group.path)  # type: ignore[attr-defined]
    return [child.name for child in folder.iterdir() if child.is_dir()]


def _image(group: zarr.Group, attributes: Any, source: Source) -> Iterator[Stack]:
    pyramid = attributes["multiscales"][0]
    finest = pyramid["datasets"][0]
    array: Any = group[finest["path"]]
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in pyramid.get("axes", "tczyx")]
    labels = [_TYPES.get(axis.get("type", ""), axis["name"].upper()) for axis in axes]
    scale = np.ones(len(axes))
    for owner in (finest, pyramid):
        for transformation in owner.get("coordinateTransformations", ()):
            scale = scale * transformation.get("scale", 1)
    steps = {label: (step, axis.get("unit")) for label, step, axis in zip(labels, scale, axes, strict=True)}
    channels = attributes.get("omero", {}).get("channels", ())
    yield from scenes(
        _pixels(array, source),
        labels,
        name=group.path,
        spacing=known_spacing({letter: micrometres(*steps[letter]) for letter in "ZYX" if letter in steps}),
        time_step=seconds(*steps["T"]) if "T" in steps else None,
        channel_names=tuple(str(channel.get("label", "")) for channel in channels),
    )


def _pixels(array: Any, source: Source) -> Any:
    return source.array(array.shape, array.dtype, array.__getitem__, array.chunks)

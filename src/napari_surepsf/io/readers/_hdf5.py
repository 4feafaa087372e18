"""Plain HDF5. Each dataset that can be an image is a scene."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..._lazy import CHUNK_SIDE, Source
from ..._stack import Stack
from ._limits import MOST_NESTING, MOST_SCENES, require_at_most, require_usable_chunks
from ._metadata import known_spacing, positive
from ._scenes import UNKNOWN, scenes

SUFFIXES = (".h5", ".hdf5", ".hdf")
_LEAST_SIDE = 16  # of two of its axes; anything narrower is a table


def open_hdf5(path: Path, source: Source) -> Any:
    import h5py
    import hdf5plugin  # noqa: F401  # it registers LZ4, which Imaris uses, and further kinds of compression

    return source.resources.enter_context(h5py.File(path, "r"))


def require_readable(dataset: Any) -> None:
    if dataset.chunks:
        require_usable_chunks(dataset.shape, dataset.chunks, dataset.dtype.itemsize)
    if dataset.is_virtual:  # HDF5 would give zeros for them
        folder = Path(dataset.file.filename).parent
        for name in {each.file_name for each in dataset.virtual_sources()} - {"."}:
            if not (folder / name).is_file():
                raise OSError(f"{name}, which belongs to it, is missing")


def read(path: Path, source: Source) -> Iterator[Stack]:
    found = []

    def note(name: str, item: Any) -> None:
        require_at_most(name.count("/"), MOST_NESTING, "levels of groups")
        if sum(side >= _LEAST_SIDE for side in getattr(item, "shape", None) or ()) > 1:
            found.extend([item] * (item.dtype.kind in "buif"))
            require_at_most(len(found), MOST_SCENES, "images")

    open_hdf5(path, source).visititems(note)  # it follows no links, so it cannot go in circles
    for dataset in found:
        require_readable(dataset)
        chunks = dataset.chunks or (*[1] * (dataset.ndim - 2), CHUNK_SIDE, CHUNK_SIDE)
        data = source.windows(dataset.shape, dataset.dtype, dataset.__getitem__, chunks)
        # The convention of Fiji's HDF5 plugin, in the order z, y, x.
        steps = [positive(step) for step in np.ravel(dataset.attrs.get("element_size_um", ()))]
        spacing = known_spacing(dict(zip("XYZ", reversed(steps), strict=False)))
        yield from scenes(data, _labels(dataset), name=dataset.name.lstrip("/"), spacing=spacing)
    if found and not any(each.is_virtual or each.external or each.id.get_storage_size() for each in found):
        raise OSError("it holds no pixels, only their description")


def _labels(dataset: Any) -> list[str]:
    """From HDF5's own labels, or from ilastik's."""
    labels = [axis.label.upper() for axis in dataset.dims]
    with suppress(KeyError, TypeError, ValueError):
        labels = [axis["key"].upper() for axis in json.loads(dataset.attrs["axistags"])["axes"]]
    stated = len(set(labels)) == dataset.ndim and set(labels) <= set("TCZYX")
    return labels if stated else [UNKNOWN] * dataset.ndim

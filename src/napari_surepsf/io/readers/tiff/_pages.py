"""The pages of TIFF files: where they are, whether they are whole, and a window of one."""

import itertools
import math
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ...._arrays import Array, Box
from ...._lazy import CHUNK_SIDE, Source
from .._gaps import CUT_SHORT
from .._limits import MOST_PLANES, require_at_most, require_loadable
from .._raw import raw_window

# By version (classic, BigTIFF): where the first pointer is, the formats of count and pointer, a tag's size.
_LAYOUTS = {42: (4, "H", "I", 12), 43: (8, "Q", "Q", 20)}
_DESCRIPTION = 270
_MOST_OPEN = 8  # a set can have more files than a process may open


class PageAt(NamedTuple):
    path: Path
    offset: int


def page_offsets(path: Path) -> list[int]:
    """tifffile only logs that the end of a file is gone, and goes on with the pages that it found."""
    offsets: dict[int, None] = {}
    with path.open("rb") as file:
        order = {b"II": "<", b"MM": ">"}.get(file.read(2))
        if order is None:
            raise OSError(f"{path.name} is no TIFF")

        def number(kind: str, at: int) -> int:
            file.seek(at)
            if len(raw := file.read(struct.calcsize(kind))) < struct.calcsize(kind):
                raise OSError(CUT_SHORT)
            return int(struct.unpack(order + kind, raw)[0])

        link, count, pointer, tag_size = _LAYOUTS.get(number("H", 2), _LAYOUTS[42])
        while offset := number(pointer, link):
            if offset in offsets:
                raise OSError("its pages form a circle")
            offsets[offset] = None
            require_at_most(len(offsets), MOST_PLANES, "pages")
            start = offset + struct.calcsize(count)
            link = start + tag_size * number(count, offset)
            for tag in range(start, link, tag_size) if len(offsets) == 1 else ():
                # OME-XML is written last. Without it the file would pass for a bare stack of planes.
                if number("H", tag) == _DESCRIPTION and (length := number(pointer, tag + 4)) > tag_size:
                    number("B", number(pointer, tag + 4 + struct.calcsize(pointer)) + length - 1)
    return list(offsets)


class Pages:
    """Reads pages of any files of one set, by their offsets."""

    def __init__(self, source: Source) -> None:
        self._open: dict[Path, tifffile.TiffFile] = {}
        source.resources.callback(_close_all, self._open)

    def page(self, at: PageAt) -> Any:
        if at.path not in self._open:
            if len(self._open) == _MOST_OPEN:
                self._open.pop(next(iter(self._open))).close()
            self._open[at.path] = tifffile.TiffFile(at.path)
        tiff = self._open[at.path]
        tiff.filehandle.seek(at.offset)
        page = tifffile.TiffPage(tiff, index=0)
        require_whole(page)
        return page

    def like(self, first: PageAt, last: PageAt) -> dict[str, Any]:
        """The arguments of `assembled` for pages that are all like the first."""
        self.page(last)
        model = self.page(first)
        shape, dtype = model.shape, model.dtype

        def read(at: PageAt, box: Box) -> Array:
            page = self.page(at)
            if (page.shape, page.dtype) != (shape, dtype):
                raise OSError(f"the planes in {at.path.name} differ in size or type from the others")
            return page_window(page, box)

        return {"read": read, "sizes": list(zip(model.axes, shape, strict=True)), "dtype": dtype}


def _close_all(files: dict[Path, tifffile.TiffFile]) -> None:
    for file in files.values():
        file.close()


def require_whole(page: Any) -> None:
    ends = (offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False))
    if max(ends, default=math.inf) > page.parent.filehandle.size:
        raise OSError(CUT_SHORT)


def is_colour(page: Any) -> bool:
    colours = (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
    return page.samplesperpixel in (3, 4) and page.photometric in colours


def page_window(page: Any, box: Box) -> Array:
    """Of a large page only the strips or tiles that the box touches are read."""
    key, handle = page.keyframe, page.parent.filehandle
    if key.size <= CHUNK_SIDE**2 or key.imagedepth > 1:
        if key.imagedepth > 1:
            require_loadable(key.nbytes)
        return page.asarray(maxworkers=1).reshape(key.shape)[box]
    if key.is_final:
        dtype = key.dtype.newbyteorder(page.parent.byteorder)
        return raw_window(Path(handle.path), page.dataoffsets[0], key.shape, dtype, box)
    at = key.axes.index("Y")
    rows, columns = box[at : at + 2]
    block = _decoded(page, rows, columns).reshape(
        (*key.shape[:at], rows.stop - rows.start, columns.stop - columns.start, *key.shape[at + 2 :])
    )
    return block[(*box[:at], slice(None), slice(None), *box[at + 2 :])]


def _decoded(page: Any, rows: slice, columns: slice) -> Array:
    """With the axes: separate samples, rows, columns, interleaved samples."""
    key, handle = page.keyframe, page.parent.filehandle
    separate, _, length, width, interleaved = key.shaped
    height, breadth = (key.tilelength, key.tilewidth) if key.is_tiled else (key.rowsperstrip, width)
    require_loadable(height * breadth * interleaved * key.dtype.itemsize)
    block = np.zeros((separate, rows.stop - rows.start, columns.stop - columns.start, interleaved), key.dtype)
    for sample, row, column in itertools.product(
        range(separate),
        range(rows.start // height, math.ceil(rows.stop / height)),
        range(columns.start // breadth, math.ceil(columns.stop / breadth)),
    ):
        index = (sample * math.ceil(length / height) + row) * math.ceil(width / breadth) + column
        if not page.databytecounts[index]:  # a slide's empty tile
            continue
        handle.seek(page.dataoffsets[index])
        stored = handle.read(page.databytecounts[index])
        piece = key.decode(stored, index, jpegtables=page.jpegtables, jpegheader=key.jpegheader)[0][0]
        top, left = row * height - rows.start, column * breadth - columns.start
        target = block[sample, max(top, 0) : top + height, max(left, 0) : left + breadth]
        target[:] = piece[max(-top, 0) :, max(-left, 0) :][: target.shape[0], : target.shape[1]]
    return block

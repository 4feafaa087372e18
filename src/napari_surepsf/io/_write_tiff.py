"""OME-TIFF that keeps axes, calibration and optics. Written piece by piece."""

import math
from collections.abc import Iterator

import numpy as np
import tifffile
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import InputError
from .._stack import Stack, frame_axes
from ._atomic import StrPath, atomic_path
from ._bands import TILE, bands
from ._embedded import FIT_TAG
from ._write_ome_xml import ome_xml

_UNTILED_PIXELS = 4096**2
_TILE_PADDING = 1.3  # tiles are whole, so at worst each side of such a plane grows by an eighth
_CLASSIC_TIFF_BYTES = 2**32 - 2**26


def write_tiff(path: StrPath, stack: Stack, *, fit: str | None = None, overwrite: bool = False) -> None:
    """T, C and Z keep their order. Further axes that are like time are folded into T.

    `fit` is the text of a saved fit, to be kept inside the file.
    """
    letters = dict.fromkeys("T" if letter in frame_axes(stack.axes) else letter for letter in stack.axes)
    leading = {a: stack.frames if a == "T" else stack.size(a) for a in letters if a in "TCZ"}
    layout = "YXS" if "S" in stack.axes else "YX"
    shape = (*leading.values(), *map(stack.size, layout))
    tiled = stack.size("YX") > _UNTILED_PIXELS

    def pieces() -> Iterator[Array]:
        for index in np.ndindex(*leading.values()):
            at = dict(zip(leading, index, strict=True))
            place = stack.locate(at.get("C", 0), at.get("T", 0)) | {"Z": at.get("Z", 0)}
            if not tiled:
                yield stack.read(place, layout)
                continue
            for _, band in bands(stack, place, layout):
                yield from (band[:, left : left + TILE] for left in range(0, band.shape[1], TILE))

    pixel = stack.steps("XY")
    with atomic_path(path, overwrite=overwrite) as draft:
        tifffile.imwrite(
            draft,
            pieces(),
            shape=shape,
            dtype=stack.data.dtype,
            ome=False,
            bigtiff=math.prod(shape) * stack.data.dtype.itemsize * (_TILE_PADDING if tiled else 1)
            > _CLASSIC_TIFF_BYTES - len(fit or ""),
            photometric="rgb" if "S" in layout else "minisblack",
            tile=(TILE, TILE) if tiled else None,
            # ImageJ's own opener reads these tags and not the OME-XML.
            resolution=(1e4 / pixel[0], 1e4 / pixel[1]) if pixel else None,
            resolutionunit="centimeter" if pixel else None,
            description=ome_xml(stack, leading),
            metadata=None,
            extratags=[(FIT_TAG, "s", 0, fit, True)] if fit else (),
        )


def write_mask(path: StrPath, mask: ArrayLike, *, overwrite: bool = False) -> None:
    """A plane or a volume, 255 where pixels may be used, as `surepsf run --mask` takes it."""
    data = np.asarray(mask, bool).astype(np.uint8) * np.uint8(255)
    if data.ndim not in (2, 3):
        raise InputError(f"The mask has shape {data.shape}. Give one plane or one volume.")
    write_tiff(path, Stack(data=data, axes="ZYX"[-data.ndim :], name="Mask"), overwrite=overwrite)

"""PNG and JPEG. Their resolution is for printing, so they have no pixel size."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._lazy import Source
from ..._stack import Stack
from ._limits import require_loadable
from ._palette import lookup_table
from ._scenes import scenes

SUFFIXES = (".png", ".jpg", ".jpeg")


def read(path: Path, source: Source) -> Iterator[Stack]:
    import imagecodecs
    from PIL import Image, ImageSequence

    with Image.open(path, formats=("PNG", "JPEG")) as picture:
        frames = getattr(picture, "n_frames", 1)
        require_loadable(2 * len(picture.getbands()) * picture.width * picture.height * frames)
        if picture.format == "PNG" and frames > 1:
            data = np.stack([np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(picture)])
        elif picture.mode == "P":
            table = lookup_table(np.array(picture.getpalette(), np.uint8).reshape(-1, 3))
            data = np.asarray(picture) if table is None else table[np.asarray(picture)]
        elif picture.format == "PNG":
            data = imagecodecs.png_decode(path.read_bytes())  # Pillow would cut 48-bit colour to 24
            data = data[..., 0] if data.shape[2:] == (2,) else data  # grey with alpha
        else:
            data = np.asarray(picture.convert("RGB") if picture.mode == "CMYK" else picture)
    yield from scenes(data, {2: "YX", 3: "YXS", 4: "TYXS"}[data.ndim])

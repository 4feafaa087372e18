"""Any other format, where bioio and a plugin for it are installed."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from ..._lazy import Source
from ..._stack import Stack
from ._limits import MOST_SCENES, require_at_most
from ._metadata import known_spacing, positive
from ._scenes import scenes


def read_with_bioio(path: Path, source: Source) -> Iterator[Stack]:
    from bioio import BioImage

    image = BioImage(path)
    require_at_most(len(image.scenes), MOST_SCENES, "scenes")
    for name in image.scenes:
        image.set_scene(name)
        pixels, sizes = image.dask_data, image.physical_pixel_sizes
        interval = getattr(image, "time_interval", None)
        yield from scenes(
            source.windows(pixels.shape, pixels.dtype, pixels.__getitem__, pixels.chunksize),
            list(image.dims.order),
            name=name if len(image.scenes) > 1 else "",
            spacing=known_spacing({letter: positive(getattr(sizes, letter)) for letter in "ZYX"}),
            time_step=positive(interval.total_seconds() if isinstance(interval, timedelta) else interval),
            channel_names=tuple(map(str, image.channel_names)),
        )

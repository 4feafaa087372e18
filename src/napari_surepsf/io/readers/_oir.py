"""Olympus and Evident's OIR. Its library needs Python 3.12, and reads an image only as a whole."""

import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ..._lazy import Source
from ..._stack import Stack
from ._bioio import read_with_bioio
from ._limits import require_loadable
from ._metadata import emission_in, known_spacing, micrometres, objective, positive
from ._scenes import scenes

SUFFIXES = (".oir",)


def read(path: Path, source: Source) -> Iterator[Stack]:
    try:
        import oirfile
    except ImportError as error:
        if sys.version_info >= (3, 12):
            raise
        if find_spec("bioio"):
            yield from read_with_bioio(path, source)
            return
        raise InputError(
            f"{path.name} can be read from Python 3.12 on. Use that, or export it as OME-TIFF."
        ) from error

    file = source.resources.enter_context(oirfile.OirFile(path))
    if not {"Y", "X"} <= set(file.sizes):  # a line scan, or the map of a mosaic
        return
    require_loadable(file.nbytes)
    whole = cache(file.asarray)
    data = source.windows(file.shape, file.dtype, lambda box: whole()[box], file.shape)
    # The steps of a spectral scan are channels.
    labels = ["C" if label == "L" and "C" not in file.sizes else label for label in file.sizes]
    yield from scenes(data, labels, files=(path, *map(Path, file.companion_files)), **_described(file))


def _described(file: Any) -> dict[str, Any]:
    """Detectors that were off are listed too. Then the lists are too long, and are not used."""
    text = "".join(xml for documents in file.xml_metadata.values() for xml in documents[:1])
    bands = [(each.start_wavelength, each.end_wavelength) for each in file.channels]

    def only(tag: str) -> str | None:
        values = set(re.findall(rf"<\w+:{tag}>([^<]+)<", text))
        return values.pop() if len(values) == 1 else None

    return {
        "spacing": known_spacing({letter: positive(file.coord_scales.get(letter)) for letter in "ZYX"}),
        "time_step": positive(file.coord_scales.get("T")),
        "channel_names": tuple(each.name for each in file.channels),
        "wavelengths": tuple(emission_in(*(micrometres(end, "nm") for end in band)) for band in bands),
        **objective(only("naValue"), only("refraction"), only("immersion")),
    }

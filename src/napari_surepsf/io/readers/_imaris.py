"""Imaris 5.5 and later, at full resolution: HDF5 with a dataset for each time point and channel."""

import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array, Box
from ..._lazy import Source
from ..._stack import Stack
from ._gaps import CUT_SHORT, Place, assembled
from ._hdf5 import open_hdf5, require_readable
from ._metadata import (
    colour,
    emission_in,
    kind_of_microscope,
    known_position,
    known_spacing,
    micrometres,
    modality_in,
    objective,
    positive,
)

SUFFIXES = (".ims",)
_UNKNOWN_WAVELENGTH = 0.5  # µm; what Imaris writes where it knows none


def read(path: Path, source: Source) -> Iterator[Stack]:
    file = open_hdf5(path, source)
    for number in itertools.chain([""], itertools.count(1)):
        if f"DataSet{number}" not in file:
            return
        yield from _image(file[f"DataSet{number}/ResolutionLevel 0"], file[f"DataSetInfo{number}"], source)


def _image(level: Any, info: Any, source: Source) -> Iterator[Stack]:
    stored = {
        Place(T=int(time.split()[-1]), C=int(channel.split()[-1])): f"{time}/{channel}/Data"
        for time in level
        for channel in level[time]
    }
    if not stored:
        raise OSError(CUT_SHORT)
    first, image = level[stored[min(stored)]], _texts(info, "Image")
    require_readable(first)
    # The datasets are padded to whole chunks.
    stated = _texts(first.parent, ".")
    sizes = {letter: int(stated.get(f"ImageSize{letter}") or image[letter]) for letter in "ZYX"}

    def read_volume(name: str, box: Box) -> Array:
        return level[name][box]

    known = _geometry(image, sizes) | _optics(image, info, 1 + max(place.C for place in stored))
    known["time_step"] = _time_step(_texts(info, "TimeInfo"), max(stored).T)
    return assembled(
        stored, read_volume, source, order="TC", sizes=list(sizes.items()), dtype=first.dtype, **known
    )


def _texts(group: Any, name: str) -> dict[str, str]:
    """Every attribute is an array of single characters."""
    attributes = group[name].attrs if name in group else {}
    stored = {key: np.asarray(value) for key, value in attributes.items()}
    return {
        key: (value.tobytes().decode(errors="replace") if value.dtype.kind == "S" else str(value)).strip(
            "\0 "
        )
        for key, value in stored.items()
    }


def _geometry(image: dict[str, str], sizes: dict[str, int]) -> dict[str, Any]:
    """The extent runs from the first voxel's outer edge to the last one's."""
    unit, steps, places = image.get("Unit") or "um", {}, {}
    for axis, letter in enumerate("XYZ"):
        with suppress(KeyError, ValueError):
            low, high = float(image[f"ExtMin{axis}"]), float(image[f"ExtMax{axis}"])
            step = (high - low) / sizes[letter]
            steps[letter], places[letter] = micrometres(abs(step), unit), (low + step / 2, unit)
    return {"spacing": known_spacing(steps), "position": known_position(places)}


def _optics(image: dict[str, str], info: Any, count: int) -> dict[str, Any]:
    channels = [_texts(info, f"Channel {number}") for number in range(count)]
    either = image | {key: text for key, text in channels[0].items() if text}
    tints = [_numbers(each.get("Color")) for each in channels]
    return {
        "channel_names": tuple(
            re.sub(r"^\(name not specified\)$", "", each.get("Name", "")) for each in channels
        ),
        "wavelengths": tuple(_wavelength(each.get("LSMEmissionWavelength")) for each in channels),
        "excitations": tuple(_wavelength(each.get("LSMExcitationWavelength")) for each in channels),
        "pinhole_sizes": tuple(positive(each.get("LSMPinhole")) for each in channels),
        "colours": tuple(colour(*np.multiply(tint, 255)) if len(tint) == 3 else None for tint in tints),
        **kind_of_microscope(
            modality_in(each.get("MicroscopeMode") or image.get("MicroscopeMode")) for each in channels
        ),
        **objective(either.get("NumericalAperture"), either.get("RefractionIndexImmersion")),
    }


def _numbers(text: str | None) -> list[float]:
    return [float(number) for number in re.findall(r"\d+\.?\d*", text or "")]


def _wavelength(text: str | None) -> float | None:
    """Such as "525", "525 nm" or "500-550"."""
    ends = [micrometres(number, "nm") for number in _numbers(text)]
    if len(ends) == 2 and "-" in (text or ""):
        return emission_in(*ends)
    return ends[0] if ends and ends[0] != _UNKNOWN_WAVELENGTH else None


def _time_step(times: dict[str, str], last: int) -> float | None:
    with suppress(KeyError, ValueError, ZeroDivisionError):
        start, end = (datetime.fromisoformat(times[f"TimePoint{number + 1}"]) for number in (0, last))
        return positive((end - start).total_seconds() / last)
    return None

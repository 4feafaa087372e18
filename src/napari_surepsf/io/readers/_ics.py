"""The Image Cytometry Standard, as Huygens writes it: a text, and the pixels behind it or in an .ids.

Dean et al., Cytometry 11, 561 (1990). The names of the sensor's parameters are those of libics.
"""

import gzip
import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._lazy import Source
from ..._stack import Stack
from ._gaps import CUT_SHORT
from ._limits import require_loadable
from ._metadata import (
    airy_units,
    common_pinhole,
    kind_of_microscope,
    known_spacing,
    micrometres,
    objective,
    positive,
    seconds,
)
from ._raw import raw_array
from ._scenes import scenes

SUFFIXES = (".ics", ".ids")
_LONGEST_HEADER = 2**22
_AXES = {"x": "X", "y": "Y", "z": "Z", "t": "T", "time": "T", "ch": "C", "c": "C", "p": "C", "probe": "C"}
# The first that occurs in the sensor's type decides, as in "NipkowDiskConfMicroscope".
_SENSORS = {
    "sted": "STED",
    "nipkow": "spinning-disk",
    "spim": "light-sheet",
    "conf": "confocal",
    "wf": "widefield",
    "widefield": "widefield",
}
_WIDEST_PINHOLE = 5.0  # µm of radius at the specimen; a larger number is in nanometres

_Header = dict[str, list[str]]


def read(path: Path, source: Source) -> Iterator[Stack]:
    header_file = _beside(path, ".ics")
    header, end = _header(header_file)
    if "layout sizes" not in header or "layout order" not in header:
        raise ValueError("its header is not that of an ICS image")
    (bits, *sizes), names = map(int, header["layout sizes"]), header["layout order"][1:]
    shape, dtype = tuple(sizes[::-1]), _dtype(header, bits)
    file, offset = (header_file, end) if end else (_beside(path, ".ids"), 0)
    if "source file" in header:
        file = path.with_name(PureWindowsPath(header["source file"][0]).name)
        offset = int(header.get("source offset", ["0"])[0])
    compression = header.get("representation compression", ["uncompressed"])[0]
    if not file.is_file() and (zipped := file.with_name(f"{file.name}.gz")).is_file():
        file, compression = zipped, "gzip"
    if not file.is_file():
        raise OSError(f"{file.name}, which holds its pixels, is missing")
    if compression == "uncompressed":
        data = raw_array(source, file, offset, shape, dtype)
    elif compression == "gzip":
        require_loadable(math.prod(shape) * dtype.itemsize)
        whole = cache(lambda: _unzipped(file, offset, shape, dtype))
        data = source.windows(shape, dtype, lambda box: whole()[box], shape)
    else:
        raise ValueError(f"its compression, {compression}, is not gzip")
    labels = [_AXES.get(name.lower(), name.lower()) for name in names]
    known = _calibration(header, labels) | _optics(header, dict(zip(labels, sizes, strict=True)).get("C", 1))
    return scenes(data, labels[::-1], files=tuple({header_file: None, file: None}), **known)


def _beside(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _header(path: Path) -> tuple[_Header, int]:
    """Values by their keys, and where the pixels begin if they follow. The first byte parts the fields."""
    with path.open("rb") as file:
        text = file.read(_LONGEST_HEADER).decode("latin-1")
    header: _Header = {}
    end = 0
    for line in text.split("\n"):
        end += len(line) + 1
        fields = [field for field in line.strip("\r").split(text[:1] or None) if field]
        if fields == ["end"]:
            return header, end if text[end:].strip("\r\n") else 0
        keys = 3 if fields[1:2] == ["s_params"] else 2
        numbers = fields[:1] != ["source"]  # some programs write them with a decimal comma
        header[" ".join(fields[:keys])] = [
            each.replace(",", ".") if numbers else each for each in fields[keys:]
        ]
    return header, 0


def _dtype(header: _Header, bits: int) -> np.dtype[Any]:
    kind = header.get("representation format", ["integer"])[0]
    if kind not in ("integer", "real", "float"):
        raise ValueError(f"it holds {kind} numbers, not intensities")
    letter = "f" if kind != "integer" else "i" if header.get("representation sign") == ["signed"] else "u"
    return np.dtype(
        f"{'<' if header.get('representation byte_order', ['1'])[0] == '1' else '>'}{letter}{bits // 8}"
    )


def _unzipped(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    size = math.prod(shape) * dtype.itemsize
    with path.open("rb") as file:
        file.seek(offset)
        with gzip.open(file) as stream:
            if len(raw := stream.read(size)) < size:
                raise OSError(CUT_SHORT)
    return np.frombuffer(raw, dtype).reshape(shape)


def _calibration(header: _Header, labels: list[str]) -> dict[str, Any]:
    """The first of each list is about the intensities."""
    scales, units = (header.get(f"parameter {name}", [])[1:] for name in ("scale", "units"))
    steps = dict(zip(labels, zip(scales, units, strict=False), strict=False))
    return {
        "spacing": known_spacing({a: micrometres(*steps[a]) for a in "ZYX" if a in steps}),
        "time_step": seconds(*steps["T"]) if "T" in steps else None,
    }


def _optics(header: _Header, count: int) -> dict[str, Any]:
    def each(key: str) -> list[str]:
        values = header.get(key, [])
        return values[:count] if len(values) >= count else (values[:1] if len(values) == 1 else [""]) * count

    emissions, excitations = (
        tuple(micrometres(value, "nm") for value in each(f"sensor s_params Lambda{end}"))
        for end in ("Em", "Ex")
    )
    kinds = [
        "two-photon"
        if positive(photons) == 2
        else next((kind for word, kind in _SENSORS.items() if word in sensor.lower()), None)
        for sensor, photons in zip(each("sensor type"), each("sensor s_params ExPhotonCnt"), strict=True)
    ]
    lens = objective(*(each(f"sensor s_params {name}")[0] for name in ("NumAperture", "RefrInxLensMedium")))
    radii = (positive(value) or 0.0 for value in each("sensor s_params PinholeRadius"))
    pinholes = [
        airy_units(2 * (radius if radius < _WIDEST_PINHOLE else radius / 1000), emission, lens["na"])
        for radius, emission, kind in zip(radii, emissions, kinds, strict=True)
        if kind in ("confocal", "spinning-disk")
    ]
    light = {"wavelengths": emissions, "excitations": excitations, "pinhole": common_pinhole(pinholes)}
    return light | lens | kind_of_microscope(kinds)

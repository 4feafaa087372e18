"""MRC and DeltaVision, which share a header of 1024 bytes. Rows keep the order in which they are stored.

MRC2014: Cheng et al., J. Struct. Biol. 192, 146 (2015). DeltaVision's fields are as in the `mrc` package,
and those of its newer header, which has panels, as Bio-Formats reads them.
"""

import math
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._lazy import Source
from ..._stack import TRANSMITTED, Stack
from ._gaps import CUT_SHORT
from ._metadata import known_spacing, micrometres, positive, seconds
from ._raw import raw_array
from ._scenes import UNKNOWN, scenes

SUFFIXES = (".dv", ".r3d", ".mrc")
_HEADER_BYTES = 1024
_DELTAVISION = {b"\xa0\xc0": "<", b"\xc0\xa0": ">"}
_TYPES = {0: "i1", 1: "i2", 2: "f4", 5: "i2", 6: "u2", 7: "i4", 12: "f2"}
# By the header's number, slowest axis first. P are the panels: stage positions.
_ORDERS = "PCTZ PTZC PTCZ TCPZ TPCZ TPZC ZTPC ZTCP ZCTP TCZP TZCP TZPC ZPTC ZPCT ZCPT".split()  # noqa: SIM905
_WITH_PANELS = 100  # the type of the newer header
_POLARISER = -50  # in place of an emission, for transmitted light
_IMOD_STAMP = 1146047817
_TIME, _EXCITATION = 1, 10  # among the floats that DeltaVision keeps for each plane

_Fields = Callable[[str, int], tuple[Any, ...]]


def read(path: Path, source: Source) -> Iterator[Stack]:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise OSError(CUT_SHORT)
    deltavision = header[96:98] in _DELTAVISION
    # Older files have no stamp for the byte order, but the mode and the first axis are small numbers.
    order = _DELTAVISION.get(header[96:98]) or (">" if header[15] or header[67] else "<")

    def fields(kinds: str, at: int) -> tuple[Any, ...]:
        return struct.unpack_from(order + kinds, header, at)

    (columns, rows, sections, mode), (extended,) = fields("4i", 0), fields("i", 92)
    if mode not in _TYPES or min(columns, rows, sections, extended + 1) < 1:
        raise ValueError("its header is not that of an MRC file of intensities")
    stamp, flags = fields("2i", 152)
    unsigned = mode == 0 and (deltavision or (stamp == _IMOD_STAMP and not flags & 1))
    dtype = np.dtype(order + ("u1" if unsigned else _TYPES[mode]))
    labels, leading, known = _deltavision(fields, sections) if deltavision else _mrc(fields, sections)
    data = raw_array(source, path, _HEADER_BYTES + extended, (*leading, rows, columns), dtype)
    if deltavision:
        known |= _per_plane(path, fields, order, dict(zip(labels, leading, strict=False)))
    return scenes(data, labels, **known)


def _mrc(fields: _Fields, sections: int) -> tuple[list[str], list[int], dict[str, Any]]:
    samples, lengths, (group,) = fields("3i", 28), fields("3f", 40), fields("i", 88)
    angstroms = [length / count if count else 0 for length, count in zip(lengths, samples, strict=True)]
    # 1 Å is what programs write when they know no size.
    steps = {
        a: micrometres(f"{step:.7g}", "å") for a, step in zip("XYZ", angstroms, strict=True) if step != 1
    }
    axes = fields("3i", 64)
    labels = ["XYZ"[axis - 1] for axis in reversed(axes)] if sorted(axes) == [1, 2, 3] else list("ZYX")
    known = {"spacing": known_spacing(steps)}
    if group > 400 and samples[2] and not sections % samples[2]:  # a stack of volumes
        return ["T", *labels], [sections // samples[2], samples[2]], known
    return [UNKNOWN if group == 0 and labels[0] == "Z" else labels[0], *labels[1:]], [sections], known


def _deltavision(fields: _Fields, sections: int) -> tuple[list[str], list[int], dict[str, Any]]:
    (times, sequence), (channels, *emissions) = fields("Hh", 180), fields("6h", 196)
    (panels,), (many_times,) = fields("i", 880), fields("i", 852)
    # Other programs keep the type, and write titles over these fields.
    if fields("h", 160) != (_WITH_PANELS,) or not 0 <= panels <= sections:
        panels = 1
    elif times in (0, 2**16 - 1):
        times = many_times
    sizes = {"P": max(panels, 1), "T": max(times, 1), "C": max(channels, 1)}
    sizes["Z"], left = divmod(sections, math.prod(sizes.values()))
    if left:
        raise OSError("its planes do not divide into its channels, time points and panels")
    known = {
        "spacing": known_spacing(
            {a: positive(f"{s:.7g}") for a, s in zip("XYZ", fields("3f", 40), strict=True)}
        ),
        "wavelengths": tuple(micrometres(each, "nm") for each in emissions[: sizes["C"]]),
        "modalities": tuple(TRANSMITTED if each == _POLARISER else None for each in emissions[: sizes["C"]]),
        "modality": "widefield",
    }
    order = _ORDERS[sequence if 0 <= sequence < len(_ORDERS) else 0]
    return [*order, "Y", "X"], [sizes[letter] for letter in order], known


def _per_plane(path: Path, fields: _Fields, order: str, sizes: dict[str, int]) -> dict[str, Any]:
    (integers, floats), (extended,) = fields("2h", 128), fields("i", 92)
    count = int(np.prod(list(sizes.values()))) * (integers + floats)
    if integers < 0 or floats <= _EXCITATION or 4 * count > extended:
        return {}
    table = np.fromfile(path, order + "f4", count, offset=_HEADER_BYTES).reshape(*sizes.values(), -1)
    first_planes = table.transpose([*map(list(sizes).index, "PTCZ"), 4])[0, :, :, 0, integers:]
    intervals = np.diff(first_planes[:, 0, _TIME])
    return {
        "excitations": tuple(micrometres(each, "nm") for each in first_planes[0, :, _EXCITATION]),
        "time_step": seconds(np.median(intervals), "s") if len(intervals) else None,
    }

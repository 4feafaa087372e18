"""Olympus FluoView's OIF, settings beside a folder of TIFFs, and OIB, which packs the same in one."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

from ..._arrays import Array, Box
from ..._lazy import Source
from ..._stack import TRANSMITTED, Stack
from ._gaps import CUT_SHORT, Place, assembled
from ._metadata import kind_of_microscope, known_spacing, micrometres, objective, scanner_for, seconds

SUFFIXES = (".oib", ".oif")
# As in s_C001Z012T003.tif. L are the steps of a spectral scan. A reference image ends in -R001.
_PLANE = re.compile(r"s_((?:[A-Z]\d+)+)\.tif")
_IMMERSIONS = {"O": "oil", "W": "water", "S": "silicone"}


def read(path: Path, source: Source) -> Iterator[Stack]:
    import oiffile

    file: Any = source.resources.enter_context(oiffile.OifFile(path))
    images: dict[str, dict[Place, str]] = defaultdict(dict)
    # The library finds nothing in a folder that has brackets in its name.
    folder = path.with_name(f"{path.name}.files")
    names = set(file.glob()) if file.is_oib else {f"{folder.name}/{each.name}" for each in folder.iterdir()}
    for name in sorted(names):
        if match := _PLANE.fullmatch(PureWindowsPath(name).name):
            index = {letter: int(number) - 1 for letter, number in re.findall(r"([A-Z])(\d+)", match[1])}
            place = Place(*(index.pop(letter, 0) for letter in "TCZ"))
            images[" ".join(f"{letter}{at}" for letter, at in index.items())][place] = name
    if not images:
        raise OSError(CUT_SHORT)

    def read_plane(name: str, box: Box) -> Array:
        return file.asarray(name)[box]

    for title, stored in images.items():
        first = stored[min(stored)]
        model, details = file.asarray(first), first.removesuffix(".tif") + ".pty"
        own = oiffile.SettingsFile(file.open_file(details), details) if details in names else {}
        axes = {
            each.get("AxisCode"): each
            for key, each in file.mainfile.items()
            if key.endswith(" Parameters Common")
        }
        known = _geometry(file.mainfile, axes) | _optics(
            file.mainfile, own, max(place.C for place in stored) + 1
        )
        if not file.is_oib:
            known["files"] = (path, *(path.parent / name for name in stored.values()))
        order = file.mainfile.get("Axis Parameter Common", {}).get("AxisOrder", "")
        planned = {a: int(axes[a].get("MaxSize", 1)) for a in "TZ" if a in axes and a in order[2:]}
        sizes = list(zip("YX", model.shape, strict=True))
        yield from assembled(
            stored,
            read_plane,
            source,
            order="TCZ",
            sizes=sizes,
            dtype=model.dtype,
            planned=planned,
            name=title,
            **known,
        )


def _with_point(number: object) -> str:
    """Under a European locale FluoView writes 0.207 as 0,207.0."""
    return re.sub(r"^(-?\d+),(\d+)(\.0)?$", r"\1.\2", str(number))


def _geometry(settings: dict[str, Any], axes: dict[str, Any]) -> dict[str, Any]:
    picture = settings.get("Reference Image Parameter", {})
    steps = {
        letter: micrometres(_with_point(picture.get(f"{side}ConvertValue")), picture.get(f"{side}Unit"))
        for letter, side in (("Y", "Height"), ("X", "Width"))
    }
    depth, time = axes.get("Z", {}), axes.get("T", {})
    steps["Z"] = micrometres(_with_point(depth.get("Interval")).removeprefix("-"), depth.get("PixUnit"))
    rows = settings.get("Axis Parameter Common", {}).get("AxisOrder", "XY")[1:2]
    if rows != "Y":  # one line, scanned through depth or again and again
        steps = {"Y": steps["Z"] if rows == "Z" else None, "X": steps["X"]}
    return {
        "spacing": known_spacing(steps),
        "section": rows == "Z",
        "time_step": seconds(_with_point(time.get("Interval")), time.get("PixUnit")),
    }


def _optics(settings: dict[str, Any], first_plane: dict[str, Any], count: int) -> dict[str, Any]:
    channels = [settings.get(f"Channel {number + 1} Parameters", {}) for number in range(count)]
    emissions, excitations = (
        tuple(micrometres(each.get(f"{kind}Wavelength"), "nm") for each in channels)
        for kind in ("Emission", "Excitation")
    )
    kinds = (
        TRANSMITTED if "transmit" in str(each.get("LightType")).lower() else scanner_for(laser, emission)
        for each, laser, emission in zip(channels, excitations, emissions, strict=True)
    )
    dyes = [str(each.get("DyeName", "")) for each in channels]
    lens = first_plane.get("Acquisition Parameters Common", {})
    # The name ends in the immersion's initial, as in "UPLSAPO 60X O NA:1.35".
    initial = re.search(r"\d+X\s*([OWS])", str(lens.get("ObjectiveLens Name")))
    return {
        "channel_names": tuple(
            str(each.get("CH Name", "")) if dye.lower() in ("", "none", "(null)") else dye
            for each, dye in zip(channels, dyes, strict=True)
        ),
        "wavelengths": emissions,
        "excitations": excitations,
        **kind_of_microscope(kinds),
        **objective(
            _with_point(lens.get("ObjectiveLens NAValue")), None, initial and _IMMERSIONS[initial[1]]
        ),
    }

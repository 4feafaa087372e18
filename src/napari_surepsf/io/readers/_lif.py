"""Leica LIF. Each image of the project, and each tile of a mosaic, is a scene."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from ..._arrays import Array, Box
from ..._lazy import Source
from ..._stack import TRANSMITTED, Stack
from ._gaps import leading_whole
from ._limits import MOST_PLANES, require_at_most, require_loadable
from ._metadata import (
    common_pinhole,
    emission_in,
    excitation_for,
    kind_of_microscope,
    known_spacing,
    micrometres,
    objective,
    positive,
    scanner_for,
    seconds,
)
from ._scenes import scenes

SUFFIXES = (".lif",)
_COLOURS = {
    "red": "#ff0000",
    "green": "#00ff00",
    "blue": "#0000ff",
    "cyan": "#00ffff",
    "magenta": "#ff00ff",
    "yellow": "#ffff00",
    "gray": "#ffffff",
}
_PINHOLE_WAVELENGTH = 0.58  # µm; Airy units are stated for this emission, unless the file names another


def read(path: Path, source: Source) -> Iterator[Stack]:
    import liffile

    file = source.resources.enter_context(liffile.LifFile(path))
    for image in file.images:
        if not image.is_flim and len(set(image.dims) & set("ZYX")) > 1:  # not a line scan or a histogram
            yield from _image(image, source)


def _image(image: Any, source: Source) -> Iterator[Stack]:
    require_at_most(max(image.shape), MOST_PLANES, "steps along one axis")
    leading = image.ndim - len(image.frames.frame_dims)
    frame_bytes = math.prod(image.shape[leading:]) * image.dtype.itemsize
    require_loadable(frame_bytes)

    def read_frame(index: tuple[int, ...], box: Box) -> Array:
        return image.frame(**dict(zip(image.dims, index, strict=False)))[box]

    # The steps of a spectral scan are channels.
    labels = ["C" if label == "λ" and "C" not in image.dims else label for label in image.dims]
    data = source.planes(image.shape, image.dtype, leading, read_frame)
    if not image.memory_block.size:  # set up, but never acquired
        return
    # Past the block's end lie the next image's pixels.
    data, notes = leading_whole(data, labels, leading, image.memory_block.size // frame_bytes)
    yield from scenes(data, labels, name=image.name, notes=notes, **_described(image))


def _described(image: Any) -> dict[str, Any]:
    steps = {a: abs(at[1] - at[0]) for a, at in image.coords.items() if a in "TZYX" and len(at) > 1}
    root = image.xml_element.find("Data/Image")
    settings = next((e.attrib for e in root.iter() if "NumericalAperture" in e.attrib), _older_settings(root))
    tables = [each.get("LUTName", "").lower() for each in root.iterfind("ImageDescription/Channels/*")]
    return {
        "spacing": known_spacing({letter: micrometres(steps.get(letter), "m") for letter in "ZYX"}),
        "time_step": seconds(steps.get("T"), "s"),
        "channel_names": tuple(map(str, image.coords.get("C", ()))),  # from newer releases of liffile
        "colours": tuple(map(_COLOURS.get, tables)),
        **objective(
            settings.get("NumericalAperture"), settings.get("RefractionIndex"), settings.get("Immersion")
        ),
        **(_confocal(root, settings) if "PinholeAiry" in settings else _camera(root)),
    }


def _older_settings(root: Element) -> dict[str, str]:
    """The SP5 and its kin keep a flat list of records."""
    records = (each for each in root.iter() if each.tag in ("ScannerSettingRecord", "FilterSettingRecord"))
    found = {each.get("Attribute") or each.get("Identifier", ""): each.get("Variant", "") for each in records}
    return {name.removeprefix("dbl"): value for name, value in found.items()}


def _confocal(root: Element, settings: dict[str, str]) -> dict[str, Any]:
    """Each active detector of each sequential scan gives a channel, in that order."""
    scans = root.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    scans = scans or root.findall(".//ATLConfocalSettingDefinition")[:1]
    emissions, lasers, kinds = [], [], []
    for scan in scans:
        lit = [each for each in scan.iter("LaserLineSetting") if positive(each.get("IntensityDev"))]
        for detector in (each for each in scan.iter("Detector") if each.get("IsActive") == "1"):
            low, high = _band(detector, [*scan.iter("MultiBand"), *root.iter("MultiBand")])
            emissions.append(emission_in(low, high))
            lasers.append(
                low and excitation_for(low, [micrometres(one.get("LaserLine"), "nm") for one in lit])
            )
            kind = "STED" if scan.get("IsSTEDActive") == "1" else scanner_for(lasers[-1], emissions[-1])
            kinds.append(TRANSMITTED if detector.get("ScanType") == "TLD" else kind)
    known: dict[str, Any] = {"wavelengths": tuple(emissions), "excitations": tuple(lasers)}
    depleted = any(scan.get("IsSTEDActive") == "1" for scan in scans)
    known |= kind_of_microscope(kinds or ["STED" if depleted else "confocal"])
    stated = positive(settings["PinholeAiry"])
    stated_for = micrometres(settings.get("EmissionWavelengthForPinholeAiryCalculation"), "nm")
    pinholes = [stated * (stated_for or _PINHOLE_WAVELENGTH) / each for each in emissions if stated and each]
    return known | {"pinhole": common_pinhole(pinholes or [stated])}


def _band(detector: Element, bands: list[Element]) -> tuple[float | None, float | None]:
    for band in bands:
        if (
            band.get("Channel") == detector.get("Channel")
            and detector.get("ScanType", "Internal") == "Internal"
        ):
            return micrometres(band.get("LeftWorld"), "nm"), micrometres(band.get("RightWorld"), "nm")
    return None, None  # transmitted light, or a detector behind a filter


def _camera(root: Element) -> dict[str, Any]:
    camera = root.find(".//ATLCameraSettingDefinition")
    if camera is None:
        return {}
    channels = list(camera.iter("WideFieldChannelInfo"))
    emissions = tuple(micrometres(each.get("EmissionWavelength"), "nm") for each in channels)
    # The contrast methods of transmitted light are TL-BF, TL-DIC, TL-PH and so on.
    lamps = (each.get("ContrastingMethodName", "").startswith("TL") for each in channels)
    kinds = [TRANSMITTED if lamp else "widefield" for lamp in lamps]
    return {"wavelengths": emissions, **kind_of_microscope(kinds or ["widefield"])}

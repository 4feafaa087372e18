"""What OME-XML says about an image, by the schema of June 2016 (https://www.openmicroscopy.org/Schemas/).

ome-types would take most of a second to import, and refuses files that break the schema, as many do.
"""

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

from ..._optics import MODALITIES
from ._metadata import (
    airy_units,
    colour,
    common_pinhole,
    kind_of_microscope,
    known_position,
    known_spacing,
    micrometres,
    modality_in,
    objective,
    positive,
    seconds,
)

ACQUISITION_MODES = {
    "widefield": "WideField",
    "confocal": "LaserScanningConfocalMicroscopy",
    "spinning-disk": "SpinningDiskConfocal",
    "two-photon": "MultiPhotonMicroscopy",
    "light-sheet": "SPIM",
    "STED": "STED",
    "SIM": "StructuredIllumination",
    "PALM": "PALM",
    "STORM": "STORM",
}
MODE_FIELDS = ("AcquisitionMode", "IlluminationType", "ContrastMethod")
# The fields of `Stack` that the schema has no place for. Results keep them under this key.
OWN_KEY = "napari-surepsf"
OWN_FIELDS = ("pinhole", "section", "super_resolution", "factor", "deconvolved")
_WIDEST_AT_SPECIMEN = 5.0  # µm; real pinholes start at 10, so a smaller size is their image in the specimen


class OmeXml:
    def __init__(self, root: Element) -> None:
        self.root, self.images = root, root.findall("{*}Image")
        self._objectives = root.findall("{*}Instrument/{*}Objective")
        self._annotations = {each.get("ID"): each for each in root.findall("{*}StructuredAnnotations/*")}

    def annotations(self, image: Element) -> list[Element]:
        used = (reference.get("ID") for reference in image.iterfind(".//{*}AnnotationRef"))
        return [self._annotations[name] for name in used if name in self._annotations]

    def described(self, image: Element) -> dict[str, Any]:
        (pixels,) = image.findall("{*}Pixels")
        steps = {letter: _length(pixels, f"PhysicalSize{letter}", "µm") for letter in "ZYX"}
        first = pixels.find("{*}Plane[@TheZ='0'][@TheT='0']")
        place = {} if first is None else first.attrib
        own = {
            entry.get("K", ""): entry.text
            for annotation in self.annotations(image)
            if annotation.get("Namespace") == OWN_KEY
            for entry in annotation.iterfind(".//{*}M")
        }
        return {
            "name": image.get("Name", ""),
            "spacing": known_spacing(steps),
            "position": known_position(
                {a: (place.get(f"Position{a}"), place.get(f"Position{a}Unit")) for a in "ZYX"}
            ),
            "time_step": seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")),
            **self._optics(image, pixels.findall("{*}Channel")),
            **own_fields(own),
        }

    def _optics(self, image: Element, channels: list[Element]) -> dict[str, Any]:
        used = image.find("{*}ObjectiveSettings")
        settings = {} if used is None else used.attrib
        lenses = [lens.attrib for lens in self._objectives if settings.get("ID") in (None, lens.get("ID"))]
        lens = lenses[0] if len(lenses) == 1 else {}
        medium = f"{lens.get('Immersion')} {settings.get('Medium')}"
        known: dict[str, Any] = {
            "channel_names": tuple(channel.get("Name") or channel.get("Fluor", "") for channel in channels),
            "wavelengths": tuple(_length(channel, "EmissionWavelength", "nm") for channel in channels),
            "excitations": tuple(map(_excitation, channels)),
            "pinhole_sizes": tuple(_length(channel, "PinholeSize", "µm") for channel in channels),
            "colours": tuple(_colour(channel.get("Color")) for channel in channels),
            **kind_of_microscope(modality_in(*map(channel.get, MODE_FIELDS)) for channel in channels),
            **objective(lens.get("LensNA"), settings.get("RefractiveIndex"), medium),
        }
        # A scanner magnifies the pinhole further by a factor that no file states. A disk does not.
        power = positive(lens.get("NominalMagnification"))
        sizes = [size or 0.0 for size in known["pinhole_sizes"]]
        at_specimen = [
            size
            if size < _WIDEST_AT_SPECIMEN
            else size / power
            if power and kind == "spinning-disk"
            else None
            for size, kind in zip(
                sizes, (own or known["modality"] for own in known["modalities"]), strict=True
            )
        ]
        pairs = zip(at_specimen, known["wavelengths"], strict=True)
        return known | {"pinhole": common_pinhole([airy_units(*pair, known["na"]) for pair in pairs])}


def own_fields(stated: Mapping[str, Any]) -> dict[str, Any]:
    """What a result of ours holds under `OWN_KEY`. In OME-Zarr that is all of the optics."""
    found: dict[str, Any] = {name: positive(stated.get(name)) for name in ("pinhole", "factor", "na")}
    found["immersion_index"] = positive(stated.get("immersion_index"))
    found |= {name: str(stated.get(name)) == "True" for name in ("section", "deconvolved")}
    found["super_resolution"] = stated.get("super_resolution") and str(stated["super_resolution"])
    found["modality"] = stated["modality"] if stated.get("modality") in MODALITIES else None
    for name in ("wavelengths", "excitations", "pinhole_sizes"):
        found[name] = tuple(map(positive, stated.get(name) or ()))
    found["modalities"] = tuple(each and str(each) for each in stated.get("modalities") or ())
    return {name: value for name, value in found.items() if value}


def _length(element: Element, name: str, unit: str) -> float | None:
    return micrometres(element.get(name), element.get(f"{name}Unit", unit))


def _excitation(channel: Element) -> float | None:
    source = channel.find("{*}LightSourceSettings")
    stated = _length(channel, "ExcitationWavelength", "nm")
    return stated or (None if source is None else _length(source, "Wavelength", "nm"))


def _colour(text: str | None) -> str | None:
    """A signed integer whose bytes are red, green, blue and alpha."""
    if text is None or not text.removeprefix("-").isdecimal():
        return None
    return colour(*(int(text) % 2**32).to_bytes(4)[:3])

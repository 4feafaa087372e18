"""The OME-XML of a result. tifffile's own has no place for the objective."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

from .._stack import TRANSMITTED, Stack
from .readers import ACQUISITION_MODES, OWN_FIELDS, OWN_KEY

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_TYPES = {"float32": "float", "float64": "double", "bool": "bit"}


def ome_xml(stack: Stack, leading: Mapping[str, int]) -> bytes:
    """`leading` has the lengths of those of T, C and Z that the pages run along, slowest first."""
    root = Element("OME", xmlns=_SCHEMA, Creator=OWN_KEY)
    optics = stack.na or stack.immersion_index
    if optics:
        _add(_add(root, "Instrument", ID="Instrument:0"), "Objective", ID="Objective:0", LensNA=stack.na)
    image = _add(root, "Image", ID="Image:0", Name=stack.name or None)
    if optics:
        _add(image, "InstrumentRef", ID="Instrument:0")
        _add(image, "ObjectiveSettings", ID="Objective:0", RefractiveIndex=stack.immersion_index)
    _add_pixels(image, stack, leading)
    if own := {name: value for name in OWN_FIELDS if (value := getattr(stack, name))}:
        _add(image, "AnnotationRef", ID="Annotation:0")
        annotation = _add(
            _add(root, "StructuredAnnotations"), "MapAnnotation", ID="Annotation:0", Namespace=OWN_KEY
        )
        entries = _add(annotation, "Value")
        for name, value in own.items():
            _add(entries, "M", K=name).text = _printable(value)
    # Bio-Formats drops the whole description if it holds a character reference, such as that for µ.
    return f'<?xml version="1.0" encoding="UTF-8"?>{tostring(root, "unicode")}'.encode()


def _add_pixels(image: Element, stack: Stack, leading: Mapping[str, int]) -> None:
    sizes = {letter: leading.get(letter, 1) for letter in dict.fromkeys([*reversed(list(leading)), *"CZT"])}
    samples = stack.size("S")
    pixels = _add(
        image,
        "Pixels",
        ID="Pixels:0",
        DimensionOrder="XY" + "".join(sizes),
        Type=_TYPES.get(stack.data.dtype.name, stack.data.dtype.name),
        **{f"Size{a}": size for a, size in (sizes | {"C": sizes["C"] * samples}).items()},
        **{f"Size{a}": stack.size(a) for a in "YX"},
        Interleaved="true" if samples > 1 else None,
        **_measures("µm", **{f"PhysicalSize{a}": step for a, step in stack.spacing.items()}),
        **_measures("s", TimeIncrement=stack.time_step),
    )
    for channel in range(sizes["C"]):
        _add_channel(pixels, stack, channel)
    _add(pixels, "TiffData", IFD=0, PlaneCount=sizes["T"] * sizes["C"] * sizes["Z"])
    if stack.position:
        places = _measures("µm", **{f"Position{a}": place for a, place in stack.position.items()})
        _add(pixels, "Plane", TheZ=0, TheT=0, TheC=0, **places)


def _add_channel(pixels: Element, stack: Stack, channel: int) -> None:
    emission, excitation, pinhole = (
        dict(enumerate(each)).get(channel)
        for each in (stack.wavelengths, stack.excitations, stack.pinhole_sizes)
    )
    colour = dict(enumerate(stack.colours)).get(channel)
    modality = dict(enumerate(stack.modalities)).get(channel) or stack.modality or stack.super_resolution
    _add(
        pixels,
        "Channel",
        ID=f"Channel:0:{channel}",
        Name=dict(enumerate(stack.channel_names)).get(channel) or None,
        SamplesPerPixel=stack.size("S"),
        AcquisitionMode=ACQUISITION_MODES.get(modality or ""),
        IlluminationType="Transmitted" if modality == TRANSMITTED else None,
        Color=colour and int.from_bytes(bytes.fromhex(colour[1:] + "ff"), signed=True),
        **_measures("nm", EmissionWavelength=emission and round(emission * 1000, 6)),
        **_measures("nm", ExcitationWavelength=excitation and round(excitation * 1000, 6)),
        **_measures("µm", PinholeSize=pinhole),
    )


def _measures(unit: str, **values: float | None) -> dict[str, object]:
    stated = {name: float(value) for name, value in values.items() if value is not None}
    return {**stated, **{f"{name}Unit": unit for name in stated}}


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(
        parent, tag, {name: _printable(each) for name, each in attributes.items() if each is not None}
    )


def _printable(value: object) -> str:
    """XML cannot hold control characters, even escaped."""
    return "".join(character for character in str(value) if character.isprintable())

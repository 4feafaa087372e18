"""Sizes and optics as files state them: in many units and words, and often as placeholders."""

import math
import re
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..._stack import PER_CHANNEL, TRANSMITTED, Stack

_MICROMETRES = {
    name: factor
    for factor, names in {
        1e-6: ("pm", "picometer"),
        1e-4: ("å", "angstrom"),
        1e-3: ("nm", "nanometer", "nanometers"),
        1.0: ("µm", "μm", "um", "\\u00b5m", "micron", "microns", "micrometer", "micrometre", "micrometers"),
        1e3: ("mm", "millimeter"),
        1e4: ("cm", "centimeter"),
        25400.0: ("in", "inch"),
        1e6: ("m", "meter"),
    }.items()
    for name in names
}
_SECONDS = {
    name: factor
    for factor, names in {
        1e-6: ("µs", "us", "microsecond"),
        1e-3: ("ms", "msec", "millisecond"),
        1.0: ("s", "sec", "second", "seconds"),
        60.0: ("min", "minute"),
        3600.0: ("h", "hr", "hour"),
    }.items()
    for name in names
}
_PRINT_DPI = (1, 2.54, 72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)
_LEAST_Z_STEP = 1e-4  # µm; for a single plane Zeiss writes 1e-13
# The first word that occurs decides. TIRF detects as a widefield microscope does.
_MODALITIES = {
    "spinning-disk": ("spinning", "nipkow"),
    "two-photon": ("multiphoton", "twophoton", "2photon"),
    "light-sheet": ("spim", "lightsheet"),
    "confocal": ("laserscan", "confocal"),
    "widefield": ("widefield", "tirf", "totalinternalreflection"),
}
_TRANSMITTED = ("transmit", "brightfield", "phasecontrast", "dicontrast", "hoffman", "darkfield")
_SUPER_RESOLUTION = {"sted": "STED", "structuredillumination": "SIM", "palm": "PALM", "storm": "STORM"}
_IMMERSIONS = {"sil": 1.406, "oil": 1.518, "gly": 1.46, "water": 1.333, "air": 1.0, "dry": 1.0}
# µm. A dye's peak lies near the blue end of a wide band, and too long a wavelength would widen the PSF.
_PEAK_FROM_EDGE = 0.035
INFRARED = 0.69  # µm; a laser beyond it, and beyond the emission, excites with two photons
_AIRY_DIAMETER = 1.22  # in wavelengths per NA
_MOST_PINHOLE_RATIO = 1.6  # one pinhole, in Airy units of 440 nm and of 700 nm


def positive(value: object, factor: float = 1.0) -> float | None:
    """The number, or None for anything that cannot be a measurement: absent, zero, negative, text."""
    try:
        number = float(str(value)) * factor
    except ValueError:
        return None
    return float(f"{number:.12g}") if 0 < number < math.inf else None


def micrometres(value: object, unit: object) -> float | None:
    return positive(value, _MICROMETRES.get(str(unit).strip().lower(), 0.0))


def seconds(value: object, unit: object) -> float | None:
    return positive(value, _SECONDS.get(str(unit).strip().lower(), 0.0))


def known_spacing(steps: Mapping[str, float | None]) -> dict[str, float]:
    """The steps that were measured. A resolution for printing, such as 72 dpi, is no pixel size."""
    known = {letter: step for letter, step in steps.items() if step}
    if known.get("Z", 1) < _LEAST_Z_STEP:
        del known["Z"]
    printed = any(math.isclose(25400 / known.get("X", 1), dpi, rel_tol=1e-3) for dpi in _PRINT_DPI)
    return {} if printed else known


def known_position(places: Mapping[str, tuple[Any, object]]) -> dict[str, float]:
    """From a value and its unit per axis. Unlike a size, a position may be zero or negative."""
    sized = {letter: (value, micrometres(1, unit)) for letter, (value, unit) in places.items()}
    found = {
        letter: float(value) * size for letter, (value, size) in sized.items() if size and value is not None
    }
    return {letter: place for letter, place in found.items() if math.isfinite(place)}


def colour(red: float, green: float, blue: float) -> str | None:
    """From 0 to 255 each. Black is what files hold when nothing was chosen."""
    parts = [min(255, max(0, round(float(part)))) for part in (red, green, blue)]
    return "#" + bytes(parts).hex() if any(parts) else None


def hex_colour(text: object) -> str | None:
    """From "RRGGBB" or "#AARRGGBB"."""
    match = re.fullmatch(r"#?(?:[0-9a-f]{2})?([0-9a-f]{6})", str(text).strip().lower())
    return colour(*bytes.fromhex(match[1])) if match else None


def modality_in(*texts: object) -> str | None:
    """What one channel's words for its mode, its illumination and its contrast say of it."""
    words = [re.sub(r"[^a-z0-9]", "", str(text).lower()) for text in texts]
    if any(word == "dic" or any(name in word for name in _TRANSMITTED) for word in words):
        return TRANSMITTED
    kinds = (kind for kind, names in _MODALITIES.items() for name in names if any(name in w for w in words))
    return next((_SUPER_RESOLUTION[word] for word in words if word in _SUPER_RESOLUTION), next(kinds, None))


def kind_of_microscope(modalities: Iterable[str | None]) -> dict[str, Any]:
    """The fields `modalities`, `modality` (if the dyes' channels agree on one) and `super_resolution`."""
    each = tuple(modalities)
    kinds = [kind for kind in dict.fromkeys(each) if kind not in (None, TRANSMITTED)]
    beyond = next((kind for kind in kinds if kind not in _MODALITIES), None)
    common = kinds[0] if len(kinds) == 1 and not beyond else None
    return {"modalities": each, "modality": common, "super_resolution": beyond}


def joined_channels(stacks: Sequence[Stack]) -> dict[str, Any]:
    """What is known per channel, for stacks that are the channels of one image."""
    known = {
        name: tuple(value for stack in stacks for value in getattr(stack, name) or (None,) * stack.size("C"))
        for name in PER_CHANNEL
    }
    kinds = (
        own or stack.modality or stack.super_resolution
        for stack in stacks
        for own in stack.modalities or (None,) * stack.size("C")
    )
    return (
        known
        | kind_of_microscope(kinds)
        | {
            "channel_names": tuple(name or "" for name in known["channel_names"]),
            "pinhole": common_pinhole([stack.pinhole for stack in stacks]),
        }
    )


def objective(na: object, index: object, medium: object = "") -> dict[str, float | None]:
    """The fields `na` and `immersion_index`. The medium's name stands in for an impossible index."""
    aperture, stated = positive(na), positive(index)
    if not stated or stated < (aperture or 1):
        words = re.findall(r"[a-z]+", str(medium).lower())
        stated = next((n for name, n in _IMMERSIONS.items() if any(w.startswith(name) for w in words)), None)
    return {"na": aperture, "immersion_index": stated}


def emission_in(low: float | None, high: float | None) -> float | None:
    """The likely emission, from the band that is detected."""
    return positive(min((low + high) / 2, low + _PEAK_FROM_EDGE)) if low and high else None


def excitation_for(band_start: float | None, lines: Iterable[float | None]) -> float | None:
    """The nearest laser below the detected band, or else the only one, as with two photons."""
    lit = set(filter(None, lines))
    below = [line for line in lit if band_start and line <= band_start]
    return max(below) if below else lit.pop() if len(lit) == 1 else None


def scanner_for(excitation: float | None, emission: float | None) -> str:
    """The modality of a point scanner's channel."""
    return "two-photon" if (excitation or 0) > max(INFRARED, emission or 0) else "confocal"


def airy_units(diameter: float | None, emission: float | None, na: float | None) -> float | None:
    """`diameter` is the pinhole's, in µm at the specimen."""
    return diameter * na / (_AIRY_DIAMETER * emission) if diameter and emission and na else None


def common_pinhole(each: Sequence[float | None]) -> float | None:
    stated = list(filter(None, each))
    if not stated or max(stated) > _MOST_PINHOLE_RATIO * min(stated):
        return None
    return float(f"{statistics.median(stated):.3g}")

"""Numbers as files state them: in many units, and often as placeholders."""

import math
from collections.abc import Mapping

_MICROMETRES = {
    name: factor
    for factor, names in {
        1e-6: ("pm", "picometer"),
        1e-4: ("å", "angstrom"),
        1e-3: ("nm", "nanometer"),
        1.0: ("µm", "μm", "um", "\\u00b5m", "micron", "microns", "micrometer"),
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
        1e-3: ("ms", "msec", "millisecond"),
        1.0: ("s", "sec", "second", "seconds"),
        60.0: ("min", "minute"),
        3600.0: ("h", "hr", "hour"),
    }.items()
    for name in names
}
_PRINT_DPI = (1, 2.54, 72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)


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
    printed = any(math.isclose(25400 / known.get("X", 1), dpi, rel_tol=1e-3) for dpi in _PRINT_DPI)
    return {} if printed else known

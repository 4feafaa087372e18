"""The line that says what is known of the microscope, from where, and what would help most."""

from collections.abc import Callable, Iterator, Mapping
from html import escape
from typing import Any

from qtpy.QtWidgets import QWidget

from ..._stack import Stack
from .._controls import button, row, stack_in, text
from .._plot import WARNING
from ..layers import Typed

_WITH_PINHOLE = ("confocal", "spinning-disk")


def optics_of(stack: Stack) -> dict[str, Any]:
    """What is known, in the form of typed values."""
    values = {
        "modality": stack.modality,
        "na": stack.na,
        "wavelength": stack.wavelengths if any(stack.wavelengths) else None,
        "excitation": stack.excitations if any(stack.excitations) else None,
        "immersion_index": stack.immersion_index,
        "pinhole": stack.pinhole,
        "pixel_size": stack.spacing.get("X"),
        "z_step": stack.spacing.get("Z") if stack.size("Z") > 1 else None,
    }
    return {name: value for name, value in values.items() if value is not None}


def in_nanometres(wavelengths: tuple[float | None, ...]) -> str:
    return ", ".join("?" if each is None else f"{1000 * each:.4g}" for each in wavelengths)


def phrases(values: Typed) -> Iterator[str]:
    wording: Mapping[str, Callable[[Any], str]] = {
        "modality": str,
        "na": "NA {:.3g}".format,
        "wavelength": lambda each: f"emission {in_nanometres(each)} nm",
        "excitation": lambda each: f"excitation {in_nanometres(each)} nm",
        "immersion_index": "immersion index {:.4g}".format,
        "pinhole": "pinhole {:.2g} AU".format,
        "pixel_size": "pixels {:.3g} µm".format,
        "z_step": "z step {:.3g} µm".format,
    }
    return (say(values[name]) for name, say in wording.items() if name in values)


def most_helpful(known: Typed, volume: bool) -> tuple[str, str] | None:
    """The missing quantity that would improve the result most, and the request for it."""
    wishes = (
        ("pixel_size", True, "Type the pixel size, or widths are in pixels."),
        ("z_step", volume, "Type the z step, or widths are in pixels."),
        ("na", True, "Type the NA: it bounds the PSF."),
        ("wavelength", True, "Type the emission: it bounds the PSF."),
        ("modality", True, "Choose the kind: it sets the PSF's shape."),
        ("immersion_index", volume, "Type the immersion index: it sets the blur in z."),
        ("pinhole", known.get("modality") in _WITH_PINHOLE, "Type the pinhole: it sets the width."),
    )
    for name, matters, request in wishes:
        if matters and (name not in known or (name == "wavelength" and None in known[name])):
            return name, request
    return None


class OpticsLine(QWidget):
    def __init__(self, edit: Callable[[str], None]) -> None:
        """`edit` is given the quantity to begin with."""
        super().__init__()
        self.words, self._wanted = text(rich=True, small=True), "modality"
        self.edit = button(
            "Edit…",
            "Type what you know of the microscope, or choose a saved one.",
            lambda: edit(self._wanted),
        )
        stack_in(self, row(self.words, stack_in(QWidget(), self.edit, pack=True), shares=(1, 0)))

    def show_optics(self, groups: Mapping[str, Typed], volume: bool) -> None:
        """`groups` holds the values by where they are from."""
        known = {name: value for values in groups.values() for name, value in values.items()}
        parts = []
        for source, values in groups.items():
            main = {n: v for n, v in values.items() if n not in ("excitation", "immersion_index", "pinhole")}
            if shown := ", ".join(phrases(values if source == "typed" else main)):
                parts.append(f"{escape(shown)} <i>({source})</i>")
        self._wanted, request = most_helpful(known, volume) or ("modality", "")
        said = "; ".join(parts) or "nothing is known"
        self.words.setText(f'<b>Microscope:</b> {said}. <span style="color:{WARNING}">{request}</span>')

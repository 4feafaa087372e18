"""Pixel sizes that cannot be meant. A wrong one makes every width wrong, and picks a wrong PSF."""

import math

from .._notes import Note
from .._stack import Stack

# In µm. Light microscopes lie well within these; nanometres or millimetres typed for µm do not.
_FINEST, _COARSEST = 0.001, 40.0
# In units of wavelength / NA, of which good sampling is a quarter. A preview scan of 64 pixels reaches 8,
# and a camera's 6.5 µm pixel typed without the magnification 18.
_COARSEST_FOR_OPTICS = 12.0
_USUAL_WAVELENGTH = 0.52
_WIDEST_PINHOLE = 18.0  # Airy units. Wide open is about 10, and diameters in µm start at 20
_ROUNDING = 0.05  # 0.11 typed for 0.108 contradicts nothing
_MOST_ANISOTROPY = 200.0  # between the longest and the shortest step; real stacks stay below 50


def impossible_spacing(stack: Stack, axes: str) -> Note | None:
    steps = [stack.spacing[letter] for letter in axes if letter in stack.spacing]
    if (pixel := stack.spacing.get("X")) is None:
        return None
    wavelength = max(filter(None, stack.wavelengths), default=_USUAL_WAVELENGTH)
    if stack.na and pixel > _COARSEST_FOR_OPTICS * wavelength / stack.na:
        cause = f"A pixel of {pixel:g} µm does not go with an NA of {stack.na:g}."
    elif not _FINEST <= pixel <= _COARSEST:
        cause = f"A pixel of {pixel:g} µm is not that of a light microscope."
    elif max(steps) > _MOST_ANISOTROPY * min(steps):
        cause = f"Steps of {min(steps):g} and {max(steps):g} µm do not go together."
    else:
        return None
    return Note.warning(f"{cause} Check the spacing: it is in µm at the specimen, so 65 nm is 0.065.")


def calibration_notes(stack: Stack, spatial: str, *, stated: bool) -> list[Note]:
    """`stated` says that the user gave the spacing, and not the file."""
    if caution := impossible_spacing(stack, spatial):
        return [caution]
    if (stack.pinhole or 0) > _WIDEST_PINHOLE:
        return [Note.warning(f"A pinhole of {stack.pinhole:g} Airy units looks like a size in µm. Check it.")]
    if not stated and stack.steps("YX") == (1.0, 1.0):
        return [
            Note.warning(
                "The pixel size is exactly 1 µm, which many programs write when they know none. "
                "State the spacing."
            )
        ]
    if stack.steps("YX") and not stack.steps(spatial):
        return [Note("The distance between planes is unknown, so widths are in pixels. State the spacing.")]
    return []


def contradicted_spacing(stored: Stack, used: Stack) -> list[Note]:
    """One size that is typed for a batch is wrong for the files that were taken with another objective."""
    if not stored.files or impossible_spacing(stored, "ZYX"):
        return []
    differing = {
        name: f"The {name} given, {used.spacing[letter]:g} µm, contradicts the file's {own:g} µm."
        for letter, name in (("Z", "z step"), ("Y", "pixel size"), ("X", "pixel size"))
        if letter in stored.axes
        and (own := stored.spacing.get(letter, 1)) != 1  # which is what programs write for none
        and not math.isclose(own, used.spacing[letter], rel_tol=_ROUNDING)
    }
    remedy = "Yours was used. Leave the spacing out if the file is right."
    return [Note.warning(" ".join([*differing.values(), remedy]))] if differing else []

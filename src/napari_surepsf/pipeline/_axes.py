"""What each axis of an array is: one letter per axis, in any order.

Y and X span a plane, Z is depth, C channels, S the colours of an RGB(A) picture and T time. Any other
letter (P for positions, say) is treated like time.
"""

import string
from collections.abc import Sequence

from .._errors import InputError

IMAGE_AXES = "ZYXS"
_MOST_CHANNELS = 6
_SPARE = "TPQRUVW"
_NAMES = {
    "T": ("t", "time", "frame", "frames", "timepoint"),
    "C": ("c", "ch", "channel", "channels", "wavelength"),
    "Z": ("z", "depth", "slice", "slices", "plane", "pln"),
    "Y": ("y", "row", "rows", "height"),
    "X": ("x", "col", "column", "columns", "width"),
    "P": ("p", "position", "scene", "well"),
}
_ROLES = {name: letter for letter, names in _NAMES.items() for name in names}


class AxesGuess(str):
    """A note which says that the axes were guessed. Stating the axes withdraws it."""


def guessed_axes(cause: str, axes: str) -> AxesGuess:
    return AxesGuess(f"{cause}, so they were taken for {axes}.")


def has_guessed_axes(notes: Sequence[str]) -> bool:
    return any(isinstance(note, AxesGuess) for note in notes)


def guess_axes(shape: Sequence[int], labels: Sequence[str] = (), *, rgb: bool | None = None) -> str:
    """Letters for the axes: from the labels that name a role, and for the others from their lengths.

    `labels` belong to the first axes. With `rgb=None`, a last axis of 3 or 4 is taken for colours.
    """
    roles: list[str | None] = [None] * len(shape)
    for axis, label in enumerate(labels[: len(shape)]):
        role = _ROLES.get(str(label).strip().lower())
        roles[axis] = None if role in roles else role
    if len(shape) > 2 and roles[-1] is None:
        if rgb or (rgb is None and shape[-1] in (3, 4)):
            roles[-1] = "S"
        elif shape[-1] <= _MOST_CHANNELS < min(shape[-3:-1]) and "C" not in roles:
            roles[-1] = "C"
    unknown = [axis for axis, role in enumerate(roles) if role is None]
    plane = [letter for letter in "XY" if letter not in roles]
    if len(unknown) < len(plane) or len(unknown) > len(_SPARE) + 1:
        raise InputError(f"The image has shape {tuple(shape)}. Choose one with rows and columns of pixels.")
    for letter in plane:
        roles[unknown.pop()] = letter
    long = [axis for axis in unknown if shape[axis] > 1]
    if long and not {"C", "S"} & set(roles):
        shortest = min(reversed(long), key=lambda axis: shape[axis])
        if shape[shortest] <= _MOST_CHANNELS:
            roles[shortest] = "C"
            long.remove(shortest)
    if long and "Z" not in roles:
        roles[long.pop()] = "Z"
    spare = (letter for letter in _SPARE if letter not in roles)
    for axis in [*long, *unknown]:
        roles[axis] = roles[axis] or next(spare)
    return "".join(map(str, roles))


def checked_axes(axes: str, shape: Sequence[int]) -> str:
    letters = str(axes).upper()
    if len(letters) != len(shape) or not set(letters) <= set(string.ascii_uppercase):
        raise InputError(
            f"The axes {axes!r} do not describe shape {tuple(shape)}. Give one letter per axis: T (time), "
            "C (channels), Z, Y, X or S (RGB colours)."
        )
    if len(set(letters)) < len(letters) or not {"Y", "X"} <= set(letters):
        raise InputError(f"The axes {axes!r} repeat a letter or lack Y or X. Use each once, as in TCZYX.")
    if "S" in letters and shape[letters.index("S")] not in (3, 4):
        raise InputError(
            f"The S axis is {shape[letters.index('S')]} long, but RGB(A) has 3 or 4 colours. "
            "Call it C (channels) instead."
        )
    return letters


def frame_axes(axes: str) -> str:
    """Time, and every axis that is treated like it."""
    return "".join(letter for letter in axes if letter not in "C" + IMAGE_AXES)

"""An N-dimensional image with what is known about it. Its pixels may still be on disk."""

import math
import string
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import Array
from ._errors import InputError, require_positive
from ._lazy import at_position, window
from ._notes import Note, as_notes
from ._optics import MODALITIES, Optics

# Where a block lies: an index drops its axis, a slice keeps it, and an axis not named is taken whole.
Where = Mapping[str, int | slice]
PER_CHANNEL = ("channel_names", "wavelengths", "excitations", "colours", "pinhole_sizes", "modalities")
TRANSMITTED = "transmitted"  # the modality of brightfield, DIC and phase contrast


@dataclass(frozen=True, kw_only=True, eq=False)
class Stack:
    """`data` is anything with a shape and a dtype that can be sliced: NumPy, Dask, Zarr.

    `spacing` holds µm per pixel and `position` the first pixel's place in µm, for those of "Z", "Y" and "X"
    that are known. In a `section` the rows, "Y", run along the optical axis. `time_step` is in seconds.

    Per channel there are `wavelengths` (the emission) and `excitations` in µm, `colours` as "#rrggbb", and
    `pinhole_sizes` in µm as the file states them. `pinhole` is in Airy units. `super_resolution` names a
    method, such as STED, that the optics do not bound. `factor` is what the intensities were multiplied by.

    `modalities` has each channel's own modality, or TRANSMITTED, or its method of super-resolution. Where it
    has none, `modality` and `super_resolution` hold.

    `files` are those that the pixels come from, and `deconvolved` says that they are a result of ours.
    `notes` tell the user what had to be assumed.
    """

    data: Any = field(repr=False)
    axes: str
    spacing: Mapping[str, float] = field(default_factory=dict)
    position: Mapping[str, float] = field(default_factory=dict)
    section: bool = False
    time_step: float | None = None
    channel_names: tuple[str, ...] = ()
    wavelengths: tuple[float | None, ...] = ()
    excitations: tuple[float | None, ...] = ()
    colours: tuple[str | None, ...] = ()
    modality: str | None = None
    modalities: tuple[str | None, ...] = ()
    pinhole: float | None = None
    pinhole_sizes: tuple[float | None, ...] = ()
    na: float | None = None
    immersion_index: float | None = None
    super_resolution: str | None = None
    factor: float | None = None
    deconvolved: bool = False
    name: str = ""
    files: tuple[Path, ...] = field(default=(), repr=False)
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "axes", checked_axes(self.axes, self.data.shape))
        object.__setattr__(self, "notes", as_notes(self.notes))
        if 0 in self.data.shape:
            raise InputError("The image is empty. Choose a layer or region that holds pixels.")
        for step in self.spacing.values():
            require_positive("pixel size", step)

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, map(int, self.data.shape), strict=True))

    def size(self, axes: str) -> int:
        """The product of these axes' lengths. An axis that the stack lacks counts as 1."""
        return math.prod(self.sizes.get(letter, 1) for letter in axes)

    @property
    def frames(self) -> int:
        return self.size(frame_axes(self.axes))

    def steps(self, axes: str) -> tuple[float, ...] | None:
        """The spacing along these axes, if it is known for all of them."""
        known = all(letter in self.spacing for letter in axes)
        return tuple(float(self.spacing[letter]) for letter in axes) if known else None

    def optics(self, channel: int, axes: str) -> Optics:
        """Those of one channel, with the spacing along these axes."""
        own = dict(enumerate(self.modalities)).get(channel)
        modality = self.modality if own is None else own if own in MODALITIES else None
        # Among channels of several kinds, the pinhole is another's, and would imply a scanner.
        mixed = len(set(self.modalities) - {None, TRANSMITTED}) > 1
        return Optics(
            spacing=self.steps(axes),
            wavelength=dict(enumerate(self.wavelengths)).get(channel),
            excitation=dict(enumerate(self.excitations)).get(channel),
            modality=modality,
            pinhole=None if mixed and modality not in ("confocal", "spinning-disk") else self.pinhole,
            na=self.na,
            immersion_index=self.immersion_index,
        )

    def locate(self, channel: int, frame: int) -> dict[str, int]:
        """Where one channel of one frame lies. Frames are counted through all axes that are like time."""
        letters = frame_axes(self.axes)
        position = np.unravel_index(frame, [self.size(letter) for letter in letters]) if letters else ()
        return {"C": channel, **dict(zip(letters, map(int, position), strict=True))}

    def read(self, where: Where, layout: str) -> Array:
        """One block, in memory, with the axes that remain in the order of `layout`."""
        index, kept = self._index(where)
        return window(self.data, index).transpose([kept.index(letter) for letter in layout])

    def write(self, where: Where, layout: str, block: Array) -> None:
        index, kept = self._index(where)
        self.data[index] = block.transpose([layout.index(letter) for letter in kept])

    def select(self, position: Mapping[str, int]) -> "Stack":
        """The stack at one index of some axes, which stay, with length 1. Nothing is read."""
        if not position:
            return self
        for letter, index in position.items():
            if letter not in self.axes or letter in "YXS" or not 0 <= index < self.size(letter):
                offered = [f"{a} 0 to {n - 1}" for a, n in self.sizes.items() if a not in "YXS"]
                raise InputError(
                    f"The image has no {letter}={index} to select. "
                    + (f"Choose from {', '.join(offered)}." if offered else "Leave the selection out.")
                )
        where = {letter: slice(index, index + 1) for letter, index in position.items()}
        channels = where.get("C", slice(None))
        moved = dict(self.position)
        if "Z" in moved:
            moved["Z"] += position.get("Z", 0) * self.spacing.get("Z", 0.0)
        return replace(
            self,
            data=at_position(self.data, {self.axes.index(letter): span for letter, span in where.items()}),
            position=moved,
            **{name: getattr(self, name)[channels] for name in PER_CHANNEL},
        )

    def _index(self, where: Where) -> tuple[tuple[int | slice, ...], list[str]]:
        index = tuple(where.get(letter, slice(None)) for letter in self.axes)
        return index, [a for a, part in zip(self.axes, index, strict=True) if isinstance(part, slice)]


# What each axis of an array is: one letter per axis, in any order.
#
# Y and X span a plane, Z is depth, C channels, S the colours of an RGB(A) picture and T time. Any other
# letter (P for positions, say) is treated like time.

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


def guessed_axes(cause: str, axes: str) -> Note:
    return Note(f"{cause}, so they were taken for {axes}.", remedy={"axes": axes})


def has_guessed_axes(notes: Sequence[Note]) -> bool:
    return any("axes" in note.remedy for note in notes)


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

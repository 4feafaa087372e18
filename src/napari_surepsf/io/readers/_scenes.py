"""From an array with a format's own axes to stacks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._lazy import at_position
from ..._notes import Note, as_notes
from ..._stack import PER_CHANNEL, Stack, guess_axes, guessed_axes
from ._limits import MOST_AXES, MOST_PLANES, MOST_SCENES, MOST_SIDE, require_at_most
from ._metadata import INFRARED

UNKNOWN = "?"
_RESULT = Note.warning("This image is deconvolved already. Use the one that the microscope recorded.")
_ROLES = ("T", "C", "Z", "Y", "X", "S")
_WAVELENGTHS = (0.1, 3.0)  # µm
_REFLECTED = 0.015  # µm, between a laser and the middle of a band that detects it
_MOST_NA, _MOST_INDEX = 2.0, 3.0
_PINHOLES = (0.05, 50.0)  # Airy units


def guessed(axes: str) -> str:
    return guessed_axes("The file does not say what its axes are", axes)


def scenes(
    data: Any, labels: Sequence[str], *, name: str = "", notes: Sequence[str] = (), **known: Any
) -> Iterator[Stack]:
    """One stack per index of the axes that have no role here, such as positions or mosaic tiles.

    A label is one of T, C, Z, Y, X and S, or UNKNOWN for a guess, or anything else for such an axis.
    `known` holds the other fields of `Stack`. What cannot be true of them is left out.
    """
    if data.dtype.kind not in "buifc":
        raise ValueError(f"it holds {data.dtype}, not intensities")
    labels, known = _with_rows(labels, data.shape, known)
    kept = [side != 1 or label in ("Y", "X") for label, side in zip(labels, data.shape, strict=True)]
    data = at_position(data, {axis: 0 for axis, keep in enumerate(kept) if not keep})
    labels = [label for label, keep in zip(labels, kept, strict=True) if keep]
    others = [axis for axis, label in enumerate(labels) if label not in (*_ROLES, UNKNOWN)]
    roles = [label for axis, label in enumerate(labels) if axis not in others]
    require_at_most(len(labels), MOST_AXES, "axes")
    require_at_most(math.prod(data.shape[axis] for axis in others), MOST_SCENES, "scenes")
    for position in np.ndindex(*[data.shape[axis] for axis in others]):
        at = dict(zip(others, position, strict=True))
        scene, axes, own = at_position(data, at), "".join(roles), tuple(notes)
        if UNKNOWN in roles or not {"Y", "X"} <= set(roles):
            axes = guess_axes(scene.shape, roles, rgb=True if roles[-1:] == ["S"] else None)
            own += (guessed(axes),) if axes not in ("YX", "".join(roles).replace("??", "YX")) else ()
        own += (_RESULT,) if known.get("deconvolved") else ()
        title = " ".join([name, *(f"{labels[axis]}{index}" for axis, index in at.items())]).strip()
        stack = Stack(data=scene, axes=axes, name=title, notes=as_notes(own), **known)
        require_at_most(stack.size(axes) // stack.size("YXS"), MOST_PLANES, "planes")
        require_at_most(max(stack.size("Y"), stack.size("X")), MOST_SIDE, "pixels along one side")
        yield _possible(stack)


def _with_rows(
    labels: Sequence[str], shape: Sequence[int], known: dict[str, Any]
) -> tuple[list[str], dict[str, Any]]:
    """A scan of one line through depth is a section, whose rows run along z."""
    long = {label for label, side in zip(labels, shape, strict=True) if side > 1}
    if "Z" not in long or UNKNOWN in long or len(long & {"Y", "X"}) != 1:
        return list(labels), known
    (line,) = long & {"Y", "X"}
    renamed = {"Y": "flat", "X": "flat", "Z": "Y", line: "X"}
    moved = {
        field: {renamed[letter]: at for letter, at in known.get(field, {}).items() if letter in ("Z", line)}
        for field in ("spacing", "position")
    }
    return [renamed.get(label, label) for label in labels], known | moved | {"section": True}


def _possible(stack: Stack) -> Stack:
    """Files state an index of 1 for oil, or a wavelength in the wrong unit. That must not stop a run."""
    each = {name: getattr(stack, name) for name in PER_CHANNEL}
    for name in ("wavelengths", "excitations"):
        each[name] = tuple(_between(value, *_WAVELENGTHS) for value in each[name])
    if len(each["wavelengths"]) == len(each["excitations"]) > 0:
        light = map(_possible_light, each["wavelengths"], each["excitations"])
        each["wavelengths"], each["excitations"] = zip(*light, strict=True)
    if stack.size("C") > 1 == len(set(stack.colours)):  # the default, not a choice
        each["colours"] = ()
    fitting: dict[str, Any] = {
        name: values if len(values) == stack.size("C") and any(values) else ()
        for name, values in each.items()
    }
    if set(fitting["modalities"]) == {stack.modality or stack.super_resolution}:  # they add nothing
        fitting["modalities"] = ()
    na = _between(stack.na, 0, _MOST_NA)
    return replace(
        stack,
        na=na,
        immersion_index=_between(stack.immersion_index, max(na or 1, 1), _MOST_INDEX),
        pinhole=_between(stack.pinhole, *_PINHOLES) if stack.modality != "widefield" else None,
        **fitting,
    )


def _possible_light(emission: float | None, excitation: float | None) -> tuple[float | None, float | None]:
    """One photon makes no bluer light. Either the laser's own is detected, or one of the two is wrong."""
    if emission and excitation and emission < excitation < INFRARED:
        return (excitation, excitation) if excitation - emission < _REFLECTED else (None, None)
    return emission, excitation


def _between(value: float | None, low: float, high: float) -> float | None:
    return value if value and low <= value < high else None

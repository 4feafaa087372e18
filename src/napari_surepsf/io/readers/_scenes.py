"""From an array with a format's own axes to stacks."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...pipeline import Stack, at_position, guess_axes

UNKNOWN = "?"
_ROLES = ("T", "C", "Z", "Y", "X", "S")


def scenes(data: Any, labels: Sequence[str], *, name: str = "", **known: Any) -> Iterator[Stack]:
    """One stack per index of the axes that have no role here, such as positions or mosaic tiles.

    A label is one of T, C, Z, Y, X and S, or UNKNOWN for a guess, or anything else for such an axis.
    `known` holds the other fields of `Stack`.
    """
    kept = [side > 1 or label in ("Y", "X") for label, side in zip(labels, data.shape, strict=True)]
    data = at_position(data, {axis: 0 for axis, keep in enumerate(kept) if not keep})
    labels = [label for label, keep in zip(labels, kept, strict=True) if keep]
    others = [axis for axis, label in enumerate(labels) if label not in (*_ROLES, UNKNOWN)]
    roles = [label for axis, label in enumerate(labels) if axis not in others]
    for position in np.ndindex(*[data.shape[axis] for axis in others]):
        at = dict(zip(others, position, strict=True))
        scene = at_position(data, at)
        axes, notes = "".join(roles), []
        if UNKNOWN in roles or not {"Y", "X"} <= set(roles):
            axes = guess_axes(scene.shape, roles, rgb=True if roles[-1:] == ["S"] else None)
            if len(axes) > 2:
                notes.append(f"The file does not say what its axes are, so they were taken for {axes}.")
        title = " ".join([name, *(f"{labels[axis]}{index}" for axis, index in at.items())]).strip()
        yield Stack(data=scene, axes=axes, name=title, notes=tuple(notes), **known)

"""The image that a run works on: one layer, or several that are its channels."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ..._arrays import Array, Box
from ..._errors import InputError
from ..._lazy import LazyArray, at_position, window
from ..._stack import PER_CHANNEL, Stack
from ...pipeline import Job
from ._origin import origin_of, title_of
from ._source import pixels, stack_of


@dataclass(frozen=True, eq=False)
class InFile:
    """A selection in its file's terms. `channels` are the selected ones; empty if the layer holds all."""

    path: Path
    stack: Stack
    channels: tuple[int, ...]
    corrected: bool  # the axes are not what the file says

    @property
    def expressible(self) -> bool:
        """A job takes one channel or all."""
        return len(self.channels) in (0, 1, self.stack.size("C"))

    def job(self, job: Job) -> Job:
        """The job for the whole file that does to these channels what `job` does to the layers."""
        if not self.channels:
            return job

        def spread(each: Sequence[float | None], stated: Sequence[float | None]) -> tuple[float | None, ...]:
            known = dict(enumerate(stated)) | dict(zip(self.channels, each, strict=False))
            return tuple(map(known.get, range(self.stack.size("C")))) if each else ()

        one = {"C": self.channels[0]} if len(self.channels) == 1 else {}
        return replace(
            job,
            wavelengths=spread(job.wavelengths, self.stack.wavelengths),
            excitations=spread(job.excitations, self.stack.excitations),
            strengths=spread(job.strengths, ()),
            skip=tuple(self.channels[each] if isinstance(each, int) else each for each in job.skip),
            select={**job.select, **one},
        )


@dataclass(frozen=True, eq=False)
class Selection:
    """`stacks` has one entry per layer. Several layers are joined along a new first axis, C."""

    layers: tuple[Image, ...]
    stacks: tuple[Stack, ...]

    @property
    def layer(self) -> Image:
        """Where the image lies in the viewer, which is the same for all its layers."""
        return self.layers[0]

    @property
    def axes(self) -> str:
        """Those of each layer."""
        return self.stacks[0].axes

    @property
    def joined(self) -> bool:
        return len(self.layers) > 1

    @cached_property
    def stack(self) -> Stack:
        return _joined(self.layers, self.stacks) if self.joined else self.stacks[0]

    def layer_of(self, channel: int) -> Image:
        return self.layers[channel if self.joined else 0]

    def place_of(self, channel: int) -> tuple[Image, int]:
        """A channel's layer, and its number within that."""
        return self.layer_of(channel), 0 if self.joined else channel

    def split(self, stack: Stack) -> list[Stack]:
        """A stack with the axes of `self.stack`, as one per layer. Nothing is read."""
        if not self.joined:
            return [stack]
        return [
            replace(stack.select({"C": c}), data=at_position(stack.data, {0: c}), axes=stack.axes[1:])
            for c in range(stack.size("C"))
        ]

    def in_file(self) -> InFile | None:
        """None unless all the pixels are still those of one scene of a file."""
        origins = [
            origin
            for layer in self.layers
            if (origin := origin_of(layer)) is not None and origin.stack.data is pixels(layer)
        ]
        if len(origins) < len(self.layers) or any(each.whole is not origins[0].whole for each in origins):
            return None
        first = origins[0]
        renamed = dict(zip(first.stack.axes, self.axes, strict=True))
        axes = "".join(renamed.get(letter, letter) for letter in first.whole.axes)
        if first.path is None or len(set(axes)) < len(axes):
            return None
        if first.channel is None:
            stack = replace(self.stack, data=first.whole.data, axes=axes)
        else:
            stack = replace(first.whole, axes=axes, spacing=self.stack.spacing)
        channels = tuple(each.channel for each in origins if each.channel is not None)
        return InFile(first.path, stack, channels, corrected=axes != first.whole.axes)


def select(layers: Sequence[Image], axes: str) -> Selection:
    if not layers:
        raise InputError("There is no image. Open one, or try File > Open Sample > SURE PSF.")
    if any(pixels(layer).shape != pixels(layers[0]).shape for layer in layers):
        raise _not_channels("their sizes differ")
    stacks = tuple(stack_of(layer, axes) for layer in layers)
    if len(layers) > 1:
        _require_channels(layers, stacks)
    return Selection(tuple(layers), stacks)


def _not_channels(reason: str) -> InputError:
    return InputError(f"The selected layers are not the channels of one image: {reason}. Select fewer.")


def _require_channels(layers: Sequence[Image], stacks: Sequence[Stack]) -> None:
    if "C" in stacks[0].axes:
        raise _not_channels("each has channels of its own")
    for layer, stack in zip(layers, stacks, strict=True):
        own, first = ([each.spacing.get(letter, 0) for letter in "ZYX"] for each in (stack, stacks[0]))
        if not np.allclose(own, first, rtol=1e-3) or not np.allclose(layer.scale, layers[0].scale, rtol=1e-3):
            raise _not_channels("their pixel sizes differ")
    for name in ("na", "immersion_index", "modality"):
        if len({getattr(stack, name) for stack in stacks} - {None}) > 1:
            raise _not_channels("their optics differ")


def _joined(layers: Sequence[Image], stacks: Sequence[Stack]) -> Stack:
    first = stacks[0]

    def read(box: Box) -> Array:
        return np.stack([window(stack.data, box[1:]) for stack in stacks[box[0]]])

    dtype = np.result_type(*(stack.data.dtype for stack in stacks))
    data = LazyArray((len(stacks), *first.data.shape), dtype, read, (1, *first.data.shape))
    known: dict[str, Any] = {
        name: tuple(next(iter(getattr(stack, name)), None) for stack in stacks) for name in PER_CHANNEL
    }
    known = {name: values if any(values) else () for name, values in known.items()}
    for name in ("na", "immersion_index", "modality", "pinhole"):
        known[name] = next(filter(None, (getattr(stack, name) for stack in stacks)), None)
    origins = [origin_of(layer) for layer in layers]
    if (origin := origins[0]) and all(each and each.whole is origin.whole for each in origins):
        name = title_of(origin.path, origin.scenes, origin.scene)
    else:
        name = os.path.commonprefix([layer.name for layer in layers]).strip(" _-") or first.name  # noqa: RUF071
        known["channel_names"] = tuple(layer.name for layer in layers)
    known["channel_names"] = tuple(each or "" for each in known["channel_names"])
    notes = tuple(dict.fromkeys(note for stack in stacks for note in stack.notes))
    return replace(first, data=data, axes="C" + first.axes, name=name, notes=notes, **known)

"""What the user typed about the microscope and the channels. It is kept in the image's own layers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from napari.layers import Image, Layer

from ._origin import channels_beside

# By the names of a job's options, with `pixel_size` and `z_step` for its spacing. Lengths are in µm.
Typed = Mapping[str, Any]
# These hold a tuple: one value for all channels, or one for each, with None for an unknown one.
BY_CHANNEL = ("wavelength", "excitation")

_KEY, _CHANNELS = "surepsf_typed", "surepsf_channels"


@dataclass(frozen=True)
class ChannelChoice:
    """One channel's row in the widget. `strength` is as typed, and empty for the common one."""

    on: bool = True
    strength: str = ""


def channel_choice(layer: Layer, channel: int) -> ChannelChoice:
    """`channel` counts within the layer, so it is 0 unless that has a channel axis."""
    return layer.metadata.get(_CHANNELS, {}).get(channel, ChannelChoice())


def keep_channel_choice(layer: Layer, channel: int, choice: ChannelChoice) -> None:
    layer.metadata[_CHANNELS] = {**layer.metadata.get(_CHANNELS, {}), channel: choice}


def all_typed(layer: Layer) -> Typed:
    """For `layer.metadata.update`, which brings back what is typed now."""
    return {key: layer.metadata.get(key, {}) for key in (_KEY, _CHANNELS)}


def typed_strength(typed: Typed, channel: int, strength: str) -> Typed:
    """What `all_typed` returned, with another strength for one channel."""
    return {**typed, _CHANNELS: {**typed[_CHANNELS], channel: ChannelChoice(strength=strength)}}


def typed_for(layers: Sequence[Image]) -> Typed:
    each = [layer.metadata.get(_KEY, {}) for layer in layers]
    typed = {name: value for own in reversed(each) for name, value in own.items()}
    if len(layers) > 1:
        for name in typed.keys() & BY_CHANNEL:
            typed[name] = tuple(own.get(name, (None,))[0] for own in each)
    return typed


def keep_typed(layers: Sequence[Image], name: str, value: Any, everything: Iterable[Layer]) -> None:
    """None forgets the value. What is not a matter of the channel also holds for the image's other ones."""
    if name not in BY_CHANNEL:
        others = list(everything)
        values = {each: value for layer in layers for each in channels_beside(layer, others)}
    elif value is not None and len(value) == len(layers) > 1:
        values = {layer: each and (each,) for layer, each in zip(layers, value, strict=True)}
    elif value is None or 1 in (len(value), len(layers)):
        values = dict.fromkeys(layers, value)
    else:
        return  # a list that is still being typed
    for layer, own in values.items():
        kept = {**layer.metadata.get(_KEY, {}), name: own}
        layer.metadata[_KEY] = {name: each for name, each in kept.items() if each is not None}

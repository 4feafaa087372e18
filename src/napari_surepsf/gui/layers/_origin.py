"""From a file's scene to layers, one per channel, each of which remembers where it came from."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from napari.layers import Image, Layer
from napari.utils.colormaps import Colormap

from ..._errors import InputError
from ..._lazy import at_position
from ..._stack import Stack, frame_axes
from ...io import read_scenes
from ._display import picture

LayerData = tuple[Any, dict[str, Any], str]

_KEY = "surepsf_origin"
_COLORMAPS = {
    "#00ff00": "green",
    "#ff00ff": "magenta",
    "#00ffff": "cyan",
    "#ffff00": "yellow",
    "#ff0000": "red",
    "#0000ff": "blue",
    "#ffffff": "gray",
}
# Up to each emission in µm, the colour that labs give such a dye.
_CUSTOMARY = ((0.49, "#0000ff"), (0.56, "#00ff00"), (0.64, "#ff0000"), (math.inf, "#ff00ff"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Origin:
    """`stack` describes the layer. `channel` is None if that is the whole scene; a sample has no `path`."""

    path: Path | None
    scenes: Sequence[Stack]
    scene: int
    channel: int | None
    stack: Stack

    @property
    def whole(self) -> Stack:
        return self.scenes[self.scene]

    def __deepcopy__(self, _: object) -> Self:
        """napari copies the metadata with a layer, and an open file cannot be copied."""
        return self


def origin_of(layer: Layer) -> Origin | None:
    return layer.metadata.get(_KEY)


def set_origin(layer: Layer, origin: Origin) -> None:
    layer.metadata[_KEY] = origin


def channels_beside(layer: Image, layers: Iterable[Layer]) -> tuple[Image, ...]:
    """The layers that were opened from the same scene, this one included."""
    if (own := origin_of(layer)) is None or own.channel is None:
        return (layer,)
    found = {own.channel: layer}
    for other in layers:
        origin = origin_of(other)
        if origin is not None and origin.whole is own.whole and origin.channel is not None:
            found.setdefault(origin.channel, other)
    return tuple(found[channel] for channel in sorted(found))


def look_up(path: Path, data: Any) -> Origin | None:
    """What the file says about these pixels. napari's own reader keeps nothing but them."""
    try:
        scenes = read_scenes(path, lazy=True)
    except (InputError, OSError):  # another plugin's format, or a file that has gone
        return None
    matches = [index for index, scene in enumerate(scenes) if scene.data.shape == tuple(data.shape)]
    if len(matches) != 1:
        return None
    stack = replace(scenes[matches[0]], data=data)
    return Origin(path=path, scenes=scenes, scene=matches[0], channel=None, stack=stack)


def title_of(path: Path | None, scenes: Sequence[Stack], scene: int) -> str:
    if path is None:
        return scenes[scene].name
    stem = path.stem.removesuffix(".ome")
    return f"{stem} {scenes[scene].name or f'scene {scene}'}" if len(scenes) > 1 else stem


def scene_layers(path: Path | None, scenes: Sequence[Stack], scene: int = 0) -> list[LayerData]:
    """Only a few patches of the image are read, for the contrast."""
    whole, layers = scenes[scene], []
    several = whole.size("C") > 1
    for channel, colour in enumerate(channel_colours(whole)):
        stack = _as_shown(whole, channel)
        label = dict(enumerate(whole.channel_names)).get(channel) or f"channel {channel}"
        origin = Origin(
            path=path, scenes=scenes, scene=scene, channel=channel if several else None, stack=stack
        )
        letters, shown = stack.axes.removesuffix("S"), picture(stack)
        options = {
            "name": title_of(path, scenes, scene) + f" {label}" * several,
            "rgb": "S" in stack.axes,
            "multiscale": len(shown.levels) > 1,
            "axis_labels": tuple(letters.lower().replace("y", "z" if _is_side_view(stack) else "y")),
            "scale": [stack.spacing.get(letter, 1.0) for letter in letters],
            "units": ["µm" if letter in stack.spacing else "pixel" for letter in letters],
            "contrast_limits": shown.limits,
            "metadata": {_KEY: origin},
        }
        if several or "S" not in stack.axes:
            options["blending"] = "additive"
        if "S" not in stack.axes:
            options["colormap"] = _COLORMAPS.get(colour) or Colormap(["black", colour], name=colour)
        layers.append((list(shown.levels) if len(shown.levels) > 1 else stack.data, options, "image"))
    return layers


def channel_colours(stack: Stack) -> list[str]:
    """As "#rrggbb": the file's, or else those of the dyes, provided that they tell the channels apart."""
    count = stack.size("C")
    stated = [colour.lower() for colour in stack.colours if colour and colour != "#000000"]
    dyes = [next(ink for most, ink in _CUSTOMARY if each < most) for each in stack.wavelengths if each]
    for colours in (stated, ["#ffffff"], dyes):
        if len(colours) == len(set(colours)) == count:
            return colours
    return [list(_COLORMAPS)[channel % len(_COLORMAPS)] for channel in range(count)]


def _is_side_view(stack: Stack) -> bool:
    return stack.section and "Z" not in stack.axes


def _as_shown(stack: Stack, channel: int) -> Stack:
    """One channel. napari shows the last axes, so Z must follow time for its 3D view to be right."""
    if "C" in stack.axes:
        one = stack.select({"C": channel})
        data = at_position(stack.data, {stack.axes.index("C"): channel})
        stack = replace(one, data=data, axes=stack.axes.replace("C", ""))
    axes = frame_axes(stack.axes) + "".join(letter for letter in "ZYXS" if letter in stack.axes)
    if axes == stack.axes:
        return stack
    return replace(stack, data=stack.data.transpose([stack.axes.index(letter) for letter in axes]), axes=axes)

"""OME-Zarr 0.4 with a pyramid. Written piece by piece."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from .._arrays import Array
from .._stack import Stack
from ._atomic import StrPath, atomic_path
from ._bands import TILE, bands
from ._embedded import FIT_FILE
from ._json import encode
from .readers import OWN_FIELDS, OWN_KEY

_COLOURS = {"red": "#ff0000", "green": "#00ff00", "blue": "#0000ff", "alpha": "#ffffff"}
_COARSEST_SIDE = 256
_OPTICS = ("modality", "modalities", "na", "immersion_index", "wavelengths", "excitations", "pinhole_sizes")


def write_zarr(path: StrPath, stack: Stack, *, fit: str | None = None, overwrite: bool = False) -> None:
    """In the order TCZYX that the format demands. Colours become channels. `fit` is as for a TIFF."""
    import zarr

    colours = stack.size("S")
    sizes = {"T": stack.frames, "C": stack.size("C") * colours, "Z": stack.size("Z")}
    leading = {letter: size for letter, size in sizes.items() if size > 1 or letter in stack.axes}
    halvings = max(1, math.ceil(math.log2(max(stack.size("Y"), stack.size("X")) / _COARSEST_SIDE)))
    with atomic_path(path, overwrite=overwrite) as draft:
        attributes = _metadata(stack, [*leading, "Y", "X"], halvings)
        group = zarr.create_group(draft, zarr_format=2, attributes=attributes)
        if fit:
            (draft / FIT_FILE).write_text(fit, encoding="utf-8")
        levels = []
        for level in range(1 + halvings):
            plane = [math.ceil(stack.size(letter) / 2**level) for letter in "YX"]
            array = group.create_array(
                str(level),
                shape=(*leading.values(), *plane),
                dtype=stack.data.dtype,
                chunks=(*[1] * len(leading), *(min(TILE, side) for side in plane)),
                chunk_key_encoding={"name": "v2", "separator": "/"},
            )
            levels.append(array)
        for index in np.ndindex(*leading.values()):
            at = dict(zip(leading, index, strict=True))
            channel, colour = divmod(at.get("C", 0), colours)
            place = stack.locate(channel, at.get("T", 0)) | {"Z": at.get("Z", 0), "S": colour}
            for box, band in bands(stack, place, "YX"):
                levels[0][*index, *box] = band
            for finer, coarser in pairwise(levels):
                _fill_halved(Stack(data=finer, axes="".join(leading) + "YX"), at, coarser)


def _fill_halved(finer: Stack, place: dict[str, int], coarser: Any) -> None:
    for box, band in bands(finer, place, "YX"):
        coarser[*place.values(), *(slice(span.start // 2, span.stop // 2) for span in box)] = _halved(band)


def _halved(band: Array) -> Array:
    even = np.pad(band, [(0, side % 2) for side in band.shape], "edge")
    mean: Array = even.reshape(len(even) // 2, 2, -1, 2).mean(axis=(1, 3))
    return (mean if band.dtype.kind == "f" else mean.round()).astype(band.dtype)


def _metadata(stack: Stack, letters: list[str], halvings: int) -> dict[str, Any]:
    steps = {**stack.spacing, "T": stack.time_step}
    axes = [{"name": a.lower(), "type": {"T": "time", "C": "channel"}.get(a, "space")} for a in letters]
    for letter, axis in zip(letters, axes, strict=True):
        if steps.get(letter):
            axis["unit"] = "second" if letter == "T" else "micrometer"
    finest = np.array([steps.get(letter) or 1.0 for letter in letters])
    position = np.array([stack.position.get(letter, 0.0) if steps.get(letter) else 0.0 for letter in letters])
    datasets = []
    for level in range(1 + halvings):
        scale = finest * [2**level if letter in "YX" else 1 for letter in letters]
        centre = position + (scale - finest) / 2  # of the first pixel, which has grown
        placing = [
            {"type": "scale", "scale": scale.tolist()},
            {"type": "translation", "translation": centre.tolist()},
        ]
        datasets.append({"path": str(level), "coordinateTransformations": placing[: 1 + centre.any()]})
    pyramid = {"version": "0.4", "name": stack.name, "type": "mean", "axes": axes, "datasets": datasets}
    own = {name: value for name in (*OWN_FIELDS, *_OPTICS) if (value := getattr(stack, name))}
    return {"multiscales": [pyramid], OWN_KEY: encode(own), **_rendering(stack)}


def _rendering(stack: Stack) -> dict[str, Any]:
    if not (stack.channel_names or stack.colours or "S" in stack.axes):
        return {}
    names, colours = dict(enumerate(stack.channel_names)), dict(enumerate(stack.colours))
    parts = list(_COLOURS.items())[: stack.size("S")] if "S" in stack.axes else [("", "")]
    channels = [
        {
            "label": f"{names.get(channel, '')} {part}".strip(),
            "color": (tint or colours.get(channel) or "#ffffff")[1:].upper(),
            "window": _window(stack, channel, sample),
        }
        for channel in range(stack.size("C"))
        for sample, (part, tint) in enumerate(parts)
    ]
    return {"omero": {"channels": channels}}


def _window(stack: Stack, channel: int, colour: int) -> dict[str, float]:
    """Viewers require display limits beside a channel's name. These are of the stack's middle."""
    middle = {a: slice(max(0, stack.size(a) // 2 - TILE), stack.size(a) // 2 + TILE) for a in "YX"}
    sample = stack.read({**stack.locate(channel, 0), "Z": stack.size("Z") // 2, "S": colour, **middle}, "YX")
    sample = sample[np.isfinite(sample)]
    low, high = (float(sample.min()), float(sample.max())) if sample.size else (0.0, 1.0)
    return {"min": low, "max": high, "start": low, "end": high}

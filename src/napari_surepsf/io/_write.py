"""OME-TIFF and OME-Zarr that keep axes, calibration and channel names. Written piece by piece."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import tifffile

from .._arrays import Array
from ..estimation import Fit, PsfMap
from ..pipeline import FitSet, Psf, Stack, as_fit_set, entries, frame_axes
from ._atomic import StrPath, atomic_path
from ._read import MAP_TITLE

_TILE = 512
_STRETCH = 16 * _TILE  # columns read at once
_UNTILED_PIXELS = 4096**2
_CLASSIC_TIFF_BYTES = 2**32 - 2**26
_COLOURS = ("red", "green", "blue", "alpha")


def write_tiff(path: StrPath, stack: Stack, *, overwrite: bool = False) -> None:
    """T, C and Z keep their order. Further axes that are like time are folded into T."""
    letters = dict.fromkeys("T" if letter in frame_axes(stack.axes) else letter for letter in stack.axes)
    leading = {a: stack.frames if a == "T" else stack.size(a) for a in letters if a in "TCZ"}
    layout = "YXS" if "S" in stack.axes else "YX"
    shape = (*leading.values(), *map(stack.size, layout))
    tiled = stack.size("YX") > _UNTILED_PIXELS

    def pieces() -> Iterator[Array]:
        for index in np.ndindex(*leading.values()):
            at = dict(zip(leading, index, strict=True))
            place = stack.locate(at.get("C", 0), at.get("T", 0)) | {"Z": at.get("Z", 0)}
            if not tiled:
                yield stack.read(place, layout)
                continue
            for _, band in _bands(stack, place, layout):
                yield from (band[:, left : left + _TILE] for left in range(0, band.shape[1], _TILE))

    pixel = stack.steps("XY")
    with atomic_path(path, overwrite=overwrite) as draft:
        tifffile.imwrite(
            draft,
            pieces(),
            shape=shape,
            dtype=stack.data.dtype,
            ome=True,
            bigtiff=math.prod(shape) * stack.data.dtype.itemsize * (1.3 if tiled else 1)
            > _CLASSIC_TIFF_BYTES,
            photometric="rgb" if "S" in layout else "minisblack",
            tile=(_TILE, _TILE) if tiled else None,
            # ImageJ's own opener reads these tags and not the OME-XML.
            resolution=(1e4 / pixel[0], 1e4 / pixel[1]) if pixel else None,
            resolutionunit="centimeter" if pixel else None,
            metadata={"axes": "".join(leading) + layout, **_ome_metadata(stack)},
        )


def _bands(stack: Stack, place: dict[str, int], layout: str) -> Iterator[tuple[tuple[slice, slice], Array]]:
    for top in range(0, stack.size("Y"), _TILE):
        for left in range(0, stack.size("X"), _STRETCH):
            rows, columns = slice(top, top + _TILE), slice(left, left + _STRETCH)
            yield (rows, columns), stack.read({**place, "Y": rows, "X": columns}, layout)


def _ome_metadata(stack: Stack) -> dict[str, Any]:
    metadata: dict[str, Any] = {f"PhysicalSize{letter}": step for letter, step in stack.spacing.items()}
    metadata |= {f"{key}Unit": "µm" for key in metadata}
    if stack.name:
        metadata["Name"] = _printable(stack.name)
    if stack.time_step:
        metadata |= {"TimeIncrement": stack.time_step, "TimeIncrementUnit": "s"}
    channels: list[dict[str, Any]] = [{} for _ in range(stack.size("C"))]
    for channel, name in zip(channels, stack.channel_names, strict=False):
        channel["Name"] = _printable(name)
    for channel, wavelength in zip(channels, stack.wavelengths, strict=False):
        if wavelength:
            channel |= {"EmissionWavelength": round(wavelength * 1000, 6), "EmissionWavelengthUnit": "nm"}
    return metadata | {"Channel": channels}


def _printable(text: str) -> str:
    """XML cannot hold control characters, even escaped."""
    return "".join(character for character in text if character.isprintable())


def write_zarr(path: StrPath, stack: Stack, *, overwrite: bool = False) -> None:
    """OME-Zarr 0.4 at one resolution, in the order TCZYX that it demands. Colours become channels."""
    import zarr

    colours = stack.size("S")
    sizes = {"T": stack.frames, "C": stack.size("C") * colours, "Z": stack.size("Z")}
    leading = {letter: size for letter, size in sizes.items() if size > 1 or letter in stack.axes}
    with atomic_path(path, overwrite=overwrite) as draft:
        attributes = _zarr_metadata(stack, [*leading, "Y", "X"])
        array = zarr.create_group(draft, zarr_format=2, attributes=attributes).create_array(
            "0",
            shape=(*leading.values(), stack.size("Y"), stack.size("X")),
            dtype=stack.data.dtype,
            chunks=(*[1] * len(leading), min(_TILE, stack.size("Y")), min(_TILE, stack.size("X"))),
            chunk_key_encoding={"name": "v2", "separator": "/"},
        )
        for index in np.ndindex(*leading.values()):
            at = dict(zip(leading, index, strict=True))
            channel, colour = divmod(at.get("C", 0), colours)
            place = stack.locate(channel, at.get("T", 0)) | {"Z": at.get("Z", 0), "S": colour}
            for box, band in _bands(stack, place, "YX"):
                array[*index, *box] = band


def _zarr_metadata(stack: Stack, letters: list[str]) -> dict[str, Any]:
    steps = {**stack.spacing, "T": stack.time_step}
    axes = [{"name": a.lower(), "type": {"T": "time", "C": "channel"}.get(a, "space")} for a in letters]
    for letter, axis in zip(letters, axes, strict=True):
        if steps.get(letter):
            axis["unit"] = "second" if letter == "T" else "micrometer"
    scale = {"type": "scale", "scale": [steps.get(letter) or 1.0 for letter in letters]}
    pyramid = {
        "version": "0.4",
        "axes": axes,
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
    }
    metadata: dict[str, Any] = {"multiscales": [pyramid | {"name": stack.name}]}
    names = list(stack.channel_names[: stack.size("C")])
    if "S" in stack.axes:
        names += [""] * (stack.size("C") - len(names))
        names = [f"{name} {colour}".strip() for name in names for colour in _COLOURS[: stack.size("S")]]
    if names:
        channels = [
            {"label": name, "color": "FFFFFF", "window": _window(stack, index)}
            for index, name in enumerate(names)
        ]
        metadata["omero"] = {"channels": channels}
    return metadata


def _window(stack: Stack, index: int) -> dict[str, float]:
    """Viewers require display limits beside a channel's name. These are of the stack's middle."""
    channel, colour = divmod(index, stack.size("S"))
    middle = {a: slice(max(0, stack.size(a) // 2 - _TILE), stack.size(a) // 2 + _TILE) for a in "YX"}
    sample = stack.read({**stack.locate(channel, 0), "Z": stack.size("Z") // 2, "S": colour, **middle}, "YX")
    sample = sample[np.isfinite(sample)]
    low, high = (float(sample.min()), float(sample.max())) if sample.size else (0.0, 1.0)
    return {"min": low, "max": high, "start": low, "end": high}


def write_psf(
    path: StrPath, psf: FitSet | Psf, *, spacing: Sequence[float] | None = None, overwrite: bool = False
) -> None:
    """PSFs as one OME-TIFF by frame and channel. Those of a map lie side by side, as its tiles do.

    `spacing` is needed only for bare arrays; a fit knows its own.
    """
    fits = as_fit_set(psf)
    present = {(frame, channel): each for channel, frame, each in entries(fits) if each is not None}
    first = next(iter(present.values()))
    fit = first.fits[0] if isinstance(first, PsfMap) else first
    spacing = fit.spacing if isinstance(fit, Fit) and fit.spacing else fits.psf_spacing or spacing
    pictures = _equally_large([psf_picture(each) for each in present.values()])
    data = np.zeros((len(fits.fits[0]), len(fits.fits), *pictures[0].shape), np.float32)
    for place, picture in zip(present, pictures, strict=True):
        data[place] = picture
    spatial = "ZYX"[2 - data.ndim :]
    stack = Stack(
        data=data,
        axes="TC" + spatial,
        spacing=dict(zip(spatial[::-1], list(() if spacing is None else spacing)[::-1], strict=False)),
        channel_names=fits.channel_names,
        name=MAP_TITLE if isinstance(first, PsfMap) else "PSF",
    )
    write_tiff(path, stack, overwrite=overwrite)


def psf_picture(psf: Psf) -> Array:
    if not isinstance(psf, PsfMap):
        return psf.psf if isinstance(psf, Fit) else np.asarray(psf)
    kernels = _equally_large([fit.psf for fit in psf.fits])
    columns = len({x for _, x in psf.centers})
    return np.block([kernels[start : start + columns] for start in range(0, len(kernels), columns)])


def _equally_large(kernels: list[Array]) -> list[Array]:
    shape = np.max([kernel.shape for kernel in kernels], axis=0)
    return [np.pad(each, [(gap // 2, gap - gap // 2) for gap in shape - each.shape]) for each in kernels]

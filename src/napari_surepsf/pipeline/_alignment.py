"""Moving the channels of a result onto the first, by what multi-colour beads show.

It is never measured on the specimen: whatever brought two labels closer would invent colocalisation.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._arrays import Array, Box
from .._errors import InputError
from .._lazy import LazyArray, as_dask, window
from .._notes import Note, Place
from .._progress import Progress, during, report
from .._stack import TRANSMITTED, Stack
from ..exposure import WIDEST_RINGS, find_beads, fit_displacement, match_beads, measure_beads

_LEAST_PLANES = 5  # fewer do not show where a bead lies along z
_MOST_LEFT = 0.25  # of a bead's width
_MEASURING = "Measuring the channels' shift on the beads"


@dataclass(frozen=True, kw_only=True, eq=False)
class Alignment:
    """Per channel, `displacements` (3 × 3) turns (1, y, x) into how far along (z, y, x) it shows a point.

    All are in the beads' voxels, which measure `spacing`, and y and x count from the middle of their field.
    A channel that shows no beads has NaN.
    """

    displacements: Array
    spacing: Mapping[str, float]
    field: tuple[int, int]
    channel_names: tuple[str, ...]
    notes: tuple[tuple[Note, ...], ...]  # per channel
    deep: bool  # whether z was measured
    source: Path | None = None

    def for_image(
        self, stack: Stack, select: Mapping[str, int]
    ) -> tuple[tuple[Array, ...], tuple[Note, ...]]:
        """The displacements of the selected channels in this image's voxels, and what the user is told."""
        count = stack.size("C")
        if count != len(self.displacements):
            raise InputError(
                f"The beads have {len(self.displacements)} channels, and the image has {count}. Image the "
                "beads with the same channels."
            )
        zoom = np.array([stack.spacing.get(a, 1) / self.spacing.get(a, 1) for a in "ZYX"])
        zoom[[a not in stack.spacing or a not in self.spacing for a in "ZYX"]] = 1
        volume = stack.size("Z") > 1 and "Z" not in select
        scaled = np.nan_to_num(self.displacements) * np.append(1, zoom[1:]) / zoom[:, None]
        scaled[:, 0] *= volume
        chosen = [select["C"]] if "C" in select else range(count)
        notes = [
            note.at(Place.among(at, len(chosen), stack.channel_names))
            for at, channel in enumerate(chosen)
            for note in self.notes[channel]
        ]
        return tuple(scaled[list(chosen)]), (*notes, *self._doubts(stack, zoom, volume))

    def _doubts(self, stack: Stack, zoom: Array, volume: bool) -> Iterator[Note]:
        if self.channel_names and stack.channel_names and self.channel_names != stack.channel_names:
            yield Note.warning(
                f"The beads' channels are {', '.join(self.channel_names)}, and the image's "
                f"{', '.join(stack.channel_names)}. They were matched by their order: check that it is right."
            )
        if not np.allclose(zoom[1:] * (stack.size("Y"), stack.size("X")), self.field, rtol=0.02):
            yield Note.warning(
                "The beads' field has another size than the image's, and was taken to have the same middle. "
                "If it does not, the channels are not aligned. Image the beads in the same field."
            )
        if volume and not self.deep:
            yield Note.warning("The beads are no stack, so the channels were not aligned along z.")
        if not volume and self.deep:
            yield Note("In a plane the channels cannot be aligned along z.")


def bead_stack(beads: ArrayLike) -> Stack:
    data = np.asarray(beads)
    if data.ndim not in (3, 4):
        raise InputError(f"The beads to align by have shape {data.shape}. Give them as CZYX or CYX.")
    return Stack(data=data, axes="CZYX" if data.ndim == 4 else "CYX")


def measure_alignment(beads: Stack) -> Alignment:
    if (count := beads.size("C")) < 2 or "S" in beads.axes:
        raise InputError(
            f"The beads to align by have the axes {beads.axes}, without channels. Use multi-colour beads, "
            "imaged in every channel."
        )
    deep = beads.size("Z") >= _LEAST_PLANES
    steps = beads.steps("ZYX") or (math.nan, *(beads.steps("YX") or (1.0, 1.0)))
    middle = (np.array([beads.size("Y"), beads.size("X")]) - 1) / 2
    found = [_centres(beads, channel, deep, steps[1] / steps[2]) for channel in range(count)]
    first = next((channel for channel, (centres, _) in enumerate(found) if len(centres)), 0)
    displacements, notes = np.full((count, 3, 3), np.nan), list[tuple[Note, ...]]([()] * count)
    displacements[first], (reference, widths) = 0, found[first]
    for channel, (centres, _) in enumerate(found):
        if channel == first or dict(enumerate(beads.modalities)).get(channel) == TRANSMITTED:
            continue
        if not len(centres) or (shift := match_beads(reference, centres, widths[2])) is None:
            notes[channel] = (
                Note.warning(f"It shows none of the beads of channel {first}, so it was not aligned."),
            )
            continue
        places = (centres[shift.beads] - shift.offsets)[:, 1:] - middle
        displacements[channel], left = fit_displacement(places, shift.offsets, steps[1] / steps[2])
        notes[channel] = tuple(_described(displacements[channel], left, widths, first, steps, middle, deep))
    if np.isnan(np.delete(displacements, first, axis=0)).all():
        raise InputError(
            "No two channels show the same beads, so there is nothing to align by. Use sparse multi-colour "
            "beads that are bright but not saturated."
        )
    return Alignment(
        displacements=displacements,
        spacing=dict(beads.spacing),
        field=(beads.size("Y"), beads.size("X")),
        channel_names=beads.channel_names,
        notes=tuple(notes),
        deep=deep,
        source=next(iter(beads.files), None),
    )


def _centres(beads: Stack, channel: int, deep: bool, aspect: float) -> tuple[Array, Array]:
    """Of the single beads in one channel, and their median widths. Both are (z, y, x) in voxels."""
    report(Progress(_MEASURING))
    volume = np.nan_to_num(beads.read(beads.locate(channel, 0), "ZYX" if "Z" in beads.axes else "YX"))
    volume = volume.reshape(-1, *volume.shape[-2:])
    volume = volume if deep else volume.mean(axis=0, keepdims=True)
    with during(_MEASURING):
        measured = measure_beads(volume, find_beads(volume, WIDEST_RINGS), aspect)
    single = np.array([(bead.centre, bead.fwhm) for bead in measured if not bead.left_out]).reshape(-1, 2, 3)
    return single[:, 0], np.median(single[:, 1], axis=0) if len(single) else np.ones(3)


def _described(
    displacement: Array,
    left: Array,
    widths: Array,
    first: int,
    steps: Sequence[float],
    middle: Array,
    deep: bool,
) -> Iterator[Note]:
    def lengths(voxels: Array) -> str:
        unit = "nm" if np.isfinite(steps[0]) else "voxels"
        shown = voxels * steps * 1000 if unit == "nm" else voxels
        digits = 0 if unit == "nm" else 2
        return (
            ", ".join(
                f"{a} {value:.{digits}f}" for a, value in zip("zyx", shown, strict=True) if deep or a != "z"
            )
            + f" {unit}"
        )

    scatter = np.sqrt(np.mean(left**2, axis=0))
    rim = math.ceil(np.max(abs(displacement[1:]) @ np.append(1, middle)))
    turn = math.degrees(displacement[1, 2] * steps[1] / steps[2])
    yield Note(
        f"It was moved onto channel {first}, undoing a shift of {lengths(displacement[:, 0])}, a "
        f"magnification of {displacement[2, 2]:+.2%} and a rotation of {turn:+.2f}°. Left over on "
        f"{len(left)} beads: {lengths(scatter)} RMS. Up to {rim} pixels at its borders are repeated."
    )
    if np.nanmax(scatter / widths) > _MOST_LEFT:
        yield Note.warning(
            f"After aligning, the beads still lie {np.nanmax(scatter / widths):.1f} widths apart. The "
            "channels differ by more than shift, magnification and rotation. Do not measure colocalisation."
        )


def aligned(result: Stack, displacements: Sequence[Array], darks: Sequence[float], upsample: int) -> Stack:
    """A result in memory is changed in place, and one on disk as it is read. `darks` are the backgrounds."""
    zoom = np.array([1, upsample, upsample])
    finer = [each * zoom[:, None] / zoom for each in displacements]
    if not isinstance(result.data, np.ndarray):
        data = result.data
        moved = LazyArray(data.shape, data.dtype, partial(_moved, result, finer, darks), data.chunksize)
        return replace(result, data=as_dask(moved))
    for channel, frame in np.ndindex(result.size("C"), result.frames):
        report(Progress("Aligning the channels"))
        place = result.locate(channel, frame)
        box = tuple(
            slice(place[a], place[a] + 1) if a in place else slice(0, n) for a, n in result.sizes.items()
        )
        result.data[box] = _moved(result, finer, darks, box)
    return result


def _moved(result: Stack, displacements: Sequence[Array], darks: Sequence[float], box: Box) -> Array:
    """Linear interpolation makes no rings, and keeps each structure's light and its centre."""
    spans = {"Z": slice(0, 1)} | dict(zip(result.axes, box, strict=True))
    sides = np.array([result.size(letter) for letter in "ZYX"])
    middle = (sides[1:] - 1) / 2
    margins = np.max([abs(each) @ np.append(1, middle) for each in displacements], axis=0).astype(int) + 1
    wider = spans | {
        a: slice(max(spans[a].start - margin, 0), min(spans[a].stop + margin, side))
        for a, margin, side in zip("ZYX", margins.tolist(), sides.tolist(), strict=True)
    }
    block = window(result.data, tuple(wider[letter] for letter in result.axes))
    moved = np.empty([span.stop - span.start for span in box], np.float32)
    spatial = [result.axes.index(letter) for letter in "ZYX" if letter in result.axes]
    sources, targets = (np.moveaxis(each, spatial, range(-len(spatial), 0)) for each in (block, moved))
    leading = [letter for letter in result.axes if letter not in "ZYX"]
    start, corner = (np.array([each[a].start for a in "ZYX"]) for each in (spans, wider))
    for index in np.ndindex(targets.shape[: len(leading)]):
        channel = spans["C"].start + index[leading.index("C")] if "C" in leading else 0
        displacement, dark = displacements[channel], np.float32(darks[channel])
        matrix = np.eye(3) + displacement * (0, 1, 1)
        offset = start - corner + displacement @ np.append(1, start[1:] - middle)
        own = slice(-len(spatial), None)
        targets[index] = ndimage.affine_transform(
            sources[index], matrix[own, own], offset[own], targets[index].shape, order=1, mode="nearest"
        )
        targets[index] += (targets[index] - dark) * np.float32(
            np.linalg.det(matrix) - 1
        )  # as its area shrank
    return moved

"""From a PSF as it was measured, or as another program saved it, to a kernel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from .._arrays import Array
from .._errors import InputError, require_positive
from .._notes import Note, as_notes
from .._progress import during
from ..exposure import Spots, find_beads, find_saturated
from ..optics import peak_profiles, resample, sphere_transform, trim
from ._periodic import frequencies

_NO_BACKGROUND = 1e-3  # of the peak: a normalised array with no more at its rim is a finished kernel
_WIPED_OUT = 0.1  # of a bead's transform
_SYMMETRIC = 1e-3  # of the light; no measurement is so even


@dataclass(frozen=True, eq=False)
class Prepared:
    kernel: Array
    notes: tuple[Note, ...]


def prepare_psf(
    psf: ArrayLike,
    ndim: int,
    *,
    spacing: Sequence[float] | None = None,
    psf_spacing: Sequence[float] | None = None,
) -> Prepared:
    """A kernel for an image of `ndim` spatial axes. A stack gives a plane its sharpest section."""
    array, notes = _in_usual_layout(_as_numbers(psf, ndim))
    zoom = _zoom(array.ndim, ndim, spacing, psf_spacing)
    stack = array.reshape(-1, *array.shape[-2:])
    normalised = abs(stack.sum() - 1) < 1e-3
    if not _is_computed(stack, normalised):
        beads = average_beads(stack)
        stack, notes, normalised = beads.mean, (*notes, *beads.notes), False
    elif not normalised and np.ptp(stack) and min(stack.shape[1:]) >= 7:
        stack = stack - _rim(stack)
    kernel = stack[sharpest_plane(stack)] if ndim == 2 else stack
    if not kernel.sum() > 0:
        raise InputError("The PSF has no bright spot above its background. Pass an image of beads.")
    middle = [(side - 1) / 2 for side in kernel.shape]
    finished = normalised and np.array_equal(np.unravel_index(kernel.argmax(), kernel.shape), middle)
    for axis, centre in enumerate(middle if finished else core_centre(kernel)):
        kernel = resample(kernel, axis, centre, zoom[axis])
    return Prepared(trim(kernel.clip(0)), as_notes(notes))


def without_bead(kernel: Array, spacing: Sequence[float], diameter: float) -> Array:
    """The kernel of a point, from that of a solid bead. What the bead all but wipes out is left lost."""
    shape = tuple(2 * side for side in kernel.shape)
    squares = sum((each / step) ** 2 for each, step in zip(frequencies(shape), spacing, strict=True))
    bead = sphere_transform(diameter, np.sqrt(squares))
    inverse = bead * (1 + _WIPED_OUT**2) / (bead**2 + _WIPED_OUT**2)
    return trim(fft.irfftn(fft.rfftn(kernel, shape) * inverse, shape)[*map(slice, kernel.shape)].clip(0))


def _as_numbers(psf: ArrayLike, ndim: int) -> Array:
    remedy = "Pass a fit, a PSF map, or the PSF as a grey YX or ZYX array."
    try:
        array = np.asarray(psf)
    except ValueError as error:
        raise InputError(f"The PSF is not a rectangular array. {remedy}") from error
    if array.dtype.kind not in "buif":
        raise InputError(f"The PSF holds {array.dtype}, not real numbers. {remedy}")
    if array.ndim > 3 or (array.ndim == 3 and array.shape[-1] == 1 < array.shape[-2]):
        array = array.squeeze()
    if array.ndim > 2 and array.shape[-1] in (3, 4) and min(array.shape[-3:-1]) > 4:
        if np.all(array[..., 1:3] == array[..., :1]):  # grey, but saved in colour
            array = array[..., 0]
        elif array.ndim > ndim:
            raise InputError(f"The PSF has shape {array.shape}, like a colour picture. {remedy}")
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(f"The PSF has shape {array.shape}. {remedy}")
    if not np.isfinite(array).all():
        raise InputError("The PSF holds NaN or infinite values. Crop them away or replace them.")
    return array.astype(np.float32 if array.size > 2**22 else float)


def _in_usual_layout(psf: Array) -> tuple[Array, tuple[str, ...]]:
    """With the peak within the array rather than split among its corners, and with z first."""
    notes = []
    peak = np.unravel_index(psf.argmax(), psf.shape)
    lines = [line - psf.min() for line in peak_profiles(psf)]
    wrapped = [
        axis
        for axis, line in enumerate(lines)
        if len(line) >= 5
        and peak[axis] in (0, len(line) - 1)
        # Across the border it is as bright as on the inner side, and far brighter than in the middle.
        and min(line[0], line[-1]) > max(0.5 * line[1 if peak[axis] == 0 else -2], 2 * line[len(line) // 2])
    ]
    if wrapped:
        psf = np.fft.fftshift(psf, wrapped)
        notes.append("The PSF had its peak at the array's border, as for an FFT, and was centred.")
    if psf.ndim == 3 and psf.shape[0] == psf.shape[1] != psf.shape[2]:
        first, second, last = (int(np.sum(line > line.max() / 2)) for line in lines)
        if abs(first - second) <= 1 and last >= 2 * max(first, second):
            psf = np.moveaxis(psf, -1, 0)
            notes.append("The PSF is longest along its last axis, which was therefore taken for z.")
    return psf, tuple(notes)


def _rim(stack: Array) -> float:
    """The level at the border of the plane in focus, which the least light reaches."""
    focus = stack[sharpest_plane(stack)]
    return float(np.median(np.concatenate([focus[0], focus[-1], focus[:, 0], focus[:, -1]])))


def _is_computed(stack: Array, normalised: bool) -> bool:
    """Whether it holds no noise and no other beads. Its faint rim is then light, not background."""
    if min(stack.shape[1:]) < 7:
        return True
    focus = stack[sharpest_plane(stack)]
    y, x = np.subtract(np.unravel_index(focus.argmax(), focus.shape), np.array(focus.shape) // 2)
    if normalised and stack.min() >= 0 and _rim(stack) < _NO_BACKGROUND * focus.max() and y == x == 0:
        return True
    light = stack - stack.min()
    # With even sides, the centre lies between two pixels or on the second.
    centred = light, light[:, 1 - len(focus) % 2 :, 1 - focus.shape[1] % 2 :]
    return any(np.abs(each - each[:, ::-1, ::-1]).sum() <= _SYMMETRIC * light.sum() for each in centred)


def _zoom(
    psf_ndim: int, ndim: int, spacing: Sequence[float] | None, psf_spacing: Sequence[float] | None
) -> list[float]:
    """The size of an image pixel in PSF pixels, per axis of the image."""
    if psf_spacing is None:
        return [1.0] * ndim
    if spacing is None:
        raise InputError("The PSF's pixel size is given but the image's is not. Give `spacing` as well.")
    own, wanted = checked_spacing(psf_spacing, psf_ndim, "PSF"), checked_spacing(spacing, ndim, "image")
    zoom = [1.0] * ndim
    for axis in range(-min(ndim, psf_ndim), 0):
        zoom[axis] = wanted[axis] / own[axis]
    if not all(1 / 20 <= factor <= 50 for factor in zoom):
        raise InputError(
            f"The PSF's pixel size {own} is far from the image's {wanted}. Give both in the same unit."
        )
    return zoom


def checked_spacing(spacing: Sequence[float], ndim: int, whose: str) -> tuple[float, ...]:
    if np.shape(spacing) != (ndim,):
        raise InputError(f"The {whose}'s spacing is {spacing!r}. Give {ndim} numbers, one per spatial axis.")
    for step in spacing:
        require_positive(f"{whose}'s spacing", step)
    return tuple(float(step) for step in spacing)


# Finding the isolated beads in an image or a stack, and averaging them.

_SIGNIFICANCE = 7  # standard deviations of the smoothed background
_DIMMEST = 0.1  # of the brightest bead; the rings of an Airy pattern reach 0.02
_APART, _INSIDE = 3.5, 1.5  # widths at half maximum: from any other bead, and from the border
_UNLIKE = 1.25  # a spot whose area is so many times larger or smaller than most, per side, is no single bead
_CLUMP = 1.8  # nor is one so much brighter than most
_LEAST_RADIUS, _MOST_RADIUS = 3.0, 30.0  # of the average, in widths
_CONE = 8.0  # widths in focus, and as many more per axial width; what lies beyond is uneven background
_FAINTEST = 2.5  # standard deviations of the smoothed noise that the wings must reach
_BLOCKS, _DARKEST = 8, 0.15  # per side, and the share of them that shows a plane's background
_SIGNIFICANT = 3  # standard errors
_SMOOTHING = 1.5  # pixels, for finding how far they do


@dataclass(frozen=True, eq=False)
class Beads:
    """`mean` is ZYX, without background or noise around it, and not yet centred."""

    mean: Array
    notes: tuple[Note, ...]


def average_beads(stack: Array) -> Beads:
    stack = _with_even_background(stack)
    with during("Finding the beads"):
        spots = find_beads(
            stack, _APART, lambda found: found.heights >= _DIMMEST * found.heights.max(initial=0)
        )
    level, noise = _background(stack, spots.projection)
    # The largest of many noisy planes lies above their mean. Smoothing has divided the noise by √(4π).
    least = (_SIGNIFICANCE + np.sqrt(2 * np.log(len(stack)))) * noise / np.sqrt(4 * np.pi)
    if not (spots := spots[spots.projection[*spots.places.T] > least]):
        raise InputError("The PSF has no bright spot above its background. Pass an image of beads.")
    warnings, clipped, single = [], _clipped(spots), _are_single(spots)
    chosen = np.flatnonzero(single & ~clipped if (single & ~clipped).any() else single)
    if not len(chosen):
        chosen = np.zeros(1, int)
        warnings.append(
            "No bead in the PSF's image stands clear of the others and of the border, so the PSF is probably "
            "wrong. Use an image of sparser beads, with more room around them."
        )
    if clipped[chosen].any():
        warnings.append("The bead is saturated, so the PSF is too wide. Use a shorter exposure of the beads.")
    mean = stack - level if len(spots) == 1 else _aligned_mean(spots, chosen, level)
    note = (
        f"The PSF is the average of {len(chosen)} beads." if len(chosen) > 1 else "The PSF is from one bead."
    )
    if others := len(spots) - len(chosen):
        note += f" Left out as crowded, clumped, saturated or at the border: {others}."
    mean = _without_noise(mean, noise / len(chosen) ** 0.5, spots.width)
    return Beads(mean, (Note(note), *map(Note.warning, warnings)))


def sharpest_plane(stack: Array) -> int:
    sums = stack[:, 1:] + stack[:, :-1] if stack.shape[1] > 1 else stack  # so that no hot pixel decides
    sums = sums[..., 1:] + sums[..., :-1] if stack.shape[2] > 1 else sums
    return int(sums.max(axis=(1, 2)).argmax())


def core_centre(psf: Array) -> list[float]:
    """The centroid of the core, which a halo or coma does not pull aside."""
    smooth = ndimage.gaussian_filter(psf, 0.7, mode="constant")
    core = (smooth - 0.2 * smooth.max()).clip(0)
    labels, _ = ndimage.label(core > 0)
    found = ndimage.center_of_mass(core, labels, labels.flat[np.argmax(smooth)])
    return [float(position) for position in found]


def _with_even_background(stack: Array) -> Array:
    """Every plane at the same level in its darkest parts, which no cone fills."""
    side = max(min(stack.shape[1:]) // _BLOCKS, 1)
    rows, columns = (length // side for length in stack.shape[1:])
    blocks = stack[:, : rows * side, : columns * side].reshape(-1, rows, side, columns, side)
    means = blocks.mean(axis=(2, 4)).reshape(len(stack), -1)
    typical = means.mean(axis=0)
    darkest = means[:, typical <= np.quantile(typical, _DARKEST)]
    offsets = darkest.mean(axis=1) - np.median(darkest.mean(axis=1))
    # As far as they differ by more than the noise of their means, which would otherwise join the PSF.
    chance = np.var(darkest - darkest.mean(axis=0) - offsets[:, None]) / darkest.shape[1]
    offsets *= offsets**2 > _SIGNIFICANT**2 * chance
    return stack - offsets[:, None, None]


def _background(stack: Array, projection: Array) -> tuple[float, float]:
    """Its level and noise, in the plane in focus and away from the beads.

    Means, not medians: in counted photons and in 8-bit images most of the background has one value.
    """
    usual = np.median(projection)
    lit = projection > usual + _DIMMEST * (projection.max() - usual)
    distance = ndimage.distance_transform_edt(~lit) if lit.any() else np.ones(lit.shape)
    focus, far = stack[sharpest_plane(stack)], distance >= np.percentile(distance, 60)
    values = focus[far]
    low, high = np.percentile(values, [0.2, 99.8])
    steps = np.diff(focus.clip(low, high), 2)[far[:, 1:-1]]
    return float(values.clip(low, high).mean()), float(np.sqrt(np.sum(steps**2) / max(6 * steps.size, 1)))


def _clipped(spots: Spots) -> Array:
    stack = spots.volume
    if (saturated := find_saturated(stack, float(stack.min()), float(stack.max()))) is None:
        return np.zeros(len(spots), bool)
    return ndimage.maximum_filter(saturated.any(axis=0), round(2 * spots.width) | 1)[*spots.places.T]


def _are_single(spots: Spots) -> Array:
    """Whether each is one bead, with room around it."""
    insets, widths = spots.insets().min(axis=1), spots.widths()
    if len(spots) == 1:
        return insets > 0.7 * widths
    width = np.median(widths)
    room = (spots.distances() > _APART * width) & (insets > _INSIDE * width)
    return (
        room
        & (abs(np.log(widths / width)) < np.log(_UNLIKE))
        & (spots.heights < _CLUMP * np.median(spots.heights))
    )


def _aligned_mean(spots: Spots, chosen: Array, level: float) -> Array:
    """Each bead gives the pixels that are nearer to it than to any other spot."""
    stack, beads = spots.volume, spots[chosen]
    room = np.percentile(spots.distances()[chosen], 75) / 2
    radius = int(np.clip(room, _LEAST_RADIUS * spots.width, _MOST_RADIUS * spots.width))
    reach, centres = math.ceil(_INSIDE * spots.width), []
    for corner in (beads.places - reach).clip(0):
        around = stack[:, corner[0] :, corner[1] :][:, : 2 * reach + 1, : 2 * reach + 1]
        centres.append(np.add(core_centre(around - level), (0, *corner)))
    depths = [round(centre[0]) for centre in centres]
    half = np.array([max(*depths, len(stack) - 1 - min(depths)), radius, radius])
    sums, weights = np.zeros((2, *(2 * half + 1)))
    for centre, place, height in zip(centres, beads.places, beads.heights, strict=True):
        nearest = np.rint(centre).astype(int)
        box = [
            slice(max(c - h, 0), min(c + h + 1, n))
            for c, h, n in zip(nearest, half, stack.shape, strict=True)
        ]
        target = tuple(
            slice(s.start - c + h, s.stop - c + h) for s, c, h in zip(box, nearest, half, strict=True)
        )
        y, x = np.ogrid[box[1], box[2]]
        own, mine = np.hypot(y - place[0], x - place[1]), np.ones((len(y), x.size), bool)
        for other in spots.places[np.abs(spots.places - place).max(axis=1) < 3 * radius]:
            mine &= own <= np.hypot(y - other[0], x - other[1])
        sums[target] += mine * ndimage.shift(stack[tuple(box)] - level, nearest - centre, mode="nearest")
        weights[target] += mine * height
    return sums / np.maximum(weights, 1e-30) * beads.heights.mean()


def _without_noise(psf: Array, noise: float, width: float) -> Array:
    """Keep what is joined to the peak and stands out. Noise clipped at zero would add up to a false halo."""
    smooth = ndimage.gaussian_filter(psf, (0, _SMOOTHING, _SMOOTHING), mode="constant")
    peak = np.unravel_index(smooth.argmax(), psf.shape)
    z, y, x = (axis - at for axis, at in zip(np.ogrid[tuple(map(slice, psf.shape))], peak, strict=True))
    depth = np.sum(smooth[:, peak[1], peak[2]] > smooth[peak] / 2).clip(1)
    cone = np.hypot(y, x) < _CONE * width * (1 + np.abs(z) / depth)
    labels, _ = ndimage.label(cone & (smooth > _FAINTEST * noise / (np.sqrt(4 * np.pi) * _SMOOTHING)))
    spot = labels[peak]
    return np.where((labels == spot) & (spot > 0), psf, 0)

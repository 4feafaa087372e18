"""From a PSF as it was measured, or as another program saved it, to a kernel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array
from ..._errors import InputError, require_positive
from ...inversion import peak_profiles, resample, trim
from ._beads import average_beads, core_centre, sharpest_plane

_NO_BACKGROUND = 1e-3  # of the peak: a normalised array with no more at its rim is a finished kernel
_SYMMETRIC = 1e-3  # of the light; no measurement is so even


@dataclass(frozen=True, eq=False)
class Prepared:
    kernel: Array
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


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
    warnings: tuple[str, ...] = ()
    if not _is_computed(stack, normalised):
        beads = average_beads(stack)
        stack, notes, warnings, normalised = beads.mean, (*notes, *beads.notes), beads.warnings, False
    elif not normalised and np.ptp(stack) and min(stack.shape[1:]) >= 7:
        stack = stack - _rim(stack)
    kernel = stack[sharpest_plane(stack)] if ndim == 2 else stack
    if not kernel.sum() > 0:
        raise InputError("The PSF has no bright spot above its background. Pass an image of beads.")
    middle = [(side - 1) / 2 for side in kernel.shape]
    finished = normalised and np.array_equal(np.unravel_index(kernel.argmax(), kernel.shape), middle)
    for axis, centre in enumerate(middle if finished else core_centre(kernel)):
        kernel = resample(kernel, axis, centre, zoom[axis])
    return Prepared(trim(kernel.clip(0)), notes, warnings)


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

"""From a PSF as it was measured to a kernel: odd sides, centred, no background, sum 1."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, ndimage

from ..._arrays import Array
from ..._errors import InputError, require_positive


def prepare_psf(
    psf: ArrayLike,
    ndim: int,
    *,
    spacing: Sequence[float] | None = None,
    psf_spacing: Sequence[float] | None = None,
) -> Array:
    """A kernel for an image of `ndim` spatial axes. A stack gives a plane its sharpest section."""
    kernel = _as_numbers(psf, ndim)
    zoom = _zoom(kernel.ndim, ndim, spacing, psf_spacing)
    kernel, noise = _without_background(kernel)
    if kernel.ndim > ndim:
        kernel = kernel[np.argmax(ndimage.gaussian_filter(kernel, (0, 1, 1)).max(axis=(1, 2)))]
    kernel = kernel.reshape((1,) * (ndim - kernel.ndim) + kernel.shape)
    if noise:
        kernel = _without_noise(kernel, noise)
    if not kernel.sum() > 0:
        raise InputError("The PSF has no bright spot above its background. Pass the image of one bead.")
    for axis, centre in enumerate(_centre(kernel)):
        kernel = _resample(kernel, axis, centre, zoom[axis])
    return trim(kernel.clip(0))


def trim(kernel: Array, negligible: float = 1e-6) -> Array:
    """Drop the margins that hold no light, and normalise."""
    radii = reach(kernel, negligible)
    box = tuple(slice(n // 2 - r, n // 2 + r + 1) for n, r in zip(kernel.shape, radii, strict=True))
    trimmed: Array = kernel[box] / kernel[box].sum()
    return trimmed


def narrow(kernel: Array, factors: Sequence[float]) -> Array:
    """The kernel with each axis's width multiplied by its factor."""
    for axis, factor in enumerate(factors):
        if factor != 1:
            kernel = _resample(kernel, axis, kernel.shape[axis] // 2, 1 / factor)
    return trim(kernel.clip(0))


def reach(kernel: Array, outside: float) -> tuple[int, ...]:
    """Per axis, the distance from the centre beyond which only that share of the light falls."""
    radii = []
    for axis, side in enumerate(kernel.shape):
        profile = np.moveaxis(kernel, axis, 0).reshape(side, -1).sum(axis=1)
        tails = np.cumsum((profile + profile[::-1])[: side // 2])
        radii.append(int(np.sum(tails > outside * profile.sum())))
    return tuple(radii)


def _as_numbers(psf: ArrayLike, ndim: int) -> Array:
    remedy = "Pass a fit, a PSF map, or the PSF as a grey YX or ZYX array."
    try:
        array = np.asarray(psf)
    except ValueError as error:
        raise InputError(f"The PSF is not a rectangular array. {remedy}") from error
    if array.dtype.kind not in "buif":
        raise InputError(f"The PSF holds {array.dtype}, not real numbers. {remedy}")
    while array.ndim > 3 and len(array) == 1:
        array = array[0]
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(f"The PSF has shape {array.shape}. {remedy}")
    if array.ndim > ndim and array.shape[-1] in (3, 4) and min(array.shape[:2]) > 4:
        raise InputError(f"The PSF has shape {array.shape}, like a colour picture. {remedy}")
    if not np.isfinite(array).all():
        raise InputError("The PSF holds NaN or infinite values. Crop them away or replace them.")
    return array.astype(float)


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


def _without_background(psf: Array) -> tuple[Array, float]:
    """The PSF less the level at its rim, and the noise there. A computed kernel has neither."""
    if min(psf.shape[-2:]) < 7:
        return psf, 0.0
    planes = psf.reshape(-1, *psf.shape[-2:])
    sides = [planes[:, 0], planes[:, -1], planes[:, :, 0], planes[:, :, -1]]
    rim = np.concatenate(sides, axis=1)
    level = float(np.median(rim))
    normalised = abs(psf.sum() - 1) < 1e-4
    if normalised and np.allclose(psf, np.flip(psf), rtol=1e-3, atol=1e-6 * psf.max()):
        return psf, 0.0
    noise = float(np.median(np.abs(np.diff(rim, 2, axis=1)))) / (0.6745 * 6**0.5)
    if normalised and np.ptp(psf) == 0:
        return psf, 0.0
    return psf - level, noise


def _without_noise(psf: Array, noise: float) -> Array:
    """Keep what is joined to the brightest spot and stands out from the noise.

    Noise clipped at zero would add up to a false halo, and other beads to false echoes.
    """
    smooth = ndimage.gaussian_filter(psf, [0] * (psf.ndim - 2) + [1.5, 1.5], mode="constant")
    labels, _ = ndimage.label(smooth > 2.5 * noise / (2 * np.sqrt(np.pi) * 1.5))
    spot = labels.flat[np.argmax(smooth)]
    return np.where((labels == spot) & (spot > 0), psf, 0)


def _centre(psf: Array) -> list[float]:
    """The centroid of the core, which a halo or coma does not pull aside."""
    middle = [(side - 1) / 2 for side in psf.shape]
    if abs(psf.sum() - 1) < 1e-3 and np.array_equal(np.unravel_index(psf.argmax(), psf.shape), middle):
        return middle  # a finished kernel, however lopsided
    smooth = ndimage.gaussian_filter(psf, 0.7, mode="constant")
    core = (smooth - 0.2 * smooth.max()).clip(0)
    labels, _ = ndimage.label(core > 0)
    found = ndimage.center_of_mass(core, labels, labels.flat[np.argmax(smooth)])
    return [float(position) for position in found]


def _resample(psf: Array, axis: int, centre: float, zoom: float) -> Array:
    """Centre one axis and bring it to the image's pixel size."""
    side = psf.shape[axis]
    if side == 1:
        return psf
    if abs(centre - round(centre)) < 0.02:
        centre = round(centre)
    half = int(np.ceil(max(centre, side - 1 - centre) / zoom))
    # Each new pixel collects the light between its edges, so none is lost and nothing aliases.
    edges = centre + zoom * (np.arange(-half, half + 2) - 0.5)
    padding = [(3, 3) if each == axis else (0, 0) for each in range(psf.ndim)]
    light = np.cumsum(np.pad(psf, padding), axis)
    spline = interpolate.make_interp_spline(np.arange(-3, side + 3) + 0.5, light, k=5, axis=axis)
    collected: Array = np.diff(spline(edges.clip(-0.5, side - 0.5)), axis=axis)
    return collected

"""Kernels have odd sides, are centred and sum to 1."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Array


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
            kernel = resample(kernel, axis, kernel.shape[axis] // 2, 1 / factor)
    return trim(kernel.clip(0))


def reach(kernel: Array, outside: float) -> tuple[int, ...]:
    """Per axis, the distance from the centre beyond which only that share of the light falls."""
    radii, rest = [], kernel
    for side in kernel.shape:
        profile, rest = rest.reshape(side, -1).sum(axis=1), rest.sum(axis=0)
        tails = np.cumsum((profile + profile[::-1])[: side // 2])
        radii.append(int(np.sum(tails > outside * profile.sum())))
    return tuple(radii)


def peak_profiles(psf: Array) -> list[Array]:
    """Per axis, the line through the brightest pixel."""
    peak = [int(index) for index in np.unravel_index(psf.argmax(), psf.shape)]
    return [np.moveaxis(psf, axis, -1)[tuple(peak[:axis] + peak[axis + 1 :])] for axis in range(psf.ndim)]


def core_widths(kernel: Array) -> tuple[float, ...]:
    """Per axis, the full width at half maximum of the line through the peak, in pixels."""
    widths = []
    for side, profile in zip(kernel.shape, peak_profiles(kernel), strict=True):
        line = np.pad(profile, 1)
        places, step = np.linspace(0, side + 1, 20 * side + 21, retstep=True)
        widths.append(float(step * np.sum(np.interp(places, np.arange(side + 2), line) > line.max() / 2)))
    return tuple(widths)


def resample(psf: Array, axis: int, centre: float, zoom: float) -> Array:
    """Centre one axis, and give it pixels that are `zoom` times as large."""
    side = psf.shape[axis]
    if abs(centre - round(centre)) < 0.02:
        centre = round(centre)
    if side == 1 or (zoom == 1 and 2 * centre == side - 1 and side % 2):
        return psf
    from scipy import interpolate

    half = int(np.ceil(max(centre, side - 1 - centre) / zoom))
    # Each new pixel collects the light between its edges, so none is lost and nothing aliases.
    edges = centre + zoom * (np.arange(-half, half + 2) - 0.5)
    light = np.cumsum(np.pad(np.eye(side), [(3, 3), (0, 0)]), axis=0)
    spline = interpolate.make_interp_spline(np.arange(-3, side + 3) + 0.5, light, k=5)
    shares = np.diff(spline(edges.clip(-0.5, side - 0.5)), axis=0)
    return np.moveaxis(np.tensordot(shares, psf, (1, axis)), 0, axis)

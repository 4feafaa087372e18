"""PSFs on the pixel grid: making them, their widths, and changing their size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._arrays import Array

# From a transfer function to a PSF on the pixel grid, and from that to its widths.

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
FWHM_TIMES_CUTOFF = 1.029  # of Airy's pattern
NYQUIST_FWHM = 2.0  # pixels; a narrower PSF is undersampled
AXIAL_FWHM = 0.886  # of a perfect focus, in waves of defocus
_LARGEST_RADIUS = 160
_OVERSAMPLING = 32


def kernel_from_transfer(transfer: Callable[[Sequence[Array]], Array], radius: Sequence[float]) -> Array:
    """Odd sides keep a symmetric transfer function's kernel real, even if it is not periodic."""
    shape = [2 * min(max(math.ceil(reach), 2), _LARGEST_RADIUS) + 1 for reach in radius]
    grid = np.meshgrid(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]), indexing="ij")
    values = transfer([axis.ravel() for axis in grid]).reshape(grid[0].shape)
    kernel: Array = fft.fftshift(fft.irfftn(values, shape)).clip(0)
    kernel /= kernel.sum()
    return kernel


def sphere_transform(diameter: float, frequencies: Array) -> Array:
    """Of a solid bead, at cycles per the diameter's unit."""
    x = np.pi * diameter * np.asarray(frequencies, float) + 1e-3
    return 3 * (np.sin(x) - x * np.cos(x)) / x**3


def axis_profiles(kernel: Array) -> list[tuple[Array, Array]]:
    """Per axis, the distance from the centre in pixels and the band-limited profile through the centre."""
    profiles = []
    for axis, side in enumerate(kernel.shape):
        line = kernel[tuple(slice(None) if i == axis else n // 2 for i, n in enumerate(kernel.shape))]
        fine = fft.fftshift(fft.irfft(fft.rfft(fft.ifftshift(line)), side * _OVERSAMPLING)) * _OVERSAMPLING
        profiles.append(((np.arange(len(fine)) - len(fine) // 2) / _OVERSAMPLING, fine))
    return profiles


def axis_widths(kernel: Array) -> Array:
    """FWHM in pixels along each axis through a kernel's centre."""
    return np.array([profile_fwhm(distance, profile) for distance, profile in axis_profiles(kernel)])


def profile_fwhm(distance: Array, profile: Array) -> float:
    """The full width at half maximum around the peak; as far as the profile goes, if it never falls so far.

    A profile that starts at distance zero is one half of a symmetric one.
    """
    half, peak = profile.max() / 2, int(profile.argmax())

    def crossing(places: Array, values: Array) -> float:
        below = int(np.argmax(values < half))
        around = [below, below - 1]
        return float(np.interp(half, values[around], places[around]) if below else places[-1])

    if distance[0] == 0:
        return 2 * crossing(distance[peak:], profile[peak:])
    return crossing(distance[peak:], profile[peak:]) - crossing(distance[peak::-1], profile[peak::-1])


# Kernels have odd sides, are centred and sum to 1.


def trim(kernel: Array, negligible: float = 1e-6) -> Array:
    """Drop the margins that hold no light, and normalise."""
    radii = reach(kernel, negligible)
    box = tuple(slice(n // 2 - r, n // 2 + r + 1) for n, r in zip(kernel.shape, radii, strict=True))
    return kernel[box] / kernel[box].sum()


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


# A blur that changes with the depth that the light comes from.


@dataclass(frozen=True, eq=False)
class KernelsByDepth:
    """ZYX kernels of one shape, each exact for light from its plane of the stack.

    The planes rise, and may be fractions. Between two of them the kernels are blended linearly, and beyond
    the ends the nearest holds.
    """

    planes: tuple[float, ...]
    kernels: tuple[Array, ...]

    def shares(self, planes: Array) -> Array:
        """(kernel, plane): how much of the light from each of these planes each kernel spreads."""
        return np.array([np.interp(planes, self.planes, own) for own in np.eye(len(self.planes))], np.float32)

    def at(self, plane: float) -> Array:
        return np.tensordot(self.shares(np.array([plane]))[:, 0], self.kernels, 1)

    def counted_from(self, first: int) -> "KernelsByDepth":
        """The same blur, for a block whose plane 0 is the stack's plane `first`."""
        return KernelsByDepth(tuple(plane - first for plane in self.planes), self.kernels)

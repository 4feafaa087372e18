"""From a transfer function to a PSF on the pixel grid, and from that to its widths."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from .._arrays import Array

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

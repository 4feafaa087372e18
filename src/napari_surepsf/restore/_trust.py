"""How far each voxel is trusted, given that the PSF is not exact.

An error in the PSF is multiplied by the detail that it blurs. For the usual structures of an image the
strength allows for that. Beside one that outshines them, the error is far above the noise, and a scene that
explained it would break into shards within a crater. So there it counts as further noise.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._arrays import Array
from .._threads import Team
from ..optics import core_widths
from ._compiled import box_mean, smoothed
from ._periodic import workers

FULL_TRUST = 127  # trust is kept in one byte, as this times its cube root
HALO = 2.0  # widths, within which a PSF's errors lie
# In axial widths. With less, a bright body would be placed by its light out of focus, which is known worst.
_AXIAL_SPREAD = 1.5


@dataclass(frozen=True)
class PsfError:
    """It adds `share`² times the energy of the detail to the variance, where that is more than `usual`."""

    share: float
    usual: float


def psf_detail(plane: Array, width: float, coarsest: float = HALO) -> Array:
    """What a plane holds on the scales of a PSF of this FWHM, up to so many times that."""
    return smoothed(plane, width / 4) - smoothed(plane, max(coarsest * width, 1))


def detail_energy(image: Array, kernel: Array) -> Array:
    """The local mean of that detail's square, as ZYX."""
    *axial, y, x = core_widths(kernel)
    planes, width = image.reshape(-1, *image.shape[-2:]), (y + x) / 2
    energy = np.empty(planes.shape, np.float32)

    def measure(z: int) -> None:
        energy[z] = smoothed(psf_detail(planes[z], width) ** 2, width)

    Team(workers(image.size)).each(range(len(planes)), measure)
    return ndimage.gaussian_filter1d(
        energy, _AXIAL_SPREAD * max(axial, default=1), 0, output=energy, truncate=2
    )


def find_trust(data: Array, kernel: Array, error: PsfError, variance: Callable[[Array], Array]) -> Array:
    """`variance` is the detector's, by the light."""
    levels = np.empty(data.shape, np.int8)
    for index, energy in zip(np.ndindex(data.shape[:-2]), detail_energy(data, kernel), strict=True):
        noise = variance(box_mean(data[index], 3))
        trust = noise / (noise + error.share**2 * (energy - error.usual).clip(0))
        levels[index] = np.ceil(FULL_TRUST * np.cbrt(trust))
    return levels


def trust_of(levels: Array) -> Array:
    """The detector's share in the variance; zero where nothing is known."""
    return (np.abs(levels) * np.float32(1 / FULL_TRUST)) ** 3

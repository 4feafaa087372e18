"""One grey image made ready for any method: normalised, and free of flicker and scan lines."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array
from ..spectrum import find_flicker
from ._channels import Screened
from ._statistics import Statistics

_SLOWEST_FLICKER = 0.1  # cycles per plane; slower changes make no stripes, and may be the specimen's
_NOT_PASSED = 0.02  # of the axial transfer function
_DARK_WINDOW, _LIFT_WINDOW = 5, 15  # pixels
_DARKER = 4  # standard deviations below the background that a window must be to count as darker
_DEEPER = 4  # how much deeper than it looks a dark place may be without the blur


@dataclass(frozen=True, kw_only=True, eq=False)
class Observation:
    """A block whose first pixel lies at `origin` in the whole image.

    `data` is normalised, and smooth where it is not `known`. A pixel that is `clipped` (None if none is) says
    only that there was at least so much light.
    """

    data: Array
    known: Array
    clipped: Array | None
    origin: tuple[int, ...]
    kernel: Array
    upsample: int
    statistics: Statistics

    def piece(self, box: tuple[slice, ...], kernel: Array) -> "Observation":
        return replace(
            self,
            data=self.data[box],
            known=self.known[box],
            clipped=None if self.clipped is None else self.clipped[box],
            origin=tuple(int(start + span.start) for start, span in zip(self.origin, box, strict=True)),
            kernel=kernel,
        )


def observe(
    screened: Screened, kernel: Array, statistics: Statistics, upsample: int, origin: tuple[int, ...]
) -> Observation:
    image, ceiling = screened.filled, screened.sensor.ceiling
    data = np.subtract(image, statistics.level)
    data = np.divide(data, statistics.sigma, out=data).astype(np.float32, copy=False)
    if data.ndim == 3 and len(kernel) > 1:
        gains = find_flicker(data, statistics.background, _slowest_flicker(kernel))
        for plane, gain in zip(data, gains.tolist(), strict=True):
            plane[:] = (plane - statistics.background) / gain + statistics.background
    if statistics.lines:
        data -= statistics.lines.noise(data)
    return Observation(
        data=data,
        known=screened.valid,
        clipped=None if ceiling is None else screened.valid & (image == ceiling),
        origin=origin,
        kernel=kernel,
        upsample=upsample,
        statistics=statistics,
    )


def _slowest_flicker(kernel: Array) -> float:
    """A plane's whole light cannot change faster than the PSF lets it: in widefield, hardly at all."""
    transfer = np.abs(fft.rfft(kernel.sum(axis=(1, 2)), max(512, len(kernel))))
    faded = np.flatnonzero(transfer < _NOT_PASSED)
    return max(0.6 * faded[0] / (len(transfer) - 1), _SLOWEST_FLICKER) if len(faded) else 0.5


def lift_dark_parts(observation: Observation) -> Array | None:
    """Add smooth light, in place, wherever this block is darker than the background, and return it.

    The background was measured elsewhere, perhaps on a few pieces of a large image.
    """
    statistics, lift = observation.statistics, None
    noise = float(np.sqrt(statistics.variance(np.float32(statistics.background)))) / _DARK_WINDOW
    for index in np.ndindex(observation.data.shape[:-2]):
        plane, limit = observation.data[index], statistics.background - _DARKER * noise
        if plane.min() >= limit:
            continue
        deficit = (limit - ndimage.uniform_filter(plane, _DARK_WINDOW)) * observation.known[index]
        if deficit.max() > 0:
            lift = np.zeros_like(observation.data) if lift is None else lift
            widened = ndimage.maximum_filter(deficit.clip(0), _LIFT_WINDOW)
            lift[index] = _DEEPER * ndimage.uniform_filter(widened, _LIFT_WINDOW)
            plane += lift[index]
    return lift

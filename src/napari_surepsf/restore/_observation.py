"""One grey image made ready for any method: normalised, and free of flicker, fixed pattern and scan lines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array
from .._threads import in_parallel
from ..exposure import find_fixed_pattern, find_flicker
from ..optics import KernelsByDepth, core_widths
from ._blur import SceneGrid
from ._compiled import box_mean
from ._pixels import Pixels
from ._statistics import Statistics
from ._trust import FULL_TRUST, PsfError, find_trust

_SLOWEST_FLICKER = 0.1  # cycles per plane; slower changes make no stripes, and may be the specimen's
_NOT_PASSED = 0.02  # of the axial transfer function
_DARK_WINDOW, _LIFT_WINDOW = 5, 15  # pixels
_DARKER = 4  # standard deviations below the background that a window must be to count as darker
_DEEPER = 4  # how much deeper than it looks a dark place may be without the blur


@dataclass(frozen=True, kw_only=True, eq=False)
class Observation:
    """A block whose first pixel lies at `origin` in the whole image.

    `data` is normalised, and smooth where it is not `known`. A pixel that is `clipped` (None if none is) says
    only that there was at least so much light. `trust` is as `trust_of` reads it. Where the blur varies
    `by_depth`, whose planes are the whole image's, `kernel` is the typical one. `device` is where it is to be
    restored.
    """

    data: Array
    known: Array
    clipped: Array | None
    trust: Array
    origin: tuple[int, ...]
    kernel: Array
    by_depth: KernelsByDepth | None = None
    upsample: int
    statistics: Statistics
    device: str = "cpu"
    discarded: float = 0.0  # of a part that is checked, as `discarded_detail` gives it

    @property
    def grid(self) -> SceneGrid:
        return SceneGrid.around(self.data.shape, self.kernel, self.upsample)

    @property
    def blur_by_depth(self) -> KernelsByDepth | None:
        """`by_depth`, counted from this block's first plane."""
        return self.by_depth and self.by_depth.counted_from(self.origin[0])

    def draw_noise(self) -> Array:
        """Noise like the image's own, and the same at every call."""
        statistics, lateral = self.statistics, (-2, -1)
        variance = statistics.variance(ndimage.uniform_filter(self.data, 3, axes=lateral))
        white = np.random.default_rng(0).standard_normal(self.data.shape, np.float32)
        return statistics.coloured(white) * np.sqrt(variance) * self.known

    def halves(self) -> tuple["Observation", "Observation"]:
        """Two exposures of half the light whose noise is independent: the image plus and minus its like.

        Each is normalised by its own noise, so its values are the whole's over √2.
        """
        noise, root = self.draw_noise() * np.float32(self.statistics.actual), np.float32(2**0.5)
        statistics = replace(
            self.statistics,
            sigma=self.statistics.sigma * 2**0.5,
            shot=self.statistics.shot * 2**0.5,
            background=self.statistics.background / 2**0.5,
            power_law=replace(self.statistics.power_law, amplitude=self.statistics.power_law.amplitude / 2),
        )
        return (
            replace(self, data=(self.data + noise) / root, statistics=statistics),
            replace(self, data=(self.data - noise) / root, statistics=statistics),
        )

    def trusted(self, rim: int) -> Array:
        """The voxels that say exactly how much light there was, and lie so far within the frame's sides."""
        trusted = self.known.copy() if self.clipped is None else self.known & ~self.clipped
        for axis in (-2, -1):
            lines = np.moveaxis(trusted, axis, 0)
            width = min(rim, len(lines) // 4)
            lines[:width] = lines[len(lines) - width :] = False
        return trusted

    @property
    def lateral_width(self) -> float:
        return float(np.mean(core_widths(self.kernel)[-2:]))

    def inner_voxels(self) -> Array | None:
        """Those that are clear of the frame and of whatever is not data. None if too few are to judge by."""
        width = self.lateral_width
        counted = ndimage.minimum_filter(self.trusted(int(width) + 2), 2 * int(width) + 1, axes=(-2, -1))
        if ends := len(counted) // 5 * (counted.ndim - 2):
            counted[:ends] = counted[-ends:] = False
        return counted if counted.sum() >= (4 * width) ** 2 else None

    def with_psf_error(self, error: PsfError | None) -> "Observation":
        statistics = replace(self.statistics, psf_error=error)
        levels = (
            find_trust(self.data, self.kernel, error, statistics.variance) if error else np.int8(FULL_TRUST)
        )
        return replace(self, statistics=statistics, trust=self.known * levels)

    def with_blur(self, blur: Array | KernelsByDepth) -> "Observation":
        if isinstance(blur, KernelsByDepth):
            return replace(self, kernel=blur.at(float(np.mean(blur.planes))), by_depth=blur)
        return replace(self, kernel=blur, by_depth=None)

    def piece(self, box: tuple[slice, ...]) -> "Observation":
        return replace(
            self,
            data=self.data[box],
            known=self.known[box],
            trust=self.trust[box],
            clipped=None if self.clipped is None else self.clipped[box],
            origin=tuple(int(start + span.start) for start, span in zip(self.origin, box, strict=True)),
        )


def observe(
    pixels: Pixels, kernel: Array, statistics: Statistics, upsample: int, origin: tuple[int, ...]
) -> Observation:
    image, ceiling = pixels.filled, pixels.sensor.ceiling
    data = np.subtract(image, statistics.level)
    data = np.divide(data, statistics.sigma, out=data).astype(np.float32, copy=False)
    if data.ndim == 3 and len(kernel) > 1:
        gains = find_flicker(data, statistics.background, _slowest_flicker(kernel))
        for plane, gain in zip(data, gains.tolist(), strict=True):
            plane[:] = (plane - statistics.background) / gain + statistics.background
        if (pattern := find_fixed_pattern(data)) is not None:
            data -= pattern
    if statistics.lines:
        data -= statistics.lines.noise(data)
    return Observation(
        data=data,
        known=pixels.valid,
        trust=pixels.valid,
        clipped=None if ceiling is None else pixels.valid & (image == ceiling),
        origin=origin,
        kernel=kernel,
        upsample=upsample,
        statistics=statistics,
    ).with_psf_error(statistics.psf_error)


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
        deficit = (limit - box_mean(plane, _DARK_WINDOW)) * observation.known[index]
        if deficit.max() > 0:
            lift = np.zeros_like(observation.data) if lift is None else lift
            widened = ndimage.maximum_filter(deficit.clip(0), _LIFT_WINDOW)
            lift[index] = _DEEPER * box_mean(widened, _LIFT_WINDOW)
            plane += lift[index]
    return lift


# What the rest of the package knows of a restoration method.


@dataclass(frozen=True, eq=False)
class Solution:
    """The normalised scene within the frame, and a way to get the image that the microscope makes of it.

    That image includes the light that the method took to come from beyond the frame. The notes are for the
    user.
    """

    scene: Array
    predicted: Callable[[], Array]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Method:
    """
    Attributes
    ----------
    summary
        One line for the user.
    solve
        From the observation, the strength and the number of iterations (None unless it has `iterations`) to
        its solution. It reports the share of its time that has passed.
    bytes_per_pixel
        Peak working memory, result included, for planes and for volumes; None if it cannot restore volumes.
    iterations
        From the statistics and the automatic strength to how many to run; None if it does not iterate.
    context
        The pixels around a block that it needs besides those that the PSF reaches.
    chosen_by_risk
        Whether SURE chooses its strength. The others derive theirs from the image's spectrum.
    corrected
        Whether its scene's holes are filled, and the scene is scaled to hold the light that was recorded.
    on_devices
        Whether it runs on the observation's device. The others use the CPU.
    """

    summary: str
    solve: Callable[[Observation, float, int | None], Solution]
    bytes_per_pixel: tuple[int, int | None]
    iterations: Callable[[Statistics, float], int] | None = None
    context: int = 12
    chosen_by_risk: bool = False
    corrected: bool = False
    on_devices: bool = False

    def solve_all(
        self, observations: Sequence[Observation], strength: float, iterations: int | None
    ) -> list[Solution]:
        return in_parallel(lambda each: self.solve(each, strength, iterations), observations)

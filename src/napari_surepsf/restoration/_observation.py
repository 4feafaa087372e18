"""One grey image made ready for any method: normalised, completed beyond its frame, and free of lines."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ._channels import Screened
from ._statistics import Statistics
from .operators import Blur, apply_filter, complete, pad, padded_shape, refine


@dataclass(frozen=True, kw_only=True, eq=False)
class Observation:
    """`data` and `known` lie on the periodic grid `blur.shape`, with the image in its first corner.

    `frame` is the image's shape, and `origin` its place in the larger image that it may be a block of.
    """

    data: Array
    known: Array
    frame: tuple[int, ...]
    origin: tuple[int, ...]
    blur: Blur
    scene_power: Array
    statistics: Statistics

    def crop(self, scene: Array) -> Array:
        return scene[tuple(map(slice, refine(self.frame, self.blur.upsample)))]

    def denoised(self) -> Array:
        """The data with less noise, and still blurred."""
        signal = 0.2 * self.blur.recorded_power(self.scene_power)
        return apply_filter(self.data, signal / (signal + 1))

    def difficulty(self) -> float:
        """By what factor the blur dims the finest detail that still stands above the noise."""
        signal = self.blur.recorded_power(self.scene_power)
        share = signal / (signal + 1)
        weight = share * (1 - share) * (share > 0.1)
        if not weight.any():
            return 1.0
        passed = self.blur.recorded_power(np.ones((), np.float32))
        return float(np.exp(np.average(np.log((signal + 1e-20) / (passed + 1e-20)), weights=weight) / 2))

    @cached_property
    def floor(self) -> Array:
        """On the sensor's grid, the level that the scene does not go below.

        It sinks wherever this block is darker than the image that the statistics came from.
        """
        statistics = self.statistics
        window = (1,) * (self.data.ndim - 2) + (5, 5)
        noise = float(np.sqrt(statistics.variance(np.float32(statistics.floor)))) / 5
        deficit = statistics.floor - 4 * noise - ndimage.uniform_filter(self.data, window, mode="wrap")
        deficit = np.maximum(deficit, 0, out=deficit) * self.known
        if deficit.any():
            deficit = pad(deficit[tuple(map(slice, self.frame))], deficit.shape)
            wide = (3,) * (self.data.ndim - 2) + (15, 15)
            deficit = ndimage.uniform_filter(
                ndimage.maximum_filter(deficit, wide, mode="wrap"), wide, mode="wrap"
            )
        floor: Array = np.float32(statistics.floor) - 4 * deficit
        return floor


def observe(
    screened: Screened,
    kernel: Array,
    statistics: Statistics,
    upsample: int = 1,
    origin: tuple[int, ...] | None = None,
) -> Generator[float, None, Observation]:
    image, valid, ceiling = screened.filled, screened.valid, screened.sensor.ceiling
    blur = Blur(kernel, padded_shape(image.shape, kernel), upsample)
    data = pad((image - statistics.level) / statistics.sigma, blur.shape)
    scene_power = statistics.scene_power(blur.fine, upsample)
    lines = statistics.line_power(blur.shape)
    precision = 1 / (blur.recorded_power(scene_power) + 1 + lines)
    yield 0.0
    # A saturated pixel says only that there was at least so much light. Taken at its word, it makes a ring.
    clipped = np.zeros_like(valid) if ceiling is None else valid & (image == ceiling)
    inside = data[tuple(map(slice, image.shape))]
    least = inside[clipped]
    gaps = clipped | ~valid
    yield from complete(data, image.shape, gaps if gaps.any() else None, precision)
    inside[clipped] = np.maximum(inside[clipped], least)
    if lines.any():
        data = apply_filter(data, 1 - lines * precision)
    known = np.zeros(blur.shape, bool)
    known[tuple(map(slice, image.shape))] = valid
    return Observation(
        data=data,
        known=known,
        frame=image.shape,
        origin=origin or (0,) * image.ndim,
        blur=blur,
        scene_power=scene_power,
        statistics=statistics,
    )

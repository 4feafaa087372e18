"""One grey image made ready for any method: normalised, completed beyond its frame, and free of lines."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ._blur import Blur, apply_filter, refine
from ._borders import complete, pad, padded_shape
from ._statistics import Statistics


@dataclass(frozen=True, kw_only=True, eq=False)
class Observation:
    """`data` and `known` lie on the periodic grid `blur.shape`, with the image in its first corner."""

    data: Array
    known: Array
    frame: tuple[int, ...]
    blur: Blur
    scene_power: Array
    statistics: Statistics

    def crop(self, scene: Array) -> Array:
        return scene[tuple(map(slice, refine(self.frame, self.blur.upsample)))]


def observe(image: Array, valid: Array, kernel: Array, statistics: Statistics, upsample: int) -> Observation:
    """From an image whose invalid pixels are filled smoothly."""
    blur = Blur(kernel, padded_shape(image.shape, kernel), upsample)
    precise = np.result_type(image.dtype, np.float32)
    data = pad(np.subtract(image, statistics.level, dtype=precise) / statistics.sigma, blur.shape)
    scene_power = statistics.scene_power(blur.fine, upsample)
    lines = statistics.line_power(blur.shape)
    precision = 1 / (blur.recorded_power(scene_power) + 1 + lines)
    complete(data, image.shape, None if valid.all() else ~valid, precision)
    if lines.any():
        data = apply_filter(data, 1 - lines * precision)
    known = np.zeros(blur.shape, bool)
    known[tuple(map(slice, image.shape))] = valid
    return Observation(
        data=data, known=known, frame=image.shape, blur=blur, scene_power=scene_power, statistics=statistics
    )

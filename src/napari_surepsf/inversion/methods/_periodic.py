"""An observation completed to a periodic one, for the methods that work on its spectrum."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._progress import report
from .._observation import Observation
from .._statistics import Statistics
from ..operators import Blur, apply_filter, complete, pad, padded_shape, refine
from ._method import Solution


@dataclass(frozen=True, kw_only=True, eq=False)
class Periodic:
    """`data` and `known` lie on the grid `blur.shape`, with the image (`frame`) in its first corner."""

    data: Array
    known: Array
    frame: tuple[int, ...]
    blur: Blur
    scene_power: Array
    statistics: Statistics

    def solution(self, scene: Array) -> Solution:
        """From a scene on the whole grid."""
        blur, frame = self.blur, self.frame
        return Solution(
            scene[tuple(map(slice, refine(frame, blur.upsample)))],
            lambda: blur.forward(scene)[tuple(map(slice, frame))],
        )

    def variance(self) -> Array:
        """Of the noise in each pixel."""
        signal = 0.2 * self.blur.blurred_power(self.scene_power)
        return self.statistics.variance(apply_filter(self.data, signal / (signal + 1)))


def make_periodic(observation: Observation) -> Periodic:
    image, kernel, upsample = observation.data, observation.kernel, observation.upsample
    blur = Blur(kernel, padded_shape(image.shape, kernel), upsample)
    data, frame = pad(image, blur.shape), tuple(map(slice, image.shape))
    scene_power = observation.statistics.scene_power(blur.fine, upsample)
    report(0.0)
    # Taken at its word, a saturated pixel makes a ring.
    clipped = np.zeros_like(observation.known) if observation.clipped is None else observation.clipped
    gaps = clipped | ~observation.known
    precision = 1 / (blur.blurred_power(scene_power) + 1)
    complete(data, image.shape, gaps if gaps.any() else None, precision)
    data[frame][clipped] = np.maximum(data[frame][clipped], image[clipped])
    known = np.zeros(blur.shape, bool)
    known[frame] = observation.known
    return Periodic(
        data=data,
        known=known,
        frame=image.shape,
        blur=blur,
        scene_power=scene_power,
        statistics=observation.statistics,
    )

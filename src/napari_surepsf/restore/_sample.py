"""The small parts of images on which a restoration is tried and checked."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Box
from ..exposure import busiest_boxes
from ..optics import core_widths
from ._kernel_grid import KernelGrid
from ._observation import Observation, lift_dark_parts, observe
from ._pixels import Pixels
from ._residual import discarded_detail
from ._statistics import Statistics

_SIDES = {2: 128, 3: 64}  # by the number of axes
_WIDTHS = 16  # of the PSF, that a side spans at least
_MOST_PLANES = 32
# There is a part for each so many times its size in the image; one alone may hold only one kind of structure.
_TIMES, _FEWEST_PARTS, _MOST_PARTS = 64, 2, 4


@dataclass(frozen=True, eq=False)
class Part:
    """With the blur that holds there, and its first pixel's place in the whole image."""

    pixels: Pixels
    kernel: Array
    origin: tuple[int, ...]


def choose_parts(grey: Pixels, grid: KernelGrid, shape: tuple[int, ...]) -> list[Part]:
    """The busiest first. In a sample of a larger image of this shape, the blur is the mean one."""
    parts, sampled = [], grey.filled.shape
    for box in _boxes(grey, grid.mean_kernel):
        origin = tuple(
            span.start + (whole - own) // 2 for span, whole, own in zip(box, shape, sampled, strict=True)
        )
        parts.append(
            Part(grey.piece(box), grid.nearest(box) if sampled == shape else grid.mean_kernel, origin)
        )
    return parts


def observe_parts(
    by_image: Sequence[Sequence[Part]], grid: KernelGrid, statistics: Statistics
) -> list[Observation]:
    """The images take turns, and each has at least one part."""
    in_turn = filter(None, itertools.chain(*itertools.zip_longest(*by_image)))
    observations = []
    for part in itertools.islice(in_turn, max(_MOST_PARTS, len(by_image))):
        observed = observe(part.pixels, part.kernel, statistics, 1, part.origin)
        discarded = discarded_detail((part.pixels.filled - statistics.level) / statistics.sigma, observed)
        observations.append(replace(observed, by_depth=grid.by_depth, discarded=discarded))
        lift_dark_parts(observations[-1])
    return observations


def _boxes(grey: Pixels, kernel: Array) -> list[Box]:
    shape, width = grey.filled.shape, core_widths(kernel)[-1]
    side = int(np.clip(_WIDTHS * width, _SIDES[len(shape)], 1.5 * _SIDES[len(shape)]))
    lengths = np.minimum((_MOST_PLANES, side, side)[-len(shape) :], shape).tolist()
    if math.prod(shape) <= _FEWEST_PARTS * math.prod(lengths):
        lengths = shape
    count = int(np.clip(math.prod(shape) // (_TIMES * math.prod(lengths)), _FEWEST_PARTS, _MOST_PARTS))
    block, detector = max(round(width / 1.5), 2), grey.sensor.screening.detector
    return busiest_boxes(grey.filled, lengths, count, block=block, usable=~grey.kept, detector=detector)

"""Filling the dark holes of a scene that the image does not show.

Beside a bright structure, a deconvolution rings and makes up for the PSF's errors. On a dark ground the limit
at zero stops that. On a lit one, such as cytoplasm or cleared tissue, it digs a hole. So the scene may be
darker than the ground around it only as far as the image is, times the contrast that the restoration gains.
"""

import numpy as np

from .._arrays import Array
from .._threads import CORES, Team
from ._observation import Observation
from .operators import box_mean, core_widths, enlarge

_SAMPLES = 7  # per side of a tile, one width of the PSF apart
_LOW, _MIDDLE = 14, 24  # the ranks among a tile's samples of its 30th and 50th percentile


def holes_reach(kernel: Array) -> int:
    """The pixels on either side that a place's ground depends on."""
    return 3 * _SAMPLES * _stride(kernel) // 2


def fill_holes(scene: Array, observation: Observation) -> None:
    """In place. Tiles are counted from the whole image's corner, so that chunks agree."""
    stride, upsample = _stride(observation.kernel), observation.upsample
    (rows, down), (columns, across) = (
        _tiles(side, start, stride)
        for side, start in zip(observation.data.shape[-2:], observation.origin[-2:], strict=True)
    )

    def percentiles(plane: Array) -> tuple[Array, Array]:
        samples = plane[rows[:, None, :, None], columns[None, :, None, :]]
        ordered = np.sort(samples.reshape(len(rows), len(columns), -1))
        return ordered[..., _LOW], ordered[..., _MIDDLE]

    def everywhere(tiles: Array) -> Array:
        (left, rightward), (upper, downward) = across, down
        lines = np.ascontiguousarray(tiles[:, left] * (1 - rightward) + tiles[:, left + 1] * rightward)
        values: Array = lines[upper] + np.diff(lines, axis=0)[upper] * downward[:, None]
        return values

    def fill(index: tuple[int, ...]) -> None:
        image = box_mean(observation.data[index], stride | 1)
        low, middle = percentiles(scene[index][::upsample, ::upsample])
        dip = (everywhere(percentiles(image)[1]) - image).clip(0)
        floor = everywhere(2 * low - middle) - np.float32(observation.statistics.contrast) * dip
        np.maximum(scene[index], enlarge(floor, upsample), out=scene[index])

    Team(CORES).each(list(np.ndindex(scene.shape[:-2])), fill)


def _stride(kernel: Array) -> int:
    return max(round(core_widths(kernel)[-1]), 2)


def _tiles(side: int, start: int, stride: int) -> tuple[Array, tuple[Array, Array]]:
    """Along one axis: each tile's samples, and for each pixel the tile before it and the next one's share."""
    length = _SAMPLES * stride
    places = (start + np.arange(side) - (length - stride) / 2) / length
    tiles = np.arange(np.floor(places[0]), np.floor(places[-1]) + 2).astype(int)
    samples = (tiles[:, None] * length + stride * np.arange(_SAMPLES) - start) % (2 * side)
    mirrored = np.minimum(samples, 2 * side - 1 - samples)
    return mirrored, (np.floor(places).astype(int) - tiles[0], (places % 1).astype(np.float32))

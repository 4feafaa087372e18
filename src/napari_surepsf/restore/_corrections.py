"""What is done to a scene after it is solved for."""

import numpy as np
from scipy import ndimage

from .._arrays import Array
from .._threads import CORES, Team
from ..optics import core_widths
from ._compiled import box_mean
from ._observation import Observation
from ._periodic import enlarge

# Filling the dark holes of a scene that the image does not show.
#
# Beside a bright structure, a deconvolution rings and makes up for the PSF's errors. On a dark ground the
# limit at zero stops that. On a lit one, such as cytoplasm or cleared tissue, it digs a hole. So the scene
# may be darker than the ground around it only as far as the image is, times the contrast that the restoration
# gains.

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
        return lines[upper] + np.diff(lines, axis=0)[upper] * downward[:, None]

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


# Removing the light that one plane of a thick specimen receives from above and below its focus.
#
# One plane cannot tell haze from a smooth structure in focus, so this is the no-neighbours method (Monck et
# al. 1992): a share of the smoothed scene is taken for haze, but never more light than there is.

# Both set on simulated specimens ten depths of field thick. At 0.9 nuclei turn hollow. A share read from each
# image did worse, and would differ between crops.
USUAL_SHARE = 0.8
_WIDTHS = 1.5  # the haze's standard deviation, in widths of the PSF


def haze_width(kernel: Array) -> float:
    """The haze's standard deviation, in pixels."""
    return _WIDTHS * float(np.mean(core_widths(kernel)[-2:]))


def remove_haze(scene: Array, width: float, share: float, dark: float) -> None:
    """Subtract, in place, that share of the smooth light above the dark level."""
    light = (scene - np.float32(dark)).clip(0)
    scene -= np.minimum(np.float32(share) * ndimage.gaussian_filter(light, width, axes=(-2, -1)), light)

"""The bright spots of a plane or a stack, as one table from which each user takes those that it needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, spatial

from .._arrays import Array
from .._progress import report

_SIGNIFICANCE = 8.0  # standard deviations of the smoothed projection
_FIRST_WIDTH = 3.0  # pixels; the search is repeated with the width that it finds
_BACKGROUND = 9  # widths, of the square whose median is the background
_LOBE_RATIO = 3.0  # a maximum beside one that is so many times brighter is a ring or a side lobe of it
_HOT_LIFT = 0.1  # of a pixel's height; a focus lifts the neighbouring pixels by more


@dataclass(frozen=True, eq=False)
class Spots:
    """A row per local maximum of the smoothed projection along z, brightest first."""

    places: Array  # (y, x)
    heights: Array  # above the background
    noise: float  # the heights' standard deviation where there is no spot
    width: float  # the usual FWHM in pixels
    volume: Array
    projection: Array  # without its background

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, rows: Array | slice) -> "Spots":
        return replace(self, places=self.places[rows], heights=self.heights[rows])

    def planes(self) -> Array:
        """In which each is brightest."""
        reach = max(round(self.width / 4), 1)
        boxes = (_around(self.volume, y, x, reach) for y, x in self.places)
        return np.array([box.mean(axis=(1, 2)).argmax() for box in boxes], int)

    def widths(self) -> Array:
        """The diameter of a disc with the area that lies above each one's half maximum."""
        return np.array([_half_maximum_width(self.projection, y, x, self.width) for y, x in self.places])

    def insets(self) -> Array:
        """Each one's distance from the nearer border, along y and x."""
        return np.minimum(self.places, np.subtract(self.projection.shape, 1) - self.places)

    def distances(self) -> Array:
        """From each to its nearest neighbour."""
        return spatial.KDTree(self.places).query(self.places, k=[2])[0][:, 0]

    def distinct(self, lobes: float) -> "Spots":
        """Without hot pixels, and without the side lobes of brighter spots, which reach so many widths."""
        spots = self[np.array([not _is_hot_pixel(self.volume, y, x) for y, x in self.places], bool)]
        near = spatial.KDTree(spots.places).query_ball_point(spots.places, lobes * self.width)
        return spots[np.array([spots.heights[others].max() for others in near]) < _LOBE_RATIO * spots.heights]


def find_spots(volume: Array, width: float) -> Spots:
    """All maxima of a ZYX array, those of the noise included, for spots of about this FWHM."""
    smooth = _projection(volume, width / 4)
    return _maxima(volume, smooth, smooth, width)


def find_beads(volume: Array, lobes: float, stand_out: Callable[[Spots], Array] | None = None) -> Spots:
    """Distinct spots of a width that is not known. By default, those that stand out from the noise count."""
    smooth, width = _projection(volume, 1), _FIRST_WIDTH
    for _ in range(2):
        spots = _maxima(volume, smooth, ndimage.gaussian_filter(smooth, width / 4), width)
        spots = spots[
            stand_out(spots) if stand_out else spots.heights > _SIGNIFICANCE * spots.noise
        ].distinct(lobes)
        if not spots:
            break
        # Weighted so that neither one bright aggregate nor many faint specks decide.
        width = float(np.quantile(spots.widths(), 0.5, weights=np.sqrt(spots.heights), method="inverted_cdf"))
    return replace(spots, width=width)


def _projection(volume: Array, smoothing: float) -> Array:
    smooth = np.full(volume.shape[1:], -np.inf, np.float32)
    for index, plane in enumerate(volume):
        report(index / len(volume))
        np.maximum(smooth, ndimage.gaussian_filter(plane, smoothing, output=np.float32), out=smooth)
    return smooth


def _maxima(volume: Array, smooth: Array, matched: Array, width: float) -> Spots:
    background = _background(matched, width)
    heights = matched - background
    low, level, high = np.quantile(heights, [0.16, 0.5, 0.84])
    heights -= level
    # The upper side holds the spots' own light in a full field; the lower side is cut off in a dark one.
    noise = max(min(high - level, 2 * (level - low)), 1e-3 * heights.max())
    peaks = (heights == ndimage.maximum_filter(heights, max(round(width), 2) | 1)) & (heights > 0)
    labels, count = ndimage.label(peaks, np.ones((3, 3)))  # a saturated spot has a flat top
    own = labels[peaks] - 1
    places = np.transpose([np.bincount(own, each, count) // np.bincount(own) for each in np.nonzero(peaks)])
    places = places.astype(int)[np.argsort(-heights[*places.astype(int).T], kind="stable")]
    return Spots(places, heights[*places.T], float(noise), width, volume, smooth - background)


def _background(picture: Array, width: float) -> Array:
    """A running median, of one sample per width."""
    step = max(round(width), 1)
    medians = ndimage.median_filter(picture[::step, ::step], _BACKGROUND, mode="nearest")
    return np.asarray(
        ndimage.affine_transform(
            medians, np.eye(2) / step, output_shape=picture.shape, order=1, mode="nearest"
        )
    )


def _around(picture: Array, y: int, x: int, reach: int) -> Array:
    return picture[..., max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]


def _is_hot_pixel(volume: Array, y: int, x: int) -> bool:
    *_, second, first = np.sort(_around(volume, y, x, 1).max(axis=0).astype(float), axis=None)
    level = np.median(_around(volume, y, x, 3).max(axis=0))
    return bool(second - level < _HOT_LIFT * (first - level))


def _half_maximum_width(smooth: Array, y: int, x: int, width: float) -> float:
    reach = round(_BACKGROUND / 2 * width)
    box, centre = _around(smooth, y, x, reach), (min(y, reach), min(x, reach))
    labels, _ = ndimage.label(box >= (box[centre] + min(np.quantile(box, 0.25), box[centre])) / 2)
    return float(np.sqrt(4 / np.pi * np.sum(labels == labels[centre])))

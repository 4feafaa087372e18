"""Where the bright spots of a field are, and roughly how wide."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, spatial

from .._arrays import Array
from .._progress import report

_SIGNIFICANCE = 8.0  # standard deviations of the smoothed projection
_FIRST_WIDTH = 3.0  # pixels; the search is repeated with the width that it finds
_BACKGROUND = 9  # widths, of the square whose median is the background
# A maximum this close (in widths) to one that is so many times brighter is a ring or a side lobe of it.
_LOBE_REACH, _LOBE_RATIO = 8.0, 3.0
_HOT_LIFT = 0.1  # of a pixel's height; a focus lifts the neighbouring pixels by more


@dataclass(frozen=True, eq=False)
class Spots:
    """`places` has a row (y, x) for each spot, brightest first. `width` is their usual FWHM in pixels."""

    places: Array
    heights: Array
    width: float


def find_spots(volume: Array) -> Spots:
    """The local maxima of the projection along z that stand out from its noise. Reports how far it is."""
    smooth = np.full(volume.shape[1:], -np.inf, np.float32)
    for index, plane in enumerate(volume):
        report(index / len(volume))
        np.maximum(smooth, ndimage.gaussian_filter(plane, 1, output=np.float32), out=smooth)
    sharp = volume.max(axis=0).astype(np.float32)
    spots = _maxima(smooth, sharp, _FIRST_WIDTH)
    report(1.0)
    return _maxima(smooth, sharp, spots.width) if len(spots.places) else spots


def _maxima(smooth: Array, sharp: Array, width: float) -> Spots:
    matched = ndimage.gaussian_filter(smooth, width / 4)
    background = _background(matched, width)
    heights = matched - background
    low, level, high = np.quantile(heights, [0.16, 0.5, 0.84])
    heights -= level
    # The upper side holds the beads' own light in a full field; the lower side is cut off in a dark one.
    noise = max(min(high - level, 2 * (level - low)), 1e-3 * heights.max())
    peaks = (heights == ndimage.maximum_filter(heights, round(width) | 1)) & (heights > _SIGNIFICANCE * noise)
    labels, _ = ndimage.label(peaks, np.ones((3, 3)))  # a saturated spot has a flat top
    tops = [[(span.start + span.stop - 1) // 2 for span in box] for box in ndimage.find_objects(labels)]
    places = np.array([top for top in tops if not _is_hot_pixel(sharp, *top)], int).reshape(-1, 2)
    places = places[np.argsort(-heights[*places.T], kind="stable")]
    own = heights[*places.T]
    if not len(places):
        return Spots(places, own, width)
    near = spatial.KDTree(places).query_ball_point(places, _LOBE_REACH * width)
    apart = np.array([own[others].max() for others in near]) < _LOBE_RATIO * own
    places, own = places[apart], own[apart]
    levelled = smooth - background
    widths = [_half_maximum_width(levelled, y, x, width) for y, x in places]
    # Weighted so that neither one bright aggregate nor many faint specks decide.
    usual = np.quantile(widths, 0.5, weights=np.sqrt(own), method="inverted_cdf")
    return Spots(places, own, float(usual))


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
    return picture[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]


def _is_hot_pixel(sharp: Array, y: int, x: int) -> bool:
    *_, second, first = np.sort(_around(sharp, y, x, 1), axis=None)
    level = np.median(_around(sharp, y, x, 3))
    return bool(second - level < _HOT_LIFT * (first - level))


def _half_maximum_width(smooth: Array, y: int, x: int, width: float) -> float:
    """The diameter of a disc with the area that lies above half the maximum."""
    reach = round(_BACKGROUND / 2 * width)
    box, centre = _around(smooth, y, x, reach), (min(y, reach), min(x, reach))
    labels, _ = ndimage.label(box >= (box[centre] + min(np.quantile(box, 0.25), box[centre])) / 2)
    return float(np.sqrt(4 / np.pi * np.sum(labels == labels[centre])))

"""Pixels that are not data: hot, dead or saturated ones, and how any gap is filled."""

import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ._detector import Detector, measure_detector
from ._gaps import bridge, find_bridged, find_frame

_HOT = 6  # noise standard deviations
# A spot as narrow as σ = 0.5 px lifts its neighbours by this share of its height; a hot pixel does not.
_NARROWEST_LIFT = 0.15
_THINNING = 1.8  # clipped noise of σ = 2.5 steps has 1.9 times as many pixels at one step as at three
_STRIP_PIXELS = 1 << 16
_CROSS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])
_CORNERS = np.array([(-1, -1), (1, 1), (1, -1), (-1, 1)])


@dataclass(frozen=True, eq=False)
class Screening:
    """Which pixels of one grey image are no light. Small, so that it can be kept where the image is not."""

    checksum: tuple[object, ...]  # of that image
    detector: Detector
    hot: Array  # flat indices
    _missing: Array | None  # packed bits

    def is_of(self, grey: Array) -> bool:
        return self.checksum == _checksum(grey)

    def missing(self, shape: tuple[int, ...]) -> Array:
        """True for NaN, for what was never recorded, and outside the mask."""
        if self._missing is None:
            return np.zeros(shape, bool)
        return np.unpackbits(self._missing, count=math.prod(shape)).view(bool).reshape(shape)


def as_float(grey: Array) -> Array:
    """In the form that `screen` takes. Not copied, where possible."""
    return np.ascontiguousarray(grey, np.result_type(grey.dtype, np.float32).newbyteorder("="))


def screen(grey: Array, detector: Detector | None = None, mask: Array | None = None) -> Screening:
    """The detector is measured too, unless it is known. No image counts as that of a masked screening."""
    missing = ~np.isfinite(grey) | find_frame(grey)
    if mask is not None:
        missing |= ~mask
    box, data, hot = (slice(None),) * grey.ndim, grey, np.zeros(grey.shape, bool)
    if (gaps := missing.any()) and not missing.all():
        (box,) = ndimage.find_objects((~missing).view(np.uint8))
    if gaps:
        data = np.where(missing[box], np.nan, grey[box])
    detector = detector or measure_detector(data)
    hot[box] = find_hot_pixels(data, detector)
    checksum = _checksum(grey) if mask is None else ()
    return Screening(checksum, detector, np.flatnonzero(hot), np.packbits(missing) if gaps else None)


def _checksum(grey: Array) -> tuple[object, ...]:
    return grey.shape, zlib.crc32(as_float(grey).data)


def find_hot_pixels(grey: Array, detector: Detector) -> Array:
    """Single pixels (or pairs) that stand out more sharply than any optics could make them, up or down."""
    hot = np.zeros(grey.shape, bool)
    if detector.sigma == 0 or min(grey.shape[-2:]) < 5:
        return hot
    rows = grey.reshape(-1, grey.shape[-1])
    row, column, bend = _sharp_along_rows(rows, _HOT * detector.sigma)
    # In a bright image most of these are only photon noise.
    likely = bend > _HOT / 2 * detector.sigma_at(rows[row, _reflect(column + 2, rows.shape[1])])
    row, column = row[likely], column[likely]
    plane, y = np.divmod(row, grey.shape[-2])

    def around(offsets: Array) -> Array:
        ys = _reflect(y + offsets[:, :1], grey.shape[-2])
        values: Array = rows[plane * grey.shape[-2] + ys, _reflect(column + offsets[:, 1:], grey.shape[-1])]
        return values.astype(float)

    value, cross = rows[row, column].astype(float), around(_CROSS)
    near, far = np.median(cross, axis=0), np.median(around(2 * _CROSS), axis=0)
    sign, height = np.sign(value - near), abs(value - near)
    runner_up = np.sort(sign * np.concatenate([cross, around(_CORNERS)]), axis=0)[-2]
    noise = np.maximum(detector.sigma, detector.sigma_at(near))
    # Where there is little light, a few photons stand out by many standard deviations.
    photon = max(detector.gain or 0, float(np.all(value == value.round())))
    found = (
        (height > _HOT * (noise + photon))
        & (sign * (near - far) < _NARROWEST_LIFT * height)
        & (sign * value - runner_up > height / 2)
    )
    hot.reshape(rows.shape)[row[found], column[found]] = True
    return hot


def _sharp_along_rows(rows: Array, threshold: float) -> tuple[Array, Array, Array]:
    """Rows, columns and heights of the few pixels worth a closer look. Strips stay in the cache."""
    found, heights = [], []
    height = max(1, _STRIP_PIXELS // rows.shape[1])
    for top in range(0, len(rows), height):
        strip = rows[top : top + height].astype(np.result_type(rows.dtype, np.float32), copy=False)
        bend = np.empty(strip.shape, strip.dtype)
        np.add(strip[:, :-2], strip[:, 2:], out=bend[:, 1:-1])
        bend[:, 0], bend[:, -1] = 2 * strip[:, 1], 2 * strip[:, -2]
        bend *= 0.5
        with np.errstate(invalid="ignore"):
            bend -= strip
        sharp = np.flatnonzero(np.abs(bend, out=bend) > threshold)
        found.append(sharp + top * rows.shape[1])
        heights.append(bend.ravel()[sharp])
    row, column = np.divmod(np.concatenate(found), rows.shape[1])
    return row, column, np.concatenate(heights)


def _reflect(index: Array, side: int) -> Array:
    return side - 1 - abs(side - 1 - abs(index))


def find_saturated(grey: Array, lowest: float, highest: float) -> Array | None:
    """Pixels at the highest value, if they pile up there as only clipping makes them."""
    top: Array = grey == highest
    count = np.count_nonzero(top)
    if count < 5:
        return None
    just_below = np.count_nonzero(grey == np.max(grey, where=~top, initial=lowest))
    return top if count > just_below and np.any(top[..., 1:] & top[..., :-1]) else None


def share_cut_off(grey: Array, lowest: float) -> float:
    """The share of pixels that were clipped at the lowest value, as subtracting a background does."""
    heights = grey.ravel()[:: 2 * (grey.size // (4 * _STRIP_PIXELS)) + 1] - lowest
    above = heights[heights > 0]
    if not len(above):
        return 0.0
    # Counted photons pile up at zero too, but thin out at once above it.
    rows = grey.reshape(-1, grey.shape[-1])[:: grey.size // (4 * _STRIP_PIXELS) + 1] - lowest
    in_darkness = rows[:, 1:-1][(rows[:, :-2] == 0) & (rows[:, 2:] == 0)]
    for values in (above, in_darkness):
        first, third = (np.count_nonzero(abs(values / above.min() - level) < 0.5) for level in (1, 3))
        if first >= _THINNING * third + 5:
            return 0.0
    return 1 - len(above) / len(heights)


def fill_gaps(grey: Array, valid: Array) -> Array:
    """A copy in which invalid pixels continue their neighbours: small gaps smoothly, large ones flatly."""
    filled = np.array(grey, np.result_type(grey.dtype, np.float32), order="C")
    if valid.all():
        return filled
    # Gaps that go straight through a stack, as a frame's do, are looked at in one plane only.
    pattern = valid[0] if valid.ndim == 3 and (valid == valid[0]).all() else valid
    *planes, y, x = places = np.unravel_index(np.flatnonzero(~pattern), pattern.shape)
    height, width = grey.shape[-2:]
    gaps: tuple[Any, ...] = (..., *places)
    cross: tuple[Any, ...] = (
        ...,
        *planes,
        _reflect(y + _CROSS[:, :1], height),
        _reflect(x + _CROSS[:, 1:], width),
    )
    known = pattern[cross]
    if small := known.any(axis=0).all():
        filled[gaps] = np.where(known, filled[cross], 0).sum(axis=-2) / known.sum(axis=0)
    else:
        indices = ndimage.distance_transform_edt(~pattern, return_distances=False, return_indices=True)
        nearest: tuple[Any, ...] = (..., *indices[gaps])
        filled[gaps] = filled[nearest]
    for _ in range(4):
        filled[gaps] = filled[cross].mean(axis=-2)
    if not small and (bridged := find_bridged(pattern)) is not None:
        bridge(filled, bridged)
    return filled

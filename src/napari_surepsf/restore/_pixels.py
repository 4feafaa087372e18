"""Which pixels of an image are restored, and which of them are data."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Box
from .._errors import InputError
from ..exposure import Screening, as_float, fill_gaps, find_saturated, screen
from ..optics import core_widths

_SPIKE_WIDTH = 1.7  # pixels per FWHM; under a narrower PSF, a point that lies on a pixel looks like a hot one
_LARGEST = float(np.finfo(np.float32).max) / 1e4  # a point may gather so many times its height
_MOST_HOT = 0.003  # as a share of all pixels


@dataclass(frozen=True)
class Sensor:
    """What all blocks of an image share.

    It clips at `ceiling`. With `spikes_are_light`, a lone bright pixel is not taken for a hot one.
    """

    screening: Screening  # of the image, or of the sample that stands for it
    ceiling: float | None = None
    spikes_are_light: bool = False


@dataclass(frozen=True, eq=False)
class Pixels:
    """`filled` is smooth where the pixels are not `valid`. Those that are `kept` pass through unchanged."""

    raw: Array
    filled: Array
    valid: Array
    kept: Array
    sensor: Sensor

    def piece(self, box: Box) -> "Pixels":
        """A copy, which does not keep the whole in memory."""
        raw, filled, valid, kept = (
            each[box].copy() for each in (self.raw, self.filled, self.valid, self.kept)
        )
        return Pixels(raw, filled, valid, kept, self.sensor)


def first_pixels(grey: Array, kernel: Array, known: Screening | None = None) -> Pixels:
    """Of the image from which its sensor is learnt. `known` may be its screening."""
    screening = known if known and known.is_of(grey) else screen(as_float(grey))
    # So many are photons, in dim data whose gain could not be measured.
    photons = len(screening.hot) > max(_MOST_HOT * grey.size, 20)
    sensor = Sensor(screening, spikes_are_light=photons or min(core_widths(kernel)[-2:]) < _SPIKE_WIDTH)
    pixels = _filled(grey, screening, sensor)
    lowest, highest = float(pixels.filled.min()), float(pixels.filled.max())
    if max(-lowest, highest) > _LARGEST:
        raise InputError(
            f"The image has values up to {max(-lowest, highest):.1g}, and its result would not fit single "
            "precision. Divide it by a constant."
        )
    if lowest < highest and find_saturated(pixels.filled, lowest, highest) is not None:
        return replace(pixels, sensor=replace(sensor, ceiling=highest))
    return pixels


def pixels_of(grey: Array, sensor: Sensor) -> Pixels:
    """Of that image again, or of any block that the same sensor recorded."""
    known = sensor.screening
    return _filled(grey, known if known.is_of(grey) else screen(as_float(grey), known.detector), sensor)


def _filled(grey: Array, screening: Screening, sensor: Sensor) -> Pixels:
    """NaN and constant frames are kept, and hot pixels are not."""
    filled, kept = as_float(grey), screening.missing(grey.shape)
    if kept.all() or np.ptp(filled[~kept] if kept.any() else filled) == 0:
        kept[:] = True
        return Pixels(grey, np.zeros_like(filled), ~kept, kept, sensor)
    valid = ~kept
    if kept.any():
        filled = fill_gaps(filled, valid)
    if len(screening.hot) and not sensor.spikes_are_light:
        valid.flat[screening.hot] = False
        filled = fill_gaps(filled, valid | kept)
    return Pixels(grey, filled, valid, kept, sensor)

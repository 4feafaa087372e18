"""Which pixels of an image are restored, and which of them are data."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..spectrum import Detector, fill_gaps, find_frame, find_hot_pixels, find_saturated, measure_detector
from .operators import core_widths

_SPIKE_WIDTH = 1.7  # pixels per FWHM; under a narrower PSF, a point that lies on a pixel looks like a hot one
_MOST_HOT = 0.003  # as a share of all pixels


def channels(image: Array, layout: str) -> list[Array]:
    """The grey images to restore: red, green and blue each on its own, and never alpha."""
    return [image[..., index] for index in range(3)] if layout.endswith("S") else [image]


@dataclass(frozen=True)
class Sensor:
    """What is known of the detector before a block is looked at.

    It clips at `ceiling`. With `spikes_are_light`, a lone bright pixel is not taken for a hot one.
    """

    detector: Detector
    ceiling: float | None = None
    spikes_are_light: bool = False


@dataclass(frozen=True, eq=False)
class Screened:
    """`filled` is smooth where the pixels are not `valid`. Those that are `kept` pass through unchanged."""

    filled: Array
    valid: Array
    kept: Array
    sensor: Sensor

    def piece(self, box: tuple[slice, ...]) -> "Screened":
        return Screened(self.filled[box], self.valid[box], self.kept[box], self.sensor)


def screen(grey: Array, kernel: Array, sensor: Sensor | None = None) -> Screened:
    """Set aside NaN and constant frames, which are kept, and hot pixels, which are not."""
    filled = np.ascontiguousarray(grey, np.result_type(grey.dtype, np.float32))
    kept = ~np.isfinite(filled) | find_frame(filled)
    if kept.all() or np.ptp(filled[~kept] if kept.any() else filled) == 0:
        kept[:] = True
        return Screened(np.zeros_like(filled), ~kept, kept, Sensor(Detector(0.0)))
    valid = ~kept
    detector = sensor.detector if sensor else measure_detector(np.where(kept, np.nan, filled))
    if kept.any():
        filled = fill_gaps(filled, valid)
    spikes_are_light = sensor.spikes_are_light if sensor else min(core_widths(kernel)[-2:]) < _SPIKE_WIDTH
    if not spikes_are_light:
        hot = find_hot_pixels(filled, detector) & valid
        # So many are photons, in dim data whose gain could not be measured.
        spikes_are_light = sensor is None and int(np.count_nonzero(hot)) > max(_MOST_HOT * hot.size, 20)
        if hot.any() and not spikes_are_light:
            filled = fill_gaps(filled, ~hot)
            valid &= ~hot
    if sensor is None:
        lowest, highest = float(filled.min()), float(filled.max())
        clips = lowest < highest and find_saturated(filled, lowest, highest) is not None
        sensor = Sensor(detector, highest if clips else None, spikes_are_light)
    return Screened(filled, valid, kept, sensor)

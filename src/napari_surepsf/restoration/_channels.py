"""Which pixels of an image are restored, and which of them are data."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..estimation._detector import Detector, measure_detector
from ..estimation._pixels import fill_gaps, find_frame, find_hot_pixels
from ._kernel import reach


def channels(image: Array, layout: str) -> list[Array]:
    """The grey images to restore: red, green and blue each on its own, and never alpha."""
    return [image[..., index] for index in range(3)] if layout.endswith("S") else [image]


@dataclass(frozen=True, eq=False)
class Screened:
    """`filled` is smooth where the pixels are not `valid`. Those that are `kept` pass through unchanged."""

    filled: Array
    valid: Array
    kept: Array
    detector: Detector


def screen(grey: Array, kernel: Array, detector: Detector | None = None) -> Screened:
    """Set aside NaN and constant frames, which are kept, and hot pixels, which are not."""
    filled = np.ascontiguousarray(grey, np.result_type(grey.dtype, np.float32))
    kept = ~np.isfinite(filled) | find_frame(filled)
    if kept.all():
        return Screened(np.zeros_like(filled), ~kept, kept, Detector(0.0))
    if detector is None:
        detector = measure_detector(np.where(kept, np.nan, filled) if kept.any() else filled)
    valid = ~kept
    if not valid.all():
        filled = fill_gaps(filled, valid)
    if min(reach(kernel, 0.3)[-2:]):  # under a sharper PSF, a hot pixel looks like any point of light
        hot = find_hot_pixels(filled, detector) & valid
        if hot.any():
            filled = fill_gaps(filled, ~hot)
            valid &= ~hot
    return Screened(filled, valid, kept, detector)

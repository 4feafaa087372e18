"""Which pixels of an image are restored, and which of them are data."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._arrays import Array


def channels(image: Array, layout: str) -> list[Array]:
    """The grey images to restore: red, green and blue each on its own, and never alpha."""
    return [image[..., index] for index in range(3)] if layout.endswith("S") else [image]


@dataclass(frozen=True, eq=False)
class Screened:
    """`filled` is smooth where the pixels are not `valid`. Those that are `kept` pass through unchanged."""

    filled: Array
    valid: Array
    kept: Array


def screen(grey: Array) -> Screened:
    filled = grey.astype(np.result_type(grey.dtype, np.float32), order="C", copy=False)
    valid = np.isfinite(filled)
    if not valid.all():
        filled = filled[tuple(ndimage.distance_transform_edt(~valid, None, False, True))]
    return Screened(filled, valid, ~valid)

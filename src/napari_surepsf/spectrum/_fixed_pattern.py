"""A camera's fixed pattern: each pixel's own offset, which is the same in every plane of a stack."""

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array
from ._blocks import finest_detail

_FEWEST_PLANES = 6
_NOTABLE = 0.3  # correlation of the finest detail between the stack's first and last third
_AVERAGED = 9  # frequencies per side
_OUTLYING = 5  # standard deviations; beads and hot pixels


def find_fixed_pattern(stack: Array) -> Array | None:
    """The pattern (y, x), as far as it can be told from the specimen. None if there is none to speak of.

    No fine detail of a specimen is in focus at both ends of a stack, so what they share is the camera's. Its
    spectrum is flat, and Wiener's filter takes that much out of the mean of the planes with least detail.
    """
    if stack.ndim != 3 or len(stack) < _FEWEST_PLANES or min(stack.shape[1:]) < 2 * _AVERAGED:
        return None
    third = len(stack) // 3
    first, last = (_finest(planes.mean(axis=0)) for planes in (stack[:third], stack[-third:]))
    shared = float(np.mean(first * last))
    if not shared > _NOTABLE * float(first.std() * last.std()):
        return None
    detail = np.array([np.mean(np.square(plane[::4, 3:] - plane[::4, :-3]), dtype=float) for plane in stack])
    weights = (detail.min() + 1e-30) / (detail + 1e-30)
    mean = np.einsum("z,zyx->yx", (weights / weights.sum()).astype(np.float32), stack)
    spectrum = fft.dctn(mean, norm="ortho")
    spectrum[0, 0] = 0
    power = ndimage.uniform_filter(spectrum.astype(float) ** 2, _AVERAGED)
    pattern: Array = fft.idctn(spectrum * shared / np.maximum(power, shared), norm="ortho")
    return pattern.astype(np.float32)


def _finest(plane: Array) -> Array:
    """The finest detail, without its outliers."""
    detail = finest_detail(plane.astype(float))
    limit = _OUTLYING * 1.48 * np.median(np.abs(detail))
    clipped: Array = detail.clip(-limit, limit)
    return clipped

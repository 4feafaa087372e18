"""Samples of an image: small blocks in which noise is measured, and the box with the most detail."""

import itertools
import math

import numpy as np

from .._arrays import Array

BLOCK = 8  # pixels per side; the blurred specimen is smooth at this scale, and the noise is not
_MOST_BOXES = 6  # per axis
_SAMPLES = 64  # per axis of a box, at which its contrast is measured


def sample_blocks(image: Array, most: int, planes: int = 1) -> Array:
    """Up to `most` evenly spread blocks of a plane or volume, as (blocks, planes, rows, columns)."""
    stack = image.reshape(-1, *image.shape[-2:]) if image.ndim == 2 else image
    counts = (len(stack) - planes + 1, *(side // BLOCK for side in stack.shape[1:]))
    if min(counts) < 1:
        return np.empty((0, planes, BLOCK, BLOCK), image.dtype)
    total = math.prod(counts)
    z, y, x = np.unravel_index(np.linspace(0, total - 1, min(total, most)).astype(int), counts)
    windows = np.lib.stride_tricks.sliding_window_view(stack, (planes, BLOCK, BLOCK))
    blocks: Array = windows[z, y * BLOCK, x * BLOCK]
    return blocks


def finest_detail(planes: Array) -> Array:
    """Second differences along both axes, scaled to keep the variance of white noise.

    They remove the blurred specimen, and scan lines with it.
    """
    detail: Array = np.diff(np.diff(planes, 2, axis=-2), 2, axis=-1) / 6
    return detail


def variances(blocks: Array) -> tuple[Array, Array]:
    """Per block, the variance of its finest detail and that of all its detail. In white noise they agree.

    Each row's and each column's mean is left out of the second, so that slopes and scan lines do not count.
    """
    centred = blocks - blocks.mean(axis=-1, keepdims=True)
    centred -= centred.mean(axis=-2, keepdims=True)
    overall = np.sum(centred**2, axis=(-2, -1)) / (BLOCK - 1) ** 2
    return np.mean(finest_detail(blocks) ** 2, axis=(-2, -1)), overall


def busiest_box(image: Array, lengths: tuple[int, ...], mask: Array | None = None) -> tuple[slice, ...]:
    """Of some evenly spread boxes with these sides, the one with the most contrast within the mask."""
    spans = []
    for side, length in zip(image.shape, lengths, strict=True):
        # An odd count in a volume, whose specimen mostly lies in the middle.
        count = min(-(-side // length), _MOST_BOXES) | (image.ndim == 3 and side > length)
        starts = np.linspace(0, max(side - length, 0), count).astype(int).tolist()
        spans.append([slice(start, min(start + length, side)) for start in starts])
    strides = [max(length // _SAMPLES, 1) for length in lengths[:-2]] + [max(lengths[-1] // _SAMPLES, 4)] * 2
    sparse = tuple(slice(None, None, stride) for stride in strides)

    def contrast(box: tuple[slice, ...]) -> float:
        with np.errstate(invalid="ignore"):
            steps = np.diff(image[box][sparse].astype(np.float32))
        steps[~np.isfinite(steps)] = 0
        if mask is not None:
            steps *= mask[box[-mask.ndim :]][sparse[-mask.ndim :]][..., 1:]
        return float(steps.std(dtype=float))

    return max(itertools.product(*spans), key=contrast)

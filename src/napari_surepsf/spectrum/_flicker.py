"""Changes of brightness from plane to plane that come from the lamp or the shutter, not the specimen."""

import numpy as np

from .._arrays import Array

_BLOCKS = 6  # per side; flicker is what they have in common
_ORDER = 4  # of the differences that the smooth part keeps small
_MOST = 0.3  # a larger logarithmic change is a blank plane or the specimen's end


def find_flicker(stack: Array, dark: float, slowest: float) -> Array:
    """Per plane, the gain of the light above `dark`: its changes faster than `slowest` cycles per plane."""
    depth, height, width = stack.shape
    if depth <= 2 * _ORDER or slowest >= 0.5 or min(height, width) < _BLOCKS:
        return np.ones(depth)
    rows, columns = height // _BLOCKS, width // _BLOCKS
    blocks = stack[:, : rows * _BLOCKS, : columns * _BLOCKS].reshape(depth, _BLOCKS, rows, _BLOCKS, columns)
    light = blocks.mean(axis=(2, 4)).reshape(depth, -1).astype(float) - dark
    dimmest = light.min(axis=0)
    light = light[:, (dimmest > 0) & (dimmest >= np.median(dimmest))]
    if not light.size:
        return np.ones(depth)
    # Whittaker's smoother, which unlike a Fourier filter follows a trend right to the ends.
    differences = np.diff(np.eye(depth), _ORDER, axis=0) / (2 * np.sin(np.pi * slowest)) ** _ORDER
    changes = np.log(light) - np.linalg.solve(np.eye(depth) + differences.T @ differences, np.log(light))
    common = np.median(changes, axis=1)
    disagreement = np.median(np.abs(changes - common[:, None])) ** 2
    # What the blocks do not agree on is the specimen's own.
    trust = max(0.0, 1 - disagreement / (np.mean(common**2) + 1e-30))
    return np.exp(trust * common) if np.abs(common).max() < _MOST else np.ones(depth)

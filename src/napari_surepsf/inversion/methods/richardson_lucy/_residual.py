"""The data term of `_objective`: inner loops that each work on one recorded plane."""

import numpy as np

from ...._arrays import Array
from ..._compiled import compiled

UNKNOWN, KNOWN, CLIPPED = 0, 1, 2


@compiled
def compare(
    data: Array,
    states: Array,
    background: np.float32,
    dark_variance: np.float32,
    shot: np.float32,
    predicted: Array,
    weights: Array,
    residual: Array,
) -> None:
    """Fill in the weights and the residual, and turn the prediction into their product.

    The weight is zero where nothing is known.
    """
    zero = np.float32(0)
    for y in range(len(data)):
        for x in range(data.shape[1]):
            expected = max(predicted[y, x], zero)
            left = data[y, x] - background - expected
            ignored = (states[y, x] == UNKNOWN) | ((states[y, x] == CLIPPED) & (left < zero))
            weights[y, x] = zero if ignored else np.float32(1) / (dark_variance + shot * expected)
            residual[y, x] = left
        for x in range(data.shape[1]):
            predicted[y, x] = residual[y, x] * weights[y, x]
        for x in range(data.shape[1], predicted.shape[1]):
            predicted[y, x] = zero


@compiled
def high_pass(residual: Array, weights: Array, strides: Array, gain: np.float32, weighted: Array) -> None:
    """Add to the weighted residual its differences over these strides, each with the lesser weight."""
    height, width = weights.shape
    for y in range(height):
        own, trust, result = residual[y], weights[y], weighted[y]
        for stride in strides:
            for side in range(4):
                shift = stride if side % 2 else -stride
                other, across = (y + shift, 0) if side < 2 else (y, shift)
                if 0 <= other < height:
                    first, count = max(-across, 0), max(width - abs(across), 0)
                    here, there = np.uint64(first), np.uint64(first + across)
                    for x in range(np.uint64(count)):
                        weight = gain * min(trust[here + x], weights[other, there + x])
                        result[here + x] += weight * (own[here + x] - residual[other, there + x])

"""Noise that neighbouring pixels share, as after a slow amplifier, interpolation or smoothing within planes.

Differences between neighbours then show only a small part of it. But planes are recorded one after the other,
so differences along z show all of it, at every lateral frequency.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from .._arrays import Array
from ._blocks import BLOCK, finest_detail, sample_blocks

_MOST_BLOCKS, _FEWEST_BLOCKS = 6000, 200
_MOST_PLANES = 9  # in a difference along z; the more, the less of the specimen it lets through
_FLATTEST = 0.15  # the share of the blocks that is used, since the specimen adds least to those
_QUIETEST = 0.95  # and of those, all but the ones with an edge or a hot pixel


@dataclass(frozen=True)
class NoiseCorrelation:
    """The noise's power at (y, x) cycles per pixel is proportional to exp(down·cos 2πy + across·cos 2πx).

    `hidden` is its variance over what second differences along both axes make of it.
    """

    down: float = 0.0
    across: float = 0.0
    hidden: float = 1.0

    def power(self, y: Array, x: Array) -> Array:
        """With a mean of 1."""
        exponent = self.down * np.cos(2 * np.pi * y) + self.across * np.cos(2 * np.pi * x)
        power: Array = np.exp(exponent) / (special.i0(self.down) * special.i0(self.across))
        return power


def find_noise_correlation(stack: Array, valid: Array) -> NoiseCorrelation:
    """None is found in a plane, or in a stack with too few usable voxels."""
    planes = int(np.clip(len(stack) // 2 + 1, 3, _MOST_PLANES))
    blocks, usable = (sample_blocks(each, _MOST_BLOCKS, planes) for each in (stack, valid))
    blocks = blocks[usable.all(axis=(1, 2, 3)) & (np.ptp(blocks, axis=(2, 3)) > 0).all(axis=1)]
    if len(blocks) < _FEWEST_BLOCKS:
        return NoiseCorrelation()
    # The planes' mean has noise of its own, so choosing by it does not favour quiet differences.
    flat = blocks[np.argsort(blocks.mean(axis=1).var(axis=(1, 2)))[: int(_FLATTEST * len(blocks))]]
    noise = np.diff(flat.astype(float), planes - 1, axis=1)[:, 0]
    noise = noise[np.argsort(noise.var(axis=(1, 2)))[: int(_QUIETEST * len(noise))]]
    power = np.mean(fft.dctn(noise, axes=(1, 2), norm="ortho") ** 2, axis=0)
    if not (seen := np.mean(finest_detail(noise) ** 2)) > 0 or not power.min() > 0:
        return NoiseCorrelation()
    # The first row and column also hold the specimen's coarse structure, and the noise of whole lines.
    cosines = np.meshgrid(*[np.cos(np.pi * np.arange(1, BLOCK) / BLOCK)] * 2, indexing="ij")
    design = np.stack([np.ones(cosines[0].size), *(each.ravel() for each in cosines)], axis=1)
    level, down, across = np.linalg.lstsq(design, np.log(power[1:, 1:]).ravel())[0]
    down, across = max(float(down), 0.0), max(float(across), 0.0)
    variance = np.exp(level) * special.i0(down) * special.i0(across)
    return NoiseCorrelation(down, across, max(float(variance / seen), 1.0))

"""The noise floor: flat as detectors make it, or falling where interpolation or denoising smoothed it."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ...spectrum import Cells

_TILT = 0.04
_MIDDLE, _OUTER = (0.27, 0.37), 0.45  # cycles per pixel
_NOTABLE_FALL = 1.15  # more than the tilt explains


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """Noise per cell is a sum of `shapes` in unknown amounts. The first, the floor, may also be tilted."""

    shapes: Array  # (shapes, cells)
    tilts: Array  # (terms, cells), with standard normal coefficients in the floor's logarithm


def white_noise(cells: Cells) -> NoiseModel:
    """A flat floor, give or take the few percent by which a detector or a filled gap tilts it."""
    return NoiseModel(
        shapes=cells.noise_shapes,
        tilts=_TILT * np.cos(2 * np.pi * np.array(cells.frequencies[-2:])),
    )


def floor_falls(cells: Cells) -> bool:
    """Whether there is more power at middling frequencies than at the highest, beyond any scan lines."""
    radius, ratio = np.hypot(*cells.frequencies[-2:]), cells.power / cells.noise_shapes.sum(axis=0)
    middle, outer = (
        np.median(ratio[ring]) for ring in ((radius > _MIDDLE[0]) & (radius < _MIDDLE[1]), radius > _OUTER)
    )
    return bool(middle > _NOTABLE_FALL * outer)


def correlated_noise(cells: Cells, lowest: float) -> NoiseModel:
    """A smooth floor, first fitted beyond the `lowest` frequency, and a white one from rounding."""
    y, x = cells.frequencies[-2:]
    # A Gaussian filter, linear interpolation with its zero at the highest frequency, and twofold enlargement.
    smoothing = [(2 * axis) ** 2 for axis in (y, x)]
    interpolation = [-np.log(np.cos(np.pi * axis) ** 2 + 0.01) / 4 for axis in (y, x)]
    enlargement = [np.log1p((4 * axis) ** 4) / 2 for axis in (y, x)]
    tilts = 3 * np.array([*smoothing, *interpolation, *enlargement])
    white = np.quantile(cells.power, 0.02)
    used = (np.hypot(y, x) > lowest) & (cells.power > white)
    weights = used * np.minimum(cells.samples, 20) * np.clip(1 - 1.5 * white / cells.power, 0.02, 1) ** 2
    design: Array = np.vstack([np.ones(len(x)), tilts])
    target = np.log(cells.power / white + 1e-9)
    fitted = np.linalg.solve(
        (design * weights) @ design.T + 1e-2 * np.eye(len(design)), design @ (weights * target)
    )
    floor = white * np.exp((fitted @ design).clip(-30, 30))
    shapes = np.vstack([floor, np.full(len(x), white / 2), cells.noise_shapes[1:] / 3])
    return NoiseModel(shapes=shapes, tilts=tilts)

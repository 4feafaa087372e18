"""Spherical aberration from an index mismatch: its side, its amount, and how that grows with depth.

Deep in a specimen it reaches half a wave, which is too far for a search from zero. So the whole range is
scanned, with the round pupil, and the moments are kept plane by plane.
"""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from .._arrays import Array
from .._progress import Progress, report
from ..optics import DiffractionModel
from ._lens import MEASURING
from ._skewness import Detail, Moments, agreement

_AMOUNTS = np.array([0.06, 0.13, 0.21, 0.3, 0.42, 0.56, 0.75])  # waves RMS
_SOFTNESS = 0.05
_SLABS = 7
_FINEST = 0.01  # waves
_RESAMPLINGS = 40


@dataclass(frozen=True)
class GrowthLine:
    """Signed waves RMS at the patch's middle plane and their change per plane, with standard errors."""

    middle: float
    slope: float
    middle_error: float
    slope_error: float
    planes: int  # in the patch
    depths: Array  # the planes at which it was measured

    def at(self, plane: float) -> float:
        """Counted in the patch."""
        return self.middle + self.slope * (plane - (self.planes - 1) / 2)

    def error_from_slope(self, amount: float) -> float:
        """Where the line has this amount."""
        return abs((amount - self.middle) / self.slope) * self.slope_error


class SphericalScan:
    """The detail's moments by the signed amount."""

    def __init__(self, detail: Detail, moments: list[Moments]) -> None:
        amounts = np.concatenate([-_AMOUNTS[::-1], [0], _AMOUNTS])
        self._between = interpolate.CubicSpline(amounts, [[each.squares, each.cubes] for each in moments])
        self._amounts = np.arange(-_AMOUNTS[-1], _AMOUNTS[-1] + _FINEST / 2, _FINEST).round(6)
        self._detail = detail

    def at(self, amount: float) -> Moments:
        return Moments(*self._between(np.clip(amount, -_AMOUNTS[-1], _AMOUNTS[-1])))

    @property
    def best(self) -> float:
        return float(max(self._amounts, key=lambda amount: self.at(amount).skewness))

    @property
    def side(self) -> float:
        """By how many standard errors the amounts above zero are ahead of those below."""
        return agreement(np.sum([self.at(each).gain_over(self.at(-each)) for each in _AMOUNTS[:5]], axis=0))

    def prefers(self, amount: float, other: float) -> float:
        """In standard errors."""
        return agreement(self.at(amount).gain_over(self.at(other)))

    def line(self, lowest: float, highest: float) -> GrowthLine:
        """The best with a slope in this range, from the skewness of overlapping slabs.

        Each slab has a skewness of its own, or a line would gain by stretching the stack.
        """
        planes = self._detail.planes
        centres = np.linspace(0, planes - 1, _SLABS + 2)[1:-1]
        inset = abs(self._detail.depths - centres[:, None]) / centres[0]
        windows = np.cos(np.pi / 2 * inset.clip(0, 1)) ** 2
        # Each is (amount, slab, tile).
        squares, cubes = np.moveaxis(windows @ self._between(self._amounts), 1, 0)
        energy = squares.sum(axis=2, keepdims=True) + 1e-30
        skewness = cubes.sum(axis=2, keepdims=True) / energy**1.5
        shares = cubes / energy**1.5 - skewness * (1.5 * squares / energy - 1.5 / squares.shape[2])
        shares *= energy.mean(axis=0) ** 1.5
        # Where a slab's detail lies, which at the specimen's surface is not in its middle.
        profile = self.at(0).squares.sum(axis=1) + 1e-30
        depths = windows @ (profile * self._detail.depths) / (windows @ profile) - (planes - 1) / 2

        slopes = np.linspace(lowest, highest, 41)
        places = np.arange(len(self._amounts))[:, None] + slopes[:, None, None] * depths / _FINEST
        places = np.rint(places).astype(int).clip(0, len(self._amounts) - 1)
        lines = shares[places, np.arange(_SLABS)].sum(axis=2)  # (slope, middle, tile)
        tiles = lines.shape[2]
        draws = np.random.default_rng(0).multinomial(tiles, np.ones(tiles) / tiles, _RESAMPLINGS)
        best = (lines.reshape(-1, tiles) @ np.vstack([np.ones(tiles), draws]).T).argmax(axis=0)
        slope, middle = np.unravel_index(best, lines.shape[:2])
        return GrowthLine(
            float(self._amounts[middle[0]]),
            float(slopes[slope[0]]),
            float(self._amounts[middle].std()),
            float(slopes[slope].std()),
            planes,
            depths + (planes - 1) / 2,
        )


def scan(detail: Detail, model: DiffractionModel, values: Array) -> SphericalScan:
    axial, y, x = detail.frequencies
    rings = np.rint(np.hypot(y[:, None] / model.optics.aspect, x) / x[1]).astype(int)
    radii = x[1] * np.arange(rings.max() + 1)
    moments: list[Moments] = []
    for amount in (0, *_AMOUNTS):
        report(Progress(MEASURING))
        trial = model.replaced(values, spherical=amount)
        # About the peak, so that a structure stays in its plane whatever the amount.
        transfer = (
            model.transfer(trial, axial, radii) * np.exp(2j * np.pi * model.peak(trial) * axial)[:, None]
        )
        softness = (_SOFTNESS * abs(transfer).max(axis=0)) ** 2 + 1e-20
        phase = (transfer / np.sqrt(abs(transfer) ** 2 + softness)).astype(np.complex64)[:, rings]
        moments = [*([detail.moments(phase.conj())] if amount else []), *moments, detail.moments(phase)]
    return SphericalScan(detail, moments)

"""The reduced spectrum: a couple of thousand cells in rings and sectors, whatever the image's size."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..models import Frequencies
from ._measurement import Measurement
from ._noise import Noise

# Per number of axes: the narrowest ring in cycles per pixel, its width beside its radius, and the sectors.
_RESOLUTION = {2: (1 / 300, 0.06, 28), 3: (1 / 100, 0.09, 8)}
_LOWEST = 1.9  # cycles per image side; below it the spectrum shows the taper and the illumination


@dataclass(frozen=True, kw_only=True)
class Cells:
    """Each cell averages the Fourier coefficients of one sector of a ring, at one axial frequency."""

    frequencies: Frequencies
    count: Array  # Fourier coefficients per cell
    power: Array
    noise_shapes: Array  # (shapes, cells)
    streaks: float  # these two as in `Noise`
    lasting_across: int | None
    smear: Array  # (axes, cells): variance of the frequencies that a cell holds, the taper's share included
    samples: Array  # independent values per cell, fewer than `count` by symmetry and the taper
    pixels: float  # coefficients in all, with those left out
    _members: Array
    _shares: Array

    def average(self, binned: Array) -> Array:
        """Values on the measurement's grid, averaged as the power was."""
        return _average(binned, self._members, self._shares)

    def spread(self, values: Array) -> Array:
        """Each cell's value on the bins that it holds, and NaN on those left out."""
        binned: Array = np.append(np.nan, values)[self._members]
        return binned

    def layer(self) -> tuple[Array, Array]:
        """Over (y, x): each bin's cell, counted from 1, and its share of it. All layers are alike."""
        shares = self._shares.reshape(-1, *self._members.shape[-2:])
        return self._members.reshape(shares.shape)[0], shares.mean(axis=0)


def reduce_to_cells(measurement: Measurement, noise: Noise) -> Cells:
    grid, noise_shapes = measurement.grid, noise.shapes
    *axial, y, x = np.broadcast_arrays(*grid.frequencies)
    narrowest, growth, most_sectors = _RESOLUTION[len(grid.axes)]
    ring = np.rint(np.arcsinh(np.hypot(y, x) * growth / narrowest) / growth).astype(int)
    sectors = np.minimum(4 + 4 * (ring // 2), most_sectors)
    turn = np.rint(np.arctan2(y, x) / np.pi * sectors).astype(int)
    # Sectors are centred on the axes, so the one on y is split between the two ends of the half plane.
    mirrored = 2 * turn == -sectors
    y, x = np.where(mirrored, -y, y), np.where(mirrored, -x, x)
    label = ring * most_sectors + turn % sectors
    if axial:
        label += np.arange(len(label))[:, None, None] * (label.max() + 1)
    label[np.hypot(y * grid.axes[-2].side, x * grid.axes[-1].side) < _LOWEST] = -1
    members = np.cumsum(np.bincount(label.ravel() + 1, minlength=1) > 0)[label.ravel() + 1] - 1
    weights = grid.count.ravel()
    totals = np.bincount(members, weights)
    count, shares = totals[1:], weights / totals[members]
    frequencies = tuple(_average(axis, members, shares) for axis in (*axial, y, x))
    squares = np.array([_average(axis**2, members, shares) for axis in (*axial, y, x)])
    pixels = float(grid.count.sum())
    repeats = 1 if measurement.repeats is None else _average(measurement.repeats, members, shares)
    return Cells(
        frequencies=frequencies,
        count=count,
        power=_average(measurement.power, members, shares),
        noise_shapes=np.array([_average(shape, members, shares) for shape in noise_shapes]),
        streaks=noise.streaks,
        lasting_across=noise.lasting_across,
        smear=np.maximum(squares - np.square(frequencies), 0) + np.array(measurement.window.smear)[:, None],
        samples=count / 2 * measurement.window.energy / pixels / repeats,
        pixels=pixels,
        _members=members.reshape(label.shape),
        _shares=shares,
    )


def _average(binned: Array, members: Array, shares: Array) -> Array:
    return np.bincount(members.ravel(), shares * binned.ravel())[1:]  # cell 0 holds what is left out

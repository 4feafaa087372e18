"""The reduced spectrum: a couple of thousand sectors of rings, whatever the image's size."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..optics import Frequencies, RoughBlur
from ._noise import Noise
from ._spectrum import Spectrum

# Per number of axes: the narrowest ring in cycles per pixel, its width beside its radius, and the sectors.
_RESOLUTION = {2: (1 / 300, 0.06, 28), 3: (1 / 100, 0.09, 8)}
_LOWEST = 1.9  # cycles per image side; below it the spectrum shows the taper and the illumination


@dataclass(frozen=True, kw_only=True)
class Sectors:
    """Each averages the Fourier coefficients of one sector of a ring, at one axial frequency."""

    frequencies: Frequencies
    count: Array  # Fourier coefficients per sector
    power: Array
    noise_shapes: Array  # (shapes, sectors)
    streaks: float  # these two as in `Noise`
    lasting_across: int | None
    smear: Array  # (axes, sectors): variance of the frequencies within each, the taper's share included
    samples: Array  # independent values per sector, fewer than `count` by symmetry and the taper
    pixels: float  # coefficients in all, with those left out
    _members: Array
    _shares: Array

    def average(self, binned: Array) -> Array:
        """Values on the spectrum's grid, averaged as the power was."""
        return _average(binned, self._members, self._shares)

    def spread(self, values: Array) -> Array:
        """Each sector's value on the bins that it holds, and NaN on those left out."""
        return np.append(np.nan, values)[self._members]

    def layer(self) -> tuple[Array, Array]:
        """Over (y, x): each bin's sector, counted from 1, and its share of it. All layers are alike."""
        shares = self._shares.reshape(-1, *self._members.shape[-2:])
        return self._members.reshape(shares.shape)[0], shares.mean(axis=0)


def reduce_to_sectors(spectrum: Spectrum, noise: Noise) -> Sectors:
    grid, noise_shapes = spectrum.bins, noise.shapes
    *axial, y, x = np.broadcast_arrays(*grid.frequencies)
    narrowest, growth, most_sectors = _RESOLUTION[len(grid.axes)]
    ring = np.rint(np.arcsinh(np.hypot(y, x) * growth / narrowest) / growth).astype(int)
    divisions = np.minimum(4 + 4 * (ring // 2), most_sectors)
    turn = np.rint(np.arctan2(y, x) / np.pi * divisions).astype(int)
    # Sectors are centred on the axes, so the one on y is split between the two ends of the half plane.
    mirrored = 2 * turn == -divisions
    y, x = np.where(mirrored, -y, y), np.where(mirrored, -x, x)
    label = ring * most_sectors + turn % divisions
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
    repeats = 1 if spectrum.repeats is None else _average(spectrum.repeats, members, shares)
    return Sectors(
        frequencies=frequencies,
        count=count,
        power=_average(spectrum.power, members, shares),
        noise_shapes=np.array([_average(shape, members, shares) for shape in noise_shapes]),
        streaks=noise.streaks,
        lasting_across=noise.lasting_across,
        smear=np.maximum(squares - np.square(frequencies), 0) + np.array(spectrum.window.smear)[:, None],
        samples=count / 2 * spectrum.window.energy / pixels / repeats,
        pixels=pixels,
        _members=members.reshape(label.shape),
        _shares=shares,
    )


def _average(binned: Array, members: Array, shares: Array) -> Array:
    return np.bincount(members.ravel(), shares * binned.ravel())[1:]  # sector 0 holds what is left out


# A first look at the blur: the ellipse within which the image rises above its noise.

_LOSS_AT_EDGE = 4.5  # −log |H|² where a typical image sinks into its noise


@dataclass(frozen=True)
class SignalBand:
    blur: RoughBlur
    edge: float  # the ellipse's mean radius in the plane, in cycles per pixel
    inside: Array  # per sector, whether it clearly holds signal


def find_band(sectors: Sectors, noise: Array) -> SignalBand:
    """The frequencies at which the power clearly exceeds this noise, and the Gaussian blur they suggest."""
    ratio = sectors.power / noise
    # The last term is for the long tail of a mean of few exponential values.
    inside = ratio > 2 + 4 / np.sqrt(sectors.samples) + 4 / sectors.samples
    *axial, y, x = sectors.frequencies
    # A little weight everywhere keeps the ellipse defined where there is no signal at all.
    weights = sectors.count * (inside + 1e-9)
    # A filled ellipsoid's second moments are its squared half axes over (dimensions + 2).
    weights = weights / weights.sum() * (len(sectors.frequencies) + 2)
    moments = np.array([[x * x, x * y], [x * y, y * y]]) @ weights + np.eye(2) * 1e-5
    squares, directions = np.linalg.eigh(moments)
    squares = np.append(squares, [z**2 @ weights + 1e-3 for z in axial])
    sigmas = np.sqrt(_LOSS_AT_EDGE / squares) / (2 * np.pi)
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
    blur = RoughBlur(sigmas[0], sigmas[1], (angle + 90) % 180 - 90, *sigmas[2:])
    return SignalBand(blur, float(np.prod(squares[:2]) ** 0.25), inside)

"""From the power of a continuous image, round in the plane, to what each sector of the spectrum holds of it.

A pixel averages over its area, sampling folds what lies beyond Nyquist's frequency back, and the taper
smears the result. All three are linear in the power, and separate into a lateral and an axial part.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..exposure import Sectors, Spectrum
from ..optics import Frequencies, Model, Response

# The narrowest step, the step beside the frequency, and the highest frequency, in cycles per pixel or plane.
_LATERAL = (0.002, 0.035, 1.6)
_AXIAL = (0.003, 0.06, 4.0)


@dataclass(frozen=True)
class Folding:
    frequencies: Frequencies  # where the continuous power is wanted
    _axial: Array  # (layers of sectors, axial frequencies)
    _lateral: Array  # (radii, sectors in a layer)

    def __call__(self, power: Array) -> Array:
        """(..., frequencies) → (..., sectors)"""
        table = power.reshape(*power.shape[:-1], -1, len(self._lateral))
        layers = (self._axial @ table).reshape(-1, len(self._lateral))
        return (layers @ self._lateral).reshape(*power.shape[:-1], -1)

    def adjoint(self, weights: Array) -> Array:
        return (self._axial.T @ weights.reshape(len(self._axial), -1) @ self._lateral.T).ravel()


def make_folding(spectrum: Spectrum, sectors: Sectors, aspect: float) -> Folding:
    """`aspect` is a pixel's height over its width. Radii count in cycles per pixel along x."""
    radii = _steps(*_LATERAL)
    lateral = _lateral_matrix(spectrum, sectors, aspect, radii)
    if spectrum.power.ndim == 2:
        return Folding((np.zeros(len(radii)), radii), np.ones((1, 1)), lateral)
    heights = _steps(*_AXIAL)
    axial, along = (axis.ravel() for axis in np.meshgrid(heights, radii, indexing="ij"))
    return Folding((axial, np.zeros(len(along)), along), _axial_matrix(spectrum, heights), lateral)


def _steps(narrowest: float, growth: float, highest: float) -> Array:
    count = int(np.arcsinh(highest * growth / narrowest) / growth) + 1
    return np.sinh((np.arange(count) + 0.5) * growth) * narrowest / growth


def _lateral_matrix(spectrum: Spectrum, sectors: Sectors, aspect: float, radii: Array) -> Array:
    members, shares = (each.ravel() for each in sectors.layer())
    y, x = (
        axis.ravel()
        for axis in np.meshgrid(*(axis.frequency for axis in spectrum.bins.axes[-2:]), indexing="ij")
    )
    matrix = np.zeros((len(radii), members.max() + 1))
    for down, right in itertools.product((-1, 0, 1), (-1, 0, 1)):
        weights = shares * (np.sinc(y + down) * np.sinc(x + right)) ** 2
        matrix += _deposit(radii, np.hypot((y + down) / aspect, x + right), members, weights)
    # Three points stand for the taper's smearing along the radius.
    shift, each = np.sqrt(3 * np.mean(spectrum.window.smear[-2:])), np.arange(len(radii))
    smearing = sum(
        _deposit(radii, abs(radii + side * shift), each, np.full(len(radii), share))
        for side, share in ((-1, 1 / 6), (0, 2 / 3), (1, 1 / 6))
    )
    return smearing @ matrix[:, 1:]  # sector 0 holds what is left out


def _axial_matrix(spectrum: Spectrum, heights: Array) -> Array:
    """The taper's spectrum, summed over all its repeats: the transform of its autocorrelation."""
    bins, taper = spectrum.bins.axes[0], spectrum.window.tapers[0]
    lags = np.arange(1 - len(taper), len(taper))
    correlation = np.correlate(taper, taper, "full") / (taper @ taper)
    seen = bins.average @ np.cos(2 * np.pi * np.outer(bins.sampled, lags)) * correlation
    step = min(_AXIAL[0] / 2, 0.25 / len(taper))
    dense = np.arange(step / 2, heights[-1], step)
    leakage = 2 * step * seen @ np.cos(2 * np.pi * np.outer(lags, dense))
    layers = np.repeat(np.arange(len(seen)), len(dense))
    return _deposit(heights, np.tile(dense, len(seen)), layers, leakage.clip(0).ravel()).T


def _deposit(grid: Array, places: Array, columns: Array, weights: Array) -> Array:
    """(grid, columns): each weight, shared between the two grid points around its place."""
    position = np.interp(places, grid, np.arange(len(grid)))
    lower = np.minimum(position.astype(int), len(grid) - 2)
    upper_share, count = position - lower, columns.max() + 1
    total = np.bincount(lower * count + columns, (1 - upper_share) * weights, len(grid) * count)
    total += np.bincount((lower + 1) * count + columns, upper_share * weights, len(grid) * count)
    return total.reshape(len(grid), count)


# The |H|² that a continuous model leaves in each sector. Aliases mix by the specimen's power, so it counts.


@dataclass(frozen=True)
class Aliasing:
    folding: Folding
    continuous: Array  # the specimen's log power at the folding's frequencies
    own: Array  # and at each sector's own frequency

    def log_power(self, model: Model, values: Array) -> Array:
        power = np.exp(model.log_power(values, self.folding.frequencies) + self.continuous)
        return np.log(self.folding(power)) - self.own

    def response(self, model: Model, values: Array) -> Response:
        response = model.response(values, self.folding.frequencies)
        power = np.exp(response.log_power + self.continuous)
        folded = self.folding(power)
        slopes = self.folding(response.slopes * power) / folded

        def curvature(weights: Array) -> Array:
            spread = power * self.folding.adjoint(weights / folded)
            total: Array = response.curvature(spread) + (response.slopes * spread) @ response.slopes.T
            return total - (slopes * weights) @ slopes.T

        return Response(np.log(folded) - self.own, slopes, curvature)

"""Specimen spectrum, noise and a pilot PSF together, by Whittle's likelihood.

SURE needs the specimen's spectrum and the noise power as given, and cannot find either. A periodogram
value is exponentially distributed about `|H|²·specimen + noise`, and that likelihood can.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._steps import Progress
from ...spectrum import Cells
from .._coordinates import Coordinates
from ._prior import Prior

_NOISE_SPREAD = 2.0  # of a noise amount's logarithm about its first guess
_NOISE_ROUGHNESS = 0.02
_BAND_ROUGHNESS = 0.6  # a band comes from one random value per line, so it is far from smooth
_PARAMETER_SPREAD = {"scale": 3.0, "weight": 1.5, "angle": 1.0, "size": 0.05}
_MOST_SMEARING = 1.5
_MOST_STEPS = 30
_SETTLED = 0.05  # gain in log likelihood


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """Noise per cell is a sum of `shapes` in unknown amounts. The first, the floor, may also be tinted."""

    shapes: Array  # (shapes, cells)
    tints: Array  # (terms, cells), with standard normal coefficients in the floor's logarithm


@dataclass(frozen=True, kw_only=True)
class Pilot:
    """Arrays are per cell unless said otherwise."""

    prior: Prior
    values: Array  # the PSF model's
    covariance: Array  # of the PSF's coordinates
    log_specimen: Array  # with what the cell's width and the taper add
    signal: Array
    floor: Array
    noise: Array  # the floor and the bands
    floor_spread: float  # standard deviation of the floor's logarithm
    precision: Array  # 1 / variance of the power over its expectation
    deviance: Array  # how unlikely the power is
    penalty: float  # how unlikely the specimen and the noise amounts are

    def odds_against(self, other: "Pilot") -> float:
        """Log odds that the other fit is the better one."""
        precision = np.minimum(self.precision, other.precision)
        return float(precision @ (self.deviance - other.deviance) + self.penalty - other.penalty)


@dataclass(frozen=True)
class _Point:
    values: Array
    unknowns: Array  # the PSF's coordinates from their start, the prior's coefficients, the noise's
    slopes: Array
    signal: Array
    noises: Array
    expected: Array
    deviance: Array


def fit_pilot(
    cells: Cells, coordinates: Coordinates, prior: Prior, noise: NoiseModel, values: Array, inside: Array
) -> Generator[Progress, None, Pilot]:
    """Fisher scoring from these values; `inside` marks the cells that clearly hold signal."""
    return _Scoring(cells, coordinates, prior, noise).run(values, inside)


class _Scoring:
    def __init__(self, cells: Cells, coordinates: Coordinates, prior: Prior, noise: NoiseModel) -> None:
        self._cells, self._coordinates, self._prior, self._noise = cells, coordinates, prior, noise
        spreads = [
            [_PARAMETER_SPREAD[each.kind] for each in coordinates.parameters],
            [1.0] * len(prior.terms),
            [_NOISE_SPREAD] * len(noise.shapes),
            [1.0] * len(noise.tints),
        ]
        ends = np.cumsum([0, *map(len, spreads)]).tolist()
        self._psf, self._specimen, self._amounts, self._tints = map(slice, ends, ends[1:])
        self._stiffness = np.concatenate(spreads) ** -2.0
        self._base = prior.mean  # the part of the specimen's log spectrum that is not fitted
        self._lowest = float(np.log(noise.shapes[0].max())) - 60

    def run(self, values: Array, inside: Array) -> Generator[Progress, None, Pilot]:
        point = self._first_point(values, inside)
        precision, refreshed = self._precision(point), False
        for step in range(_MOST_STEPS):
            yield Progress("Learning the specimen and the noise")
            information, gradient = self._information(point, precision)
            point, gain = self._improve(point, precision, information, gradient)
            if not refreshed and (gain < 30 or step == _MOST_STEPS // 2):
                # These depend on the fit, but settle long before it does.
                self._base = self._base + self._smearing(point)
                point = self._point(point.values, point.unknowns)
                precision, refreshed = self._precision(point), True
            elif gain < _SETTLED:
                break
        covariance = np.linalg.inv(information)
        return Pilot(
            prior=self._prior,
            values=point.values,
            covariance=covariance[self._psf, self._psf],
            log_specimen=self._base + point.unknowns[self._specimen] @ self._prior.terms,
            signal=point.signal,
            floor=point.noises[0],
            noise=point.noises.sum(axis=0),
            floor_spread=float(covariance[self._amounts, self._amounts][0, 0] ** 0.5),
            precision=precision,
            deviance=point.deviance,
            penalty=self._cost(point, np.zeros(len(precision))),
        )

    def _point(self, values: Array, unknowns: Array) -> _Point:
        response = self._coordinates.response(values, self._cells.frequencies)
        log_signal = response.log_power + self._base + unknowns[self._specimen] @ self._prior.terms
        noises = np.exp(unknowns[self._amounts])[:, None] * self._noise.shapes
        if len(self._noise.tints):
            noises[0] *= np.exp((unknowns[self._tints] @ self._noise.tints).clip(-50, 50))
        # The lower limit is relative, so that the image's units do not matter and nothing is subnormal.
        signal = np.exp(log_signal.clip(self._lowest, 600))
        expected = signal + noises.sum(axis=0)
        ratio = self._cells.power / expected + 1e-30
        return _Point(values, unknowns, response.slopes, signal, noises, expected, ratio - np.log(ratio) - 1)

    def _first_point(self, values: Array, inside: Array) -> _Point:
        """The specimen's coefficients by robust least squares on the logarithm of the power."""
        cells, terms, floor = self._cells, self._prior.terms, self._noise.shapes[0]
        inside = inside if inside.any() else np.ones(len(inside), bool)
        target = np.log(np.maximum(cells.power, floor)) - self._base
        target -= self._coordinates.model.log_power(values, cells.frequencies)
        level = np.median(target[inside])
        weights = (
            inside / (1 / cells.samples + 1 + self._prior.roughness**2) / (1 + ((target - level) / 3) ** 4)
        )
        weights *= min(1, 30 / weights.sum())
        self._base = self._base + level
        unknowns = np.zeros(len(self._stiffness))
        unknowns[self._specimen] = np.linalg.solve(
            (terms * weights) @ terms.T + np.eye(len(terms)), terms @ (weights * (target - level))
        )
        return self._point(values, unknowns)

    def _precision(self, point: _Point) -> Array:
        share = point.signal / point.expected
        in_bands = point.noises[1:].sum(axis=0) / point.expected
        roughness = np.hypot(share * self._prior.roughness, _NOISE_ROUGHNESS + _BAND_ROUGHNESS * in_bands)
        precision: Array = 1 / (1 / self._cells.samples + roughness**2)
        return precision

    def _smearing(self, point: _Point) -> Array:
        """log(mean of |H|² over what a cell sees / its value at the centre), by three-point quadrature."""
        model, frequencies = self._coordinates.model, np.array(self._cells.frequencies)
        ndim, count = frequencies.shape
        shifts = np.eye(ndim)[:, :, None] * np.sqrt(3 * self._cells.smear)
        places = np.hstack([frequencies, *(frequencies + shifts), *(frequencies - shifts)])
        centre, *around = model.log_power(point.values, list(places)).reshape(-1, count)
        sides = np.exp((np.array(around) - centre).clip(-50, 50)).reshape(2, ndim, count).sum(axis=0)
        smearing: Array = np.minimum(np.log(2 / 3 + sides / 6).sum(axis=0), _MOST_SMEARING)
        return smearing

    def _cost(self, point: _Point, precision: Array) -> float:
        return float(precision @ point.deviance + self._stiffness @ point.unknowns**2 / 2)

    def _information(self, point: _Point, precision: Array) -> tuple[Array, Array]:
        """Fisher's information and the cost's gradient."""
        root = np.sqrt(precision)
        jacobian = np.concatenate(
            [point.slopes, self._prior.terms, point.noises, self._noise.tints * point.noises[0]]
        )
        jacobian[: self._amounts.start] *= point.signal / point.expected * root
        jacobian[self._amounts.start :] *= root / point.expected
        gradient = (
            jacobian @ (root * (1 - self._cells.power / point.expected)) + self._stiffness * point.unknowns
        )
        return jacobian @ jacobian.T + np.diag(self._stiffness), gradient

    def _improve(
        self, point: _Point, precision: Array, information: Array, gradient: Array
    ) -> tuple[_Point, float]:
        blocked = np.zeros(len(gradient))
        blocked[self._psf] = self._coordinates.blocked(point.values, gradient[self._psf])
        step = -np.linalg.solve(information * (1 + 1e9 * np.diag(blocked)), gradient)
        step /= max(
            1, *(abs(step[self._psf]) / self._coordinates.longest_step), *(abs(step[self._amounts]) / 2)
        )
        cost = self._cost(point, precision)
        for _ in range(10):
            trial = self._point(self._coordinates.move(point.values, step[self._psf]), point.unknowns + step)
            if (gain := cost - self._cost(trial, precision)) > 0:
                return trial, gain
            step /= 2.5
        return point, 0.0

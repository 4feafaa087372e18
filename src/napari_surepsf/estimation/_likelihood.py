"""Specimen spectrum, noise and a pilot PSF together, by Whittle's likelihood.

SURE needs the specimen's spectrum and the noise power as given, and cannot find either. A periodogram
value is exponentially distributed about `|H|²·specimen + noise`, and that likelihood can.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .._arrays import Array
from ._cells import Cells
from ._coordinates import Coordinates
from ._prior import Prior

_NOISE_SPREAD = 2.0  # of a noise amount's logarithm about its first guess
_NOISE_ROUGHNESS = 0.02
_PARAMETER_SPREAD = {"scale": 3.0, "weight": 1.5, "angle": 1.0, "size": 0.05}
_MOST_SMEARING = 1.5


@dataclass(frozen=True, kw_only=True)
class Pilot:
    values: Array  # the PSF model's
    log_specimen: Array  # per cell, with what the cell's width and the taper add
    signal: Array  # per cell
    amounts: Array  # of each noise shape, relative to its first guess
    noise: Array  # per cell
    precision: Array  # per cell, 1 / variance of power over its expectation
    covariance: Array  # of the PSF's coordinates
    floor_spread: float  # standard deviation of the floor's logarithm
    cost: float


@dataclass(frozen=True)
class _Point:
    values: Array
    unknowns: Array  # the PSF's coordinates from their start, the prior's coefficients, log noise amounts
    slopes: Array
    signal: Array
    noises: Array
    expected: Array


class Likelihood:
    def __init__(
        self, cells: Cells, coordinates: Coordinates, prior: Prior, *, floor_known: bool = False
    ) -> None:
        self._cells, self._coordinates, self._prior = cells, coordinates, prior
        self._psf = slice(0, len(coordinates.parameters))
        self._specimen = slice(self._psf.stop, self._psf.stop + len(prior.terms))
        self._noise = slice(self._specimen.stop, None)
        noise_spreads = [1e-4 if floor_known else _NOISE_SPREAD] + [_NOISE_SPREAD] * (
            len(cells.noise_shapes) - 1
        )
        spreads = [_PARAMETER_SPREAD[each.kind] for each in coordinates.parameters]
        self._stiffness = np.concatenate([spreads, np.ones(len(prior.terms)), noise_spreads]) ** -2.0
        self._base = prior.mean

    def fit(self, values: Array, inside: Array, steps: int = 30) -> Pilot:
        """Fisher scoring from these values; `inside` marks the cells that clearly hold signal."""
        self._base = self._prior.mean
        point = self._first_point(values, inside)
        precision = self._precision(point)
        for step in range(steps):
            if step in (1, 3):  # these depend on the fit, and settle long before it does
                self._base = self._prior.mean + self._smearing(point)
                point = self._point(point.values, point.unknowns)
                precision = self._precision(point)
            point, gain = self._improve(point, precision)
            if gain < 0.02 and step >= 3:
                break
        covariance = linalg.inv(self._information(point, precision)[0])
        return Pilot(
            values=point.values,
            log_specimen=self._base + point.unknowns[self._specimen] @ self._prior.terms,
            signal=point.signal,
            amounts=np.exp(point.unknowns[self._noise]),
            noise=point.noises.sum(axis=0),
            precision=precision,
            covariance=covariance[self._psf, self._psf],
            floor_spread=float(covariance[self._noise, self._noise][0, 0] ** 0.5),
            # Fixed weights, so that fits from different starts can be compared.
            cost=self._cost(point, 1 / (1 / self._cells.samples + self._prior.roughness**2)),
        )

    def _point(self, values: Array, unknowns: Array) -> _Point:
        response = self._coordinates.response(values, self._cells.frequencies)
        log_signal = response.log_power + self._base + unknowns[self._specimen] @ self._prior.terms
        signal = np.exp(log_signal.clip(-300, 300))
        noises = np.exp(unknowns[self._noise])[:, None] * self._cells.noise_shapes
        return _Point(values, unknowns, response.slopes, signal, noises, signal + noises.sum(axis=0))

    def _first_point(self, values: Array, inside: Array) -> _Point:
        """The specimen's coefficients by least squares on the logarithm of the power."""
        cells, terms = self._cells, self._prior.terms
        point = self._point(values, np.zeros(len(self._stiffness)))
        target = np.log(np.maximum(cells.power, cells.noise_shapes[0]) / point.signal)
        weights = (inside + 1e-6) / (1 / cells.samples + 1 + self._prior.roughness**2)
        weights = weights / (
            1
            + (
                (
                    target
                    - np.median(target[weights >= np.median(weights)] if not inside.any() else target[inside])
                )
                / 3
            )
            ** 4
        )
        weights *= min(1, 30 / weights.sum())
        point.unknowns[self._specimen] = linalg.solve(
            (terms * weights) @ terms.T + np.eye(len(terms)), terms @ (weights * target), assume_a="pos"
        )
        return self._point(values, point.unknowns)

    def _precision(self, point: _Point) -> Array:
        share = point.signal / point.expected
        in_bands = point.noises[1:].sum(axis=0) / point.expected
        roughness = np.hypot(share * self._prior.roughness, _NOISE_ROUGHNESS + 0.3 * in_bands)
        precision: Array = 1 / (1 / self._cells.samples + roughness**2)
        return precision

    def _smearing(self, point: _Point) -> Array:
        """log(mean of |H|² over what a cell sees / its value at the centre), by three-point quadrature."""
        model, frequencies = self._coordinates.model, self._cells.frequencies
        centre = model.log_power(point.values, frequencies)
        total = np.zeros(len(centre))
        for axis, variance in enumerate(self._cells.smear):
            mean = 2 / 3
            for side in (-1, 1):
                shifted = [k + side * np.sqrt(3 * variance) * (i == axis) for i, k in enumerate(frequencies)]
                mean += np.exp(np.minimum(model.log_power(point.values, shifted) - centre, 50)) / 6
            total += np.log(mean)
        return np.minimum(total, _MOST_SMEARING)

    def _cost(self, point: _Point, precision: Array) -> float:
        ratio = self._cells.power / point.expected + 1e-300
        return float(precision @ (ratio - np.log(ratio) - 1) + self._stiffness @ point.unknowns**2 / 2)

    def _information(self, point: _Point, precision: Array) -> tuple[Array, Array]:
        """Fisher's information and the cost's gradient."""
        root = np.sqrt(precision)
        jacobian = np.concatenate([point.slopes, self._prior.terms, point.noises])
        jacobian[: self._noise.start] *= point.signal / point.expected * root
        jacobian[self._noise] *= root / point.expected
        gradient = (
            jacobian @ (root * (1 - self._cells.power / point.expected)) + self._stiffness * point.unknowns
        )
        return jacobian @ jacobian.T + np.diag(self._stiffness), gradient

    def _improve(self, point: _Point, precision: Array) -> tuple[_Point, float]:
        information, gradient = self._information(point, precision)
        blocked = np.flatnonzero(self._coordinates.blocked(point.values, gradient[self._psf]))
        information[blocked, blocked] *= 1e12
        step = -np.linalg.solve(information, gradient)
        step /= max(
            1, *(abs(step[self._psf]) / self._coordinates.longest_step), *(abs(step[self._noise]) / 2)
        )
        cost = self._cost(point, precision)
        for _ in range(10):
            trial = self._point(self._coordinates.move(point.values, step[self._psf]), point.unknowns + step)
            if (gain := cost - self._cost(trial, precision)) > 0:
                return trial, gain
            step /= 2.5
        return point, 0.0

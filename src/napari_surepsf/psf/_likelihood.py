"""Specimen spectrum, noise and a pilot PSF together, by Whittle's likelihood.

SURE needs the specimen's spectrum and the noise power as given, and cannot find either. A periodogram
value is exponentially distributed about `|H|²·specimen + noise`, and that likelihood can.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from scipy import special

from .._arrays import Array
from .._progress import Progress, relayed, report
from ..exposure import (
    MOST_STEPS,
    SETTLED,
    Expectation,
    Exposure,
    NoiseModel,
    Sectors,
    SignalBand,
    SpectrumModel,
    find_band,
)
from ._aliasing import Aliasing, Folding
from ._coordinates import Coordinates
from ._prior import SPECIMEN_KINDS, Prior, SpotWidths, known_prior, specimen_prior
from ._records import search_step
from ._settings import EstimateSettings

# How much likelier one fit must be than another, in natural logarithms of the odds.
#
# They are large, because no prior describes a real specimen and the spectrum's sectors are not quite
# independent.

CLEAR_ODDS = 10.0  # to count as evidence at all
STRONG_ODDS = 25.0  # to overrule what is usual
DECISIVE_ODDS = 50.0  # to overrule what is stated, or a sign of physics


_PARAMETER_SPREAD = {"scale": 3.0, "weight": 1.5, "angle": 1.0, "size": 0.05}  # where the model gives none
_TAIL = 5  # degrees of freedom of the Student priors on the optics, which an image must be able to overrule
_MOST_SMEARING = 1.5
_WIDTH_STEP = 0.01
_NEARLY_SETTLED = 30  # the gain of a step in log likelihood


@dataclass(frozen=True, kw_only=True)
class Pilot:
    """A maximum of the likelihood. Its PSF is where the minimisation of SURE starts.

    Arrays are per sector of the spectrum unless said otherwise.
    """

    prior: Prior
    values: Array  # the PSF model's
    covariance: Array  # of the PSF's coordinates
    score_at_bound: Array  # per coordinate, the log likelihood to be gained beyond the bound that holds it
    log_specimen: Array  # with what the sector's width and the taper add
    aliasing: Aliasing | None
    signal: Array
    floor: Array
    noise: Array  # the floor and the bands
    floor_spread: float  # standard deviation of the floor's logarithm
    precision: Array  # 1 / variance of the power over its expectation
    deviance: Array  # how unlikely the power is
    penalty: float  # how unlikely the optics, the specimen and the noise amounts are

    def odds_against(self, other: "Pilot") -> float:
        """Log odds that the other fit is the better one."""
        precision = np.minimum(self.precision, other.precision)
        return float(precision @ (self.deviance - other.deviance) + self.penalty - other.penalty)


@dataclass(frozen=True, kw_only=True)
class _Point(Expectation):
    values: Array  # the PSF model's
    continuous: Array  # the signal at the folding's frequencies, or per sector if there is none
    folded: Array
    spot_residuals: Array  # by how many standard deviations the widths miss the spots'


def fit_pilot(
    sectors: Sectors,
    coordinates: Coordinates,
    prior: Prior,
    noise: NoiseModel,
    values: Array,
    inside: Array,
    *,
    most_steps: int = MOST_STEPS,
    rival: Pilot | None = None,
) -> Pilot:
    """Fisher scoring from these values, which are reported as they change.

    `inside` marks the sectors that clearly hold signal.
    """
    return _PilotModel(sectors, coordinates, prior, noise, values).run(values, inside, most_steps, rival)


class _PilotModel(SpectrumModel):
    """The spectrum with the PSF free. Its unknowns are the PSF's coordinates from their centre."""

    def __init__(
        self, sectors: Sectors, coordinates: Coordinates, prior: Prior, noise: NoiseModel, start: Array
    ) -> None:
        spreads = [each.spread or _PARAMETER_SPREAD[each.kind] for each in coordinates.parameters]
        super().__init__(sectors.power, prior.mean, prior.terms, noise, spreads)
        self._sectors, self._coordinates, self._prior = sectors, coordinates, prior
        self.longest_step[self._psf] = coordinates.longest_step
        self._student = np.zeros(len(self.stiffness), bool)
        self._student[self._psf] = [each.spread is not None for each in coordinates.parameters]
        usual = zip(coordinates.model.parameters, start, strict=True)
        self._centre = np.array([value if each.spread is None else each.start for each, value in usual])
        self._frequencies = prior.folding.frequencies if prior.folding else sectors.frequencies
        self._round = len(prior.continuous_terms)

    def run(self, values: Array, inside: Array, most_steps: int, rival: Pilot | None) -> Pilot:
        point = self._first_point(values, inside)
        precision, refreshed = self._precision(point), False
        for step in range(most_steps):
            report(point.values)
            taken = self.step(point, precision)
            point, gain = cast(_Point, taken.point), taken.gain
            if not refreshed and (gain < _NEARLY_SETTLED or step == MOST_STEPS // 2):
                # These depend on the fit, but settle long before it does.
                if self._prior.folding is None:
                    self._base = self._base + self._smearing(point)
                    point = self._point(point.values, point.unknowns)
                precision, refreshed = self._precision(point), True
            elif gain < SETTLED or (
                refreshed and rival and self._lag(point, precision, rival) > CLEAR_ODDS + MOST_STEPS * gain
            ):
                break  # settled, or clearly behind even if every further step gained as much as the last
        covariance, gradient = np.linalg.inv(taken.information), taken.gradient
        blocked = self._coordinates.blocked(point.values, gradient[self._psf])
        coefficients = point.unknowns[self._specimen]
        folding, (continuous, own) = self._prior.folding, self._round_part(coefficients)
        return Pilot(
            prior=self._prior,
            values=point.values,
            covariance=covariance[self._psf, self._psf],
            score_at_bound=blocked * (gradient**2 * covariance.diagonal())[self._psf] / 2,
            log_specimen=self._base + coefficients @ self._prior.terms,
            aliasing=Aliasing(folding, continuous, own) if folding else None,
            signal=point.signal,
            floor=point.noises[0],
            noise=point.noises.sum(axis=0),
            floor_spread=float(covariance[self._amounts, self._amounts][0, 0] ** 0.5),
            precision=precision,
            deviance=point.deviance,
            penalty=point.penalty,
        )

    def _lag(self, point: _Point, precision: Array, rival: Pilot) -> float:
        """Log odds by which this point is behind the rival."""
        precision = np.minimum(precision, rival.precision)
        return point.cost(precision) - float(precision @ rival.deviance) - rival.penalty

    def _round_part(self, coefficients: Array) -> tuple[Array, Array]:
        """What is folded of the specimen's log spectrum, at the folding's and the sectors' frequencies."""
        prior, leading = self._prior, coefficients[: self._round]
        continuous = prior.continuous_mean + leading @ prior.continuous_terms
        return continuous, prior.mean * bool(self._round) + leading @ prior.terms[: self._round]

    def _point(self, values: Array, unknowns: Array) -> _Point:
        unknowns[self._psf] = self._coordinates.between(self._centre, values)
        coefficients = unknowns[self._specimen]
        log_power = self._coordinates.model.log_power(values, self._frequencies)
        continuous = folded = np.ones(0)
        if self._prior.folding:
            specimen, own = self._round_part(coefficients)
            continuous = np.exp((log_power + specimen).clip(-300, 300))
            folded = self._prior.folding(continuous)
            log_power = np.log(folded) - own
        squares, spot_residuals = self.stiffness * unknowns**2, self._spot_residuals(values)
        squares = np.where(self._student, (_TAIL + 1) * np.log1p(squares / _TAIL), squares)
        penalty = float(squares.sum() + spot_residuals @ spot_residuals) / 2
        return _Point(
            **vars(replace(self.at(unknowns, log_power), penalty=penalty)),
            values=values,
            continuous=continuous,
            folded=folded,
            spot_residuals=spot_residuals,
        )

    def _spot_residuals(self, values: Array) -> Array:
        spots = self._prior.spots
        return spots.residuals(self._coordinates.model.widths(values)[-2:]) if spots else np.zeros(0)

    def _first_point(self, values: Array, inside: Array) -> _Point:
        """The specimen's coefficients by robust least squares on the logarithm of the power."""
        sectors, terms, floor = self._sectors, self._prior.terms, self._noise.shapes[0]
        inside = inside if inside.any() else np.ones(len(inside), bool)
        target = np.log(np.maximum(sectors.power, floor)) - self._base
        if folding := self._prior.folding:
            specimen, own = self._round_part(np.zeros(len(terms)))
            target -= Aliasing(folding, specimen, own).log_power(self._coordinates.model, values)
        else:
            target -= self._coordinates.model.log_power(values, sectors.frequencies)
        level = np.median(target[inside])
        weights = (
            inside / (1 / sectors.samples + 1 + self._prior.roughness**2) / (1 + ((target - level) / 3) ** 4)
        )
        weights *= min(1, 30 / weights.sum())
        self._base = self._base + level
        unknowns = np.zeros(len(self.stiffness))
        unknowns[self._specimen] = np.linalg.solve(
            (terms * weights) @ terms.T + np.eye(len(terms)), terms @ (weights * (target - level))
        )
        return self._point(values, unknowns)

    def _precision(self, point: _Point) -> Array:
        """Each sector's weight. Besides chance, the specimen strays from any smooth spectrum."""
        share = point.signal / point.expected
        return 1 / (1 / self._sectors.samples + (share * self._prior.roughness) ** 2)

    def _smearing(self, point: _Point) -> Array:
        """log(mean of |H|² over what a sector sees / its value at the centre), by three-point quadrature."""
        model, frequencies = self._coordinates.model, np.array(self._sectors.frequencies)
        ndim, count = frequencies.shape
        shifts = np.eye(ndim)[:, :, None] * np.sqrt(3 * self._sectors.smear)
        places = np.hstack([frequencies, *(frequencies + shifts), *(frequencies - shifts)])
        centre, *around = model.log_power(point.values, list(places)).reshape(-1, count)
        sides = np.exp((np.array(around) - centre).clip(-50, 50)).reshape(2, ndim, count).sum(axis=0)
        return np.minimum(np.log(2 / 3 + sides / 6).sum(axis=0), _MOST_SMEARING)

    def _signal_slopes(self, point: _Point) -> Array:
        terms = self._prior.terms
        slopes = self._coordinates.response(point.values, self._frequencies).slopes
        if folding := self._prior.folding:
            slopes = folding(np.vstack([slopes, *self._prior.continuous_terms]) * point.continuous)
            slopes, terms = slopes / point.folded, terms[self._round :]
        return np.concatenate([slopes, terms])

    def _prior_slopes(self, point: _Point) -> tuple[Array, Array]:
        softened = (_TAIL + 1) / (_TAIL / self.stiffness + point.unknowns**2)
        stiffness = np.where(self._student, softened, self.stiffness)
        information, gradient = np.diag(stiffness), stiffness * point.unknowns
        if point.spot_residuals.any() and (count := self._psf.stop):
            # Each the other way if it sits on its upper bound.
            steps = _WIDTH_STEP * (1 - 2 * self._coordinates.blocked(point.values, -np.ones(count)))
            moved = [
                self._spot_residuals(self._coordinates.move(point.values, move)) for move in np.diag(steps)
            ]
            slopes = (moved - point.spot_residuals) / steps[:, None]
            information[self._psf, self._psf] += slopes @ slopes.T
            gradient[self._psf] += slopes @ point.spot_residuals
        return information, gradient

    def _blocked(self, point: _Point, step: Array) -> Array:
        blocked = np.zeros(len(step), bool)
        blocked[self._psf] = self._coordinates.blocked(point.values, -step[self._psf])
        return blocked

    def _moved(self, point: _Point, step: Array) -> _Point:
        return self._point(self._coordinates.move(point.values, step[self._psf]), point.unknowns + step)


# One PSF model fitted to a spectrum, under a given kind of noise and of specimen.

_MOST_STARTS = 2
_SCREENING_STEPS = 2
_LEARNING = "Learning the specimen and the noise"


@dataclass(frozen=True, kw_only=True)
class SpectrumFit:
    """The likeliest PSF of one model, with the specimen's spectrum and the noise that go with it."""

    coordinates: Coordinates
    band: SignalBand
    specimen: str
    noise: NoiseModel
    pilot: Pilot
    band_limited: Pilot | None = None  # with a sharp cut-off, if the model itself has none
    correlated: bool = False  # whether the noise floor falls with frequency

    @property
    def candidates(self) -> list[tuple[float, Pilot]]:
        """The fits without and with a cut-off, each with its probability.

        They are blended, because to pick one would make the widths jump between repeats of an image.
        """
        if self.band_limited is None:
            return [(1.0, self.pilot)]
        chance = float(special.expit(self.pilot.odds_against(self.band_limited)))
        return [(1 - chance, self.pilot), (chance, self.band_limited)]

    @property
    def best(self) -> Pilot:
        return max(self.candidates, key=lambda candidate: candidate[0])[1]


@dataclass(frozen=True)
class Fitter:
    """Fits one PSF model to one image's spectrum, under any kind of noise and specimen."""

    exposure: Exposure
    sectors: Sectors
    coordinates: Coordinates
    settings: EstimateSettings
    folding: Folding | None  # for a continuous model

    def fit(
        self,
        noise: NoiseModel,
        specimen: str,
        start: Array | None = None,
        spots: SpotWidths | None = None,
        *,
        rival: Pilot | None = None,
    ) -> SpectrumFit:
        """From the model's own guesses, or from `start`. A fit that cannot catch the rival ends early."""
        sectors, coordinates, model = self.sectors, self.coordinates, self.coordinates.model
        band = find_band(sectors, noise.shapes.sum(axis=0))
        prior = self._prior(band, specimen)
        if spots and not model.has_halo:
            prior = replace(prior, spots=spots)
        starts = [
            coordinates.admit(each) for each in (model.guesses(band.blur) if start is None else [start])
        ]
        if start is None:
            report(search_step(_LEARNING, "guess", model, starts[0]))
        if len(starts) > _MOST_STARTS:
            screen = partial(fit_pilot, sectors, coordinates, prior, noise, most_steps=_SCREENING_STEPS)
            with relayed(lambda _: Progress(_LEARNING)):
                screened = [screen(each, band.inside) for each in starts]
            starts = [each.values for each in _likeliest_first(screened)[:_MOST_STARTS]]
        pilots = [self._watched(coordinates, prior, noise, each, band, rival) for each in starts]
        pilot = _likeliest_first(pilots)[0]
        found = SpectrumFit(coordinates=coordinates, band=band, specimen=specimen, noise=noise, pilot=pilot)
        limited = model.band_limited() if self.settings.order is None else None
        if limited is None:
            return found
        # From too narrow a PSF: one that is too wide has no slope to follow beyond its cut-off.
        narrow = coordinates.move(
            pilot.values, np.array([-0.25 * each.logarithmic for each in coordinates.parameters])
        )
        others = Coordinates(limited, self.settings.symmetry, self.settings.fixed)
        return replace(found, band_limited=(self._watched(others, prior, noise, narrow, band, rival)))

    def _watched(
        self,
        coordinates: Coordinates,
        prior: Prior,
        noise: NoiseModel,
        start: Array,
        band: SignalBand,
        rival: Pilot | None,
    ) -> Pilot:
        with relayed(partial(search_step, _LEARNING, "likelihood", coordinates.model)):
            return fit_pilot(self.sectors, coordinates, prior, noise, start, band.inside, rival=rival)

    def _prior(self, band: SignalBand, specimen: str) -> Prior:
        sectors, model, known = self.sectors, self.coordinates.model, self.settings.image_spectrum
        if known is not None:
            binned = self.exposure.spectrum.bins.resample(known, self.exposure.shape, "image spectrum")
            return known_prior(sectors.average(binned), self.folding)
        spacing = np.array(model.voxel, float)
        return specimen_prior(
            sectors.frequencies,
            np.sqrt(spacing[-1] * spacing[-2]) / spacing,
            band.edge,
            SPECIMEN_KINDS[len(spacing)][specimen],
            halo=model.has_halo,
            folding=self.folding,
        )


def _likeliest_first(pilots: list[Pilot]) -> list[Pilot]:
    """The sectors are weighted alike for all fits, or a poor one would gain by giving them less weight."""
    precision = np.median([each.precision for each in pilots], axis=0)
    return sorted(pilots, key=lambda each: precision @ each.deviance + each.penalty)

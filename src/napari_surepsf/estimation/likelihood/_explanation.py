"""Choosing among the ways to explain a spectrum: the kind of noise, of specimen and of cut-off."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._steps import Progress
from ...spectrum import Band, Cells, Measurement, find_band
from .._coordinates import Coordinates
from .._settings import EstimateSettings
from ._floor import correlated_noise, floor_falls, white_noise
from ._pilot import NoiseModel, Pilot, fit_pilot
from ._prior import HABITS, Prior, known_prior, specimen_prior
from ._specimen import classify

_USUAL_AXIAL_STEP = 2.0  # in lateral pixels, where the spacing is not known
_ODDS_FOR_CORRELATED = 25.0
_SUSPECT_MISFIT = 0.1


@dataclass(frozen=True, kw_only=True)
class Explanation:
    band: Band
    specimen: str
    noise: NoiseModel
    pilot: Pilot
    twin: Pilot | None = None  # with a sharp cut-off, if the model itself has none
    correlated: bool = False

    @property
    def candidates(self) -> list[tuple[float, Pilot]]:
        """Each with its probability. Blending them, not picking one, keeps repeats of an image alike."""
        if self.twin is None:
            return [(1.0, self.pilot)]
        chance = float(special.expit(self.pilot.odds_against(self.twin) / 1.5))
        return [(1 - chance, self.pilot), (chance, self.twin)]

    @property
    def best(self) -> Pilot:
        return max(self.candidates, key=lambda candidate: candidate[0])[1]


def explain(
    measurement: Measurement, cells: Cells, coordinates: Coordinates, settings: EstimateSettings
) -> Generator[Progress, None, tuple[Explanation, Explanation]]:
    """What the image says under the broadest prior, and the explanation to use.

    The noise's level is fitted even if it is given. Were that a little low, the rest of the floor would be
    taken for a specimen with no blur at all.
    """
    fitter = _Fitter(measurement, cells, coordinates, settings)
    unaided = yield from fitter.fit(white_noise(cells), "continuous")
    may_be_correlated = np.ndim(settings.noise) == 0 and measurement.detector.maybe_smoothed
    if may_be_correlated and (floor_falls(cells) or misfit(cells, unaided.best) > _SUSPECT_MISFIT):
        white, needed = unaided, _ODDS_FOR_CORRELATED
        # Where the signal ends is not known yet, so the floor is first fitted from several frequencies on.
        for lowest in (0.3, 0.2, 0.12):
            rival = yield from fitter.fit(correlated_noise(cells, lowest), "continuous")
            if (odds := white.best.odds_against(rival.best)) > needed:
                unaided, needed = replace(rival, correlated=True), odds
            elif odds < _ODDS_FOR_CORRELATED and misfit(cells, white.best) < _SUSPECT_MISFIT:
                break
    specimen = settings.specimen
    if specimen == "auto":
        known = settings.image_spectrum is not None
        specimen = (
            "continuous" if known else classify(unaided.best, cells, measurement.patch, unaided.band.edge)
        )
    if specimen == unaided.specimen:
        return unaided, unaided
    return unaided, (yield from fitter.fit(unaided.noise, specimen))


def misfit(cells: Cells, pilot: Pilot) -> float:
    """By how much the model misses the power in rings and broad sectors, beyond chance, as a log ratio."""
    *axial, y, x = cells.frequencies
    ring = np.rint(5 * np.log(np.hypot(y, x) / 1e-4)).astype(int)
    group = ring * 4 + np.rint(np.arctan2(y, x) / np.pi * 4).astype(int) % 4
    if axial:
        group = group * 8 + np.rint(axial[0] * 14).astype(int)
    weights = np.bincount(group, pilot.precision) + 1e-12
    ratio = np.bincount(group, pilot.precision * cells.power / (pilot.signal + pilot.noise)) / weights
    trust = 1 / (1 / weights + 0.1**2)
    excess = np.average(np.log(ratio + 1e-9) ** 2 - 1 / weights, weights=trust * (weights > 3) + 1e-300)
    return float(np.sqrt(max(excess, 0)))


class _Fitter:
    def __init__(
        self, measurement: Measurement, cells: Cells, coordinates: Coordinates, settings: EstimateSettings
    ) -> None:
        self._cells, self._coordinates = cells, coordinates
        twin = coordinates.model.band_limited() if settings.order is None else None
        self._twin = None if twin is None else Coordinates(twin, settings.symmetry, settings.fixed)
        ndim = len(cells.frequencies)
        spacing = np.array(coordinates.model.acquisition.spacing or (_USUAL_AXIAL_STEP, 1, 1)[-ndim:], float)
        self._stretch = np.sqrt(spacing[-1] * spacing[-2]) / spacing
        self._known: Prior | None = None
        if settings.image_spectrum is not None:
            binned = measurement.grid.resample(settings.image_spectrum, measurement.shape, "image spectrum")
            self._known = known_prior(cells.average(binned))

    def fit(self, noise: NoiseModel, specimen: str) -> Generator[Progress, None, Explanation]:
        cells, coordinates = self._cells, self._coordinates
        band = find_band(cells, noise.shapes.sum(axis=0))
        prior = self._known or specimen_prior(
            cells.frequencies, self._stretch, band.edge, HABITS[specimen], halo=coordinates.model.has_halo
        )
        pilots = []
        for start in coordinates.model.guesses(band.blur):
            pilots.append(
                (
                    yield from fit_pilot(
                        cells, coordinates, prior, noise, coordinates.admit(start), band.inside
                    )
                )
            )
        pilot = min(pilots, key=lambda each: each.odds_against(pilots[0]))
        found = Explanation(band=band, specimen=specimen, noise=noise, pilot=pilot)
        if self._twin is None:
            return found
        # From too narrow a PSF: one that is too wide has no slope to follow beyond its cut-off.
        start = coordinates.move(
            pilot.values, np.array([-0.25 * each.logarithmic for each in coordinates.parameters])
        )
        return replace(
            found, twin=(yield from fit_pilot(cells, self._twin, prior, noise, start, band.inside))
        )

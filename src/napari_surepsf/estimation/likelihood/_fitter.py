"""One PSF model fitted to a spectrum, under a given kind of noise and of specimen."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ..._arrays import Array
from ..._progress import Progress, relayed, report
from ...spectrum import Band, Cells, Folding, Measurement, find_band
from .._coordinates import Coordinates
from .._records import search_step
from .._settings import EstimateSettings
from ._floor import NoiseModel
from ._pilot import Pilot, fit_pilot
from ._prior import SPECIMEN_KINDS, Prior, known_prior, specimen_prior
from ._spots import Spots

_MOST_STARTS = 2
_SCREENING_STEPS = 2
_LEARNING = "Learning the specimen and the noise"


@dataclass(frozen=True, kw_only=True)
class SpectrumFit:
    """The likeliest PSF of one model, with the specimen's spectrum and the noise that go with it."""

    coordinates: Coordinates
    band: Band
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

    measurement: Measurement
    cells: Cells
    coordinates: Coordinates
    settings: EstimateSettings
    folding: Folding | None  # for a continuous model

    def fit(
        self,
        noise: NoiseModel,
        specimen: str,
        start: Array | None = None,
        spots: Spots | None = None,
        *,
        rival: Pilot | None = None,
    ) -> SpectrumFit:
        """From the model's own guesses, or from `start`. A fit that cannot catch the rival ends early."""
        cells, coordinates, model = self.cells, self.coordinates, self.coordinates.model
        band = find_band(cells, noise.shapes.sum(axis=0))
        prior = self._prior(band, specimen)
        if spots and not model.has_halo:
            prior = replace(prior, spots=spots)
        starts = [
            coordinates.admit(each) for each in (model.guesses(band.blur) if start is None else [start])
        ]
        if start is None:
            report(search_step(_LEARNING, "guess", model, starts[0]))
        if len(starts) > _MOST_STARTS:
            screen = partial(fit_pilot, cells, coordinates, prior, noise, most_steps=_SCREENING_STEPS)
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
        band: Band,
        rival: Pilot | None,
    ) -> Pilot:
        with relayed(partial(search_step, _LEARNING, "likelihood", coordinates.model)):
            return fit_pilot(self.cells, coordinates, prior, noise, start, band.inside, rival=rival)

    def _prior(self, band: Band, specimen: str) -> Prior:
        cells, model, known = self.cells, self.coordinates.model, self.settings.image_spectrum
        if known is not None:
            binned = self.measurement.grid.resample(known, self.measurement.shape, "image spectrum")
            return known_prior(cells.average(binned), self.folding)
        spacing = np.array(model.acquisition.voxel, float)
        return specimen_prior(
            cells.frequencies,
            np.sqrt(spacing[-1] * spacing[-2]) / spacing,
            band.edge,
            SPECIMEN_KINDS[len(spacing)][specimen],
            halo=model.has_halo,
            folding=self.folding,
        )


def _likeliest_first(pilots: list[Pilot]) -> list[Pilot]:
    """The cells are weighted alike for all fits, or a poor one would gain by giving them less weight."""
    precision = np.median([each.precision for each in pilots], axis=0)
    return sorted(pilots, key=lambda each: precision @ each.deviance + each.penalty)

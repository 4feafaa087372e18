"""From a measurement to the SURE that is minimised: choose the noise model and the prior."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._steps import Progress
from ._cells import Cells, reduce_to_cells
from ._coordinates import Coordinates
from ._likelihood import Likelihood, Pilot
from ._measurement import Measurement
from ._noise import NoiseShapes, find_noise
from ._prior import HABITS, Prior, known_prior, specimen_prior
from ._rough import Band, find_band
from ._settings import ORDER_BOUNDS, EstimateSettings, build_model
from ._specimen import classify, spectral_slope
from ._sure import Objective, State, difference_penalty

_USUAL_AXIAL_STEP = 2.0  # in lateral pixels, where the spacing is not known


@dataclass(frozen=True, kw_only=True)
class Problem:
    measurement: Measurement
    noise: NoiseShapes
    cells: Cells
    band: Band
    specimen: str
    prior: Prior
    pilot: Pilot
    floor: float  # the white noise's variance, as used
    objective: Objective
    start: State

    @property
    def noise_power(self) -> Array:
        """Per cell."""
        return self.pilot.noise

    @property
    def sure_noise(self) -> Array:
        """Per cell, what SURE counts as noise."""
        return self.pilot.noise


def pose(measurement: Measurement, settings: EstimateSettings) -> Generator[Progress, None, Problem]:
    grid, shape = measurement.grid, measurement.shape
    model = build_model(settings, len(shape), len(measurement.window.tapers[0]))
    coordinates = Coordinates(model, settings.symmetry, settings.fixed)
    given = _given_floor(measurement, settings)
    noise = find_noise(measurement, given, bands=np.ndim(settings.noise) == 0)
    cells = reduce_to_cells(measurement, noise)
    band = find_band(cells)

    def prior_of(specimen: str) -> Prior:
        if settings.image_spectrum is not None:
            return known_prior(cells.average(grid.resample(settings.image_spectrum, shape, "image spectrum")))
        return specimen_prior(cells.frequencies, _stretch(settings, len(shape)), band.edge, HABITS[specimen])

    def fit(prior: Prior, values: Array, steps: int = 30) -> Pilot:
        likelihood = Likelihood(cells, coordinates, prior, floor_known=given is not None)
        return likelihood.fit(values, band.inside, steps)

    specimen = "continuous" if settings.specimen == "auto" else settings.specimen
    prior, pilots = prior_of(specimen), []
    for guess in model.guesses(band.blur):
        yield Progress("Learning the specimen and the noise")
        pilots.append(fit(prior, coordinates.admit(guess)))
    pilot = min(pilots, key=lambda each: each.cost)
    if settings.specimen == "auto" and settings.image_spectrum is None:
        specimen = classify(pilot, prior, measurement.patch, band.edge)
        if specimen != "continuous":
            yield Progress("Learning the specimen and the noise")
            prior = prior_of(specimen)
            pilot = fit(prior, pilot.values)
    floor = float(pilot.amounts[0] * noise.floor)
    objective, order = _objective(cells, coordinates, prior, pilot, floor, settings)
    return Problem(
        measurement=measurement,
        noise=noise,
        cells=cells,
        band=band,
        specimen=specimen,
        prior=prior,
        pilot=pilot,
        floor=floor,
        objective=objective,
        start=objective.best_regularization(State(pilot.values, -4.0, order)),
    )


def _given_floor(measurement: Measurement, settings: EstimateSettings) -> Array | None:
    if isinstance(settings.noise, str):
        return None
    if np.ndim(settings.noise) == 0:
        return np.full(measurement.power.shape, float(settings.noise) ** 2)
    return measurement.grid.resample(np.asarray(settings.noise), measurement.shape, "noise spectrum")


def _stretch(settings: EstimateSettings, ndim: int) -> Array:
    spacing = np.array(
        (_USUAL_AXIAL_STEP, 1, 1)[-ndim:] if settings.spacing is None else settings.spacing, float
    )
    stretch: Array = np.sqrt(spacing[-1] * spacing[-2]) / spacing
    return stretch


def _objective(
    cells: Cells,
    coordinates: Coordinates,
    prior: Prior,
    pilot: Pilot,
    floor: float,
    settings: EstimateSettings,
) -> tuple[Objective, float]:
    """SURE, and the order to report or to start from."""
    objective = Objective(
        coordinates=coordinates,
        frequencies=cells.frequencies,
        share=cells.count / cells.pixels,
        ratio=cells.power / pilot.noise,
        log_penalty=np.log(pilot.noise / floor),
    )
    if settings.order == "optimize":
        return replace(objective, differences=True, order_free=True), 1.0
    if settings.order is not None:
        return replace(objective, differences=True), float(settings.order)
    order = (
        float(np.clip(spectral_slope(pilot, prior, -0.7, 0.3) / 2, *ORDER_BOUNDS))
        if prior.scale.any()
        else 1.0
    )
    # Scaled to meet the paper's D where signal and noise cross, so that λ means the same with both.
    crossing = cells.count * pilot.signal * pilot.noise / (pilot.signal + pilot.noise) ** 2 + 1e-300
    level = np.average(difference_penalty(cells.frequencies, order)[0] + pilot.log_specimen, weights=crossing)
    return replace(objective, log_penalty=objective.log_penalty - pilot.log_specimen + level), order

"""From an exposure to the SURE that is minimised."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._arrays import Array
from .._progress import report
from ..exposure import Exposure, Noise, Sectors, reduce_to_sectors
from ..optics import Model
from ._coordinates import Coordinates, checked_values
from ._lens import MEASURING, Lens, Wavefront
from ._likelihood import SpectrumFit
from ._prior import SpotWidths
from ._records import Posed
from ._selection import Selection, candidate_models, misfit, select_model, streaks_may_make_oval
from ._settings import ORDER_BOUNDS, EstimateSettings, build_model
from ._specimen import spectral_slope
from ._sure import Sure, WienerFilter, difference_penalty
from ._wavefront import with_wavefront

_ERROR_PER_MISFIT = 6  # in |H|², for points whose PSF is not the model's shape
_LEAST_SHARE = 0.5  # a spot more than twice as wide as the PSF shows its outline, and is no Gaussian


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The SURE to be minimised, with all that was learnt of the image on the way to it."""

    exposure: Exposure
    sectors: Sectors
    spectrum_fit: SpectrumFit
    lens: Lens
    baseline: SpectrumFit  # with the broadest prior, whatever the specimen
    rivals: tuple[SpectrumFit, ...]
    spots: SpotWidths | None
    guessed_spots: bool  # the specimen was taken for points or puncta without the user saying so
    made_round: bool  # as in `Selection`
    floor: Array  # per sector, as given or else as found
    noise: Array  # the floor and the bands from scan lines
    tolerance: Array  # per sector, power that the PSF model is not asked to explain
    objective: Sure
    start: WienerFilter

    def share_if_extended(self) -> Array:
        """Per axis, the PSF's width if the spots are extended structures after all, over the fitted one."""
        widths = self.objective.coordinates.model.widths
        if not self.guessed_spots:
            return np.ones(len(self.sectors.frequencies))
        return np.clip(
            widths(self.baseline.best.values) / widths(self.spectrum_fit.best.values), _LEAST_SHARE, 1
        )

    def noise_sigma(self, floor: Array) -> float:
        """The standard deviation per pixel that makes this floor."""
        variance = np.average(floor, weights=self.sectors.count) - self.exposure.spectrum.dither
        return float(max(variance, 1e-4 * self.exposure.spectrum.dither) ** 0.5)


def pose(exposure: Exposure, settings: EstimateSettings, lent: Wavefront | None = None) -> Problem:
    """Fit the noise, the specimen and a pilot PSF, and measure the wavefront unless one is `lent`."""
    if settings.optics.bead_diameter:
        settings = replace(settings, specimen="points")
    if settings.optics.implied_modality and len(exposure.shape) == 3:
        # The other kinds of microscope are a last resort, which a parameter's name must not call for.
        for named in (settings.fixed, settings.start):
            checked_values(build_model(settings, 3), named)
    if np.ndim(settings.noise):
        given = exposure.spectrum.bins.resample(np.asarray(settings.noise), exposure.shape, "noise spectrum")
        sectors = reduce_to_sectors(exposure.spectrum, Noise(given[None] + exposure.spectrum.dither))
    else:
        sectors = exposure.sectors
    models = candidate_models(settings, exposure, sectors)
    selection = select_model(exposure, sectors, models, settings)
    if streaks_may_make_oval(selection.chosen, sectors, settings):
        isotropic = replace(settings, symmetry="isotropic")
        selection = replace((select_model(exposure, sectors, models, isotropic)), made_round=True)
    spots = selection.spots if selection.chosen.specimen == "puncta" else None
    report(Posed(MEASURING, problem=partial(_problem, selection, selection.chosen, Lens())))
    spectrum_fit, lens = with_wavefront(selection.fitter, selection.chosen, spots, lent)
    return _problem(selection, spectrum_fit, lens)


def _problem(selection: Selection, spectrum_fit: SpectrumFit, lens: Lens) -> Problem:
    """SURE with the noise and the specimen's spectrum of this fit."""
    exposure, sectors, settings = (
        selection.fitter.exposure,
        selection.fitter.sectors,
        selection.fitter.settings,
    )
    coordinates = spectrum_fit.coordinates
    model, best = coordinates.model, spectrum_fit.best
    floor = best.floor
    if not isinstance(settings.noise, str):
        floor = (
            sectors.noise_shapes[0]
            if np.ndim(settings.noise)
            else np.full(len(floor), settings.noise**2 + exposure.spectrum.dither)
        )
    variance = float(np.average(floor, weights=sectors.count))
    log_specimen = np.sum([chance * pilot.log_specimen for chance, pilot in spectrum_fit.candidates], axis=0)
    noise = floor + sum(chance * (pilot.noise - pilot.floor) for chance, pilot in spectrum_fit.candidates)
    tolerance = (
        _tolerance(model, sectors, spectrum_fit, log_specimen)
        if settings.order is None
        else np.zeros(len(floor))
    )
    objective = Sure(
        coordinates=_searched(coordinates, best.values, settings),
        frequencies=sectors.frequencies,
        share=sectors.count / sectors.pixels,
        ratio=(sectors.power + tolerance) / (noise + tolerance),
        log_penalty=np.log((noise + tolerance) / variance),
        aliasing=best.aliasing,
    )
    if settings.order is None:
        order = (
            float(np.clip(spectral_slope(best, -0.7, 0.3) / 2, *ORDER_BOUNDS))
            if best.prior.scale.any()
            else 1.0
        )
        # Scaled to meet the paper's D where signal and noise cross, so that λ means the same with both.
        passed = best.signal / (best.signal + best.noise)
        level = np.average(
            difference_penalty(sectors.frequencies, order)[0] + log_specimen,
            weights=sectors.count * passed * (1 - passed) + 1e-30,
        )
        objective = replace(objective, log_penalty=objective.log_penalty - log_specimen + level)
    else:
        free = settings.order == "optimize"
        order = 1.0 if free else float(settings.order)
        objective = replace(objective, differences=True, order_free=free)
    return Problem(
        exposure=exposure,
        sectors=sectors,
        spectrum_fit=spectrum_fit,
        lens=lens,
        baseline=selection.baseline,
        rivals=selection.rivals,
        spots=selection.spots,
        guessed_spots=settings.specimen == "auto" and spectrum_fit.specimen in ("points", "puncta"),
        made_round=selection.made_round,
        floor=floor,
        noise=noise,
        tolerance=tolerance,
        objective=objective,
        start=objective.best_regularization(WienerFilter(best.values, -4.0, order)),
    )


def _searched(coordinates: Coordinates, values: Array, settings: EstimateSettings) -> Coordinates:
    """What SURE is minimised over."""
    model = coordinates.model
    held = {
        each.name: float(value)
        for each, value in zip(model.parameters, values, strict=True)
        if each.held and each.name not in (settings.start or {})
    }
    return Coordinates(model, settings.symmetry, held | coordinates.fixed) if held else coordinates


def _tolerance(model: Model, sectors: Sectors, spectrum_fit: SpectrumFit, log_specimen: Array) -> Array:
    """Power that SURE is to count as further noise, per sector.

    SURE is sensitive to the PSF only at frequencies where signal and noise are about equal. In a bright image
    that is the far tail of |H|², which says little of the width if the model is only approximate, and nothing
    of a halo. More noise moves that region to lower frequencies.
    """
    if model.has_halo or model.continuous:
        return spectrum_fit.best.signal  # signal and noise are then about equal everywhere
    error = model.accuracy  # the |H|² below which the model stops describing this image's blur
    if spectrum_fit.specimen != "points":
        error *= 1 - spectrum_fit.candidates[0][0]  # as far as the blur has a cut-off
    elif error:  # points have a flat spectrum, so whatever the model misses is the PSF's own shape
        error += _ERROR_PER_MISFIT * misfit(sectors, spectrum_fit.best) ** 2
    return error * np.exp(log_specimen)

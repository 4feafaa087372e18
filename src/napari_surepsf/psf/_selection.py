"""Choosing the PSF model, and the kinds of noise and specimen, that describe a spectrum best."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..exposure import Exposure, Sectors, correlated_noise, find_band, floor_falls, white_noise
from ..optics import AngledModel, DiffractionModel, Model
from ._aliasing import make_folding
from ._coordinates import Coordinates
from ._likelihood import DECISIVE_ODDS, STRONG_ODDS, Fitter, Pilot, SpectrumFit
from ._prior import SpotWidths
from ._settings import EstimateSettings, build_model
from ._specimen import classify, have_a_size

_FAINTEST_RING, _RING_SAMPLES = 0.01, 100  # in H; it takes 0.7 waves of defocus
_PLAINLY_CORRELATED = 1.8  # times the noise power that neighbours show; deskewing gives 1.5
_FLOOR_STARTS = (0.3, 0.2, 0.12)  # cycles per pixel


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The chosen fit, and those that it was compared with."""

    chosen: SpectrumFit
    fitter: Fitter  # of the chosen model
    baseline: SpectrumFit  # the same model under the broadest prior, whatever the specimen
    rivals: tuple[SpectrumFit, ...]  # the other models that were tried
    spots: SpotWidths | None
    made_round: bool = False  # an oval PSF was allowed, but streaks along the scan lines could have caused it


def select_model(
    exposure: Exposure, sectors: Sectors, models: Mapping[Model, float], settings: EstimateSettings
) -> Selection:
    """Choose the PSF model, then the kind of noise, then the kind of specimen, and fit them together.

    `models` are the candidates, each with the log odds that it must make up to be chosen.

    The noise's level is fitted even if it is given. Were that a little low, the rest of the floor would be
    taken for a specimen with no blur at all.
    """
    continuous = [model for model in models if model.continuous]
    folding = make_folding(exposure.spectrum, sectors, continuous[0].optics.aspect) if continuous else None
    fitters = {
        model: Fitter(
            exposure,
            sectors,
            Coordinates(model, settings.symmetry, settings.fixed),
            settings,
            folding if model.continuous else None,
        )
        for model in models
    }
    baselines: dict[Model, SpectrumFit] = {}
    for model, fitter in fitters.items():
        rival = next((each.best for each in baselines.values()), None)
        baselines[model] = fitter.fit(white_noise(sectors), "continuous", rival=rival)
    model = _likeliest(baselines, models)
    baseline = _with_likeliest_noise(fitters[model], baselines[model])
    usual = min(models, key=models.__getitem__)
    if baseline.correlated and model is not usual:  # it may have won only by mimicking that noise
        again = fitters[usual].fit(baseline.noise, "continuous")
        if again.best.odds_against(baseline.best) < models[model]:
            model, baseline = usual, replace(again, correlated=True)
    baselines[model] = baseline

    guessing = settings.specimen == "auto"
    unknowable = settings.image_spectrum is not None or not model.in_focus
    specimen, spots = classify(
        baseline, sectors, exposure, "continuous" if guessing and unknowable else settings.specimen
    )
    fits = dict(baselines)
    if specimen == "points":
        # Points show the PSF's own shape, so the models compete once more.
        rivals = [each for each in models if models[each] < DECISIVE_ODDS and each.in_focus]
        as_points = {}
        for each in dict.fromkeys([model, *rivals] if not baseline.correlated else [model]):
            as_points[each] = fitters[each].fit(baseline.noise, "points")
        best = _likeliest(as_points, models)
        # What would show that they have no size lies in the fine detail, which a filter has taken.
        if guessing and (baseline.correlated or have_a_size(spots, as_points[best], baseline)):
            specimen = "puncta"
        else:
            model, fits = best, fits | as_points
    if specimen in ("puncta", "filaments"):
        start = baseline.best.values if model.continuous else None
        fits[model] = fitters[model].fit(baseline.noise, specimen, start, spots)
    return Selection(
        chosen=fits.pop(model),
        fitter=fitters[model],
        baseline=baselines[model],
        rivals=tuple(fits.values()),
        spots=spots,
    )


def _likeliest(fits: Mapping[Model, SpectrumFit], handicaps: Mapping[Model, float]) -> Model:
    """Of the credible models, the one whose fit is best once its handicap is counted."""
    precision = np.min([each.best.precision for each in fits.values()], axis=0)

    def cost(model: Model) -> float:
        pilot = fits[model].best
        if len(fits) > 1 and not _is_credible(model, pilot.values):
            return np.inf
        return float(precision @ pilot.deviance) + pilot.penalty + handicaps[model]

    return min(fits, key=cost)


def _is_credible(model: Model, values: Array) -> bool:
    """Whether a model has done more than mimic what another describes."""
    if isinstance(model, DiffractionModel) and not model.in_focus:
        # Only a missed focus reverses the contrast. Short of that it looks like a specimen's own thickness.
        transfer = model.transfer(values, np.zeros(1), np.linspace(0, model.cutoff(values), _RING_SAMPLES))
        return bool(transfer.real.min() < -_FAINTEST_RING)
    return not model.is_too_narrow(values)


def _with_likeliest_noise(fitter: Fitter, white: SpectrumFit) -> SpectrumFit:
    """The fit with white noise, or one whose floor falls with frequency if that is plainly likelier."""
    sectors, best, best_odds = fitter.sectors, white, -np.inf
    needed = STRONG_ODDS if len(sectors.frequencies) == 2 else DECISIVE_ODDS  # a volume's misfits add up
    possible = np.ndim(fitter.settings.noise) == 0 and fitter.exposure.detector.maybe_smoothed
    seen_along_z = fitter.exposure.correlation.hidden > _PLAINLY_CORRELATED
    if not (possible and (seen_along_z or floor_falls(sectors))):
        return white
    # Where the signal ends is not known yet, so the floor is first fitted from several frequencies on.
    for lowest in _FLOOR_STARTS:
        rival = fitter.fit(correlated_noise(sectors, lowest), "continuous", rival=white.best)
        odds = white.best.odds_against(rival.best)
        fall = np.average(rival.best.floor, weights=sectors.count) / rival.best.noise.min()
        # A stack's planes show it in another way. If the two agree, it need not fit better than white noise.
        confirmed = seen_along_z and fall > _PLAINLY_CORRELATED
        if (odds > needed or confirmed) and odds > best_odds:
            best, best_odds = replace(rival, correlated=True), odds
    return best


def misfit(sectors: Sectors, pilot: Pilot) -> float:
    """By how much the model misses the power in rings and broad sectors, beyond chance, as a log ratio."""
    *axial, y, x = sectors.frequencies
    ring = np.rint(5 * np.log(np.hypot(y, x) / 1e-4)).astype(int)
    group = ring * 4 + np.rint(np.arctan2(y, x) / np.pi * 4).astype(int) % 4
    if axial:
        group = group * 8 + np.rint(axial[0] * 14).astype(int)
    weights = np.bincount(group, pilot.precision) + 1e-12
    ratio = np.bincount(group, pilot.precision * sectors.power / (pilot.signal + pilot.noise)) / weights
    trust = 1 / (1 / weights + 0.1**2)
    excess = np.average(np.log(ratio + 1e-9) ** 2 - 1 / weights, weights=trust * (weights > 3) + 1e-300)
    return float(np.sqrt(max(excess, 0)))


# The models among which "auto" chooses.
#
# Physics and the stated optics name the usual model. Any other has a handicap: the log odds by which it must
# be likelier to be chosen. Those are strong where it is merely unusual, since a specimen's own spectrum can
# mimic small differences between PSFs, and decisive where it contradicts what is stated or a sign of physics.

_DIMMEST_WIDEFIELD_PLANE = 0.45  # of the brightest; dyes bleach, and light leaves the field at its sides
_NOTABLE_STREAKS = 0.2  # of the noise floor


def candidate_models(settings: EstimateSettings, exposure: Exposure, sectors: Sectors) -> dict[Model, float]:
    """Each with its handicap."""
    ndim, depth = len(exposure.shape), len(exposure.spectrum.window.tapers[0])
    if settings.model != "auto":
        return {build_model(settings, ndim, depth): 0.0}
    modality, chosen = settings.optics.implied_modality, {*(settings.start or ()), *(settings.fixed or ())}
    names = (
        _for_a_stack(modality, exposure, sectors) if ndim == 3 else _for_a_plane(modality, exposure, sectors)
    )
    if ndim == 2 and "widefield" in names:
        names["defocus"] = STRONG_ODDS
    if modality == "confocal" and not exposure.flaws.processed and _passes_the_optics(settings, sectors):
        names["sted"] = DECISIVE_ODDS
    if not modality and ("confocal" in names or chosen):  # the Gaussian has no cones
        names["gaussian"] = STRONG_ODDS
    models = {build_model(replace(settings, model=name), ndim, depth): odds for name, odds in names.items()}
    models = {
        model: odds for model, odds in models.items() if chosen <= {each.name for each in model.parameters}
    }
    if not models:
        raise InputError(
            f"None of the models that 'auto' tries here has the parameters {', '.join(sorted(chosen))}. Name "
            "the model that they belong to."
        )
    return models


def _for_a_plane(modality: str | None, exposure: Exposure, sectors: Sectors) -> dict[str, float]:
    if modality:
        return {modality: 0.0}
    usual, other = ("confocal", "widefield") if is_scanned(exposure, sectors) else ("widefield", "confocal")
    return {usual: 0.0, other: STRONG_ODDS}


def _for_a_stack(modality: str | None, exposure: Exposure, sectors: Sectors) -> dict[str, float]:
    """A widefield microscope loses no light out of focus. So its planes are equally bright, and coarse
    structure is the same in them all: the missing cone. The likelihood is no judge of this, since a
    widefield PSF has the freedom to mimic correlated noise. It only settles a conflict.
    """
    cone, even = has_missing_cone(sectors), keeps_light(exposure)
    if modality == "widefield":
        return {modality: 0.0} | ({} if cone or even else {"confocal": DECISIVE_ODDS})
    if modality:
        return {modality: 0.0} | ({"widefield": DECISIVE_ODDS} if cone and even else {})
    if cone and even:
        return {"widefield": 0.0}
    if cone:  # bleaching, or light that leaves a small field; or a light sheet's side lobes
        return {"confocal": 0.0, "widefield": DECISIVE_ODDS}
    # A thin widefield stack looks like a sectioned one that the specimen fills. To remove cones that are not
    # there shreds the image, so widefield is fitted only to be warned of.
    return {"confocal": 0.0} | ({"widefield": np.inf} if even else {})


def _passes_the_optics(settings: EstimateSettings, sectors: Sectors) -> bool:
    """Whether there is detail beyond Abbe's limit, where a confocal transfers next to nothing."""
    wavelength = settings.optics.excitation or settings.optics.wavelength
    if not (settings.optics.spacing and settings.optics.na and wavelength):
        return False
    limit = 2 * settings.optics.na / wavelength * settings.optics.spacing[-1]
    return find_band(sectors, sectors.noise_shapes.sum(axis=0)).edge > limit


def keeps_light(exposure: Exposure) -> bool:
    """Whether the planes of a stack are as evenly bright as a widefield microscope's."""
    return exposure.dimmest_plane > _DIMMEST_WIDEFIELD_PLANE


def is_scanned(exposure: Exposure, sectors: Sectors) -> bool:
    """Counted photons and streaks along the lines are marks of a point scanner."""
    # Where signal reaches the spectrum's edge, a specimen with a direction looks the same.
    streaky = sectors.streaks > _NOTABLE_STREAKS and not floor_falls(sectors)
    return exposure.detector.counts_photons or streaky


def streaks_may_make_oval(fit: SpectrumFit, sectors: Sectors, settings: EstimateSettings) -> bool:
    """Whether the PSF came out narrower across the scan lines, in an image whose streaks last for several.

    Such streaks, from a cell that moves or dyes that blink, look like fine detail across the lines, and the
    noise model catches only part of them. So the oval is not proven. A shape that the user chose stands.
    """
    model = fit.coordinates.model
    free = settings.symmetry == "angled" and not settings.fixed and not settings.start
    if sectors.lasting_across is None or not free or not isinstance(model, AngledModel):
        return False
    square = np.isclose(model.optics.aspect, 1, rtol=0.01)  # the widths are tied in pixels
    return bool(square and model.widths(fit.best.values).argmin() == sectors.lasting_across)


# Whether a stack shows a widefield microscope's missing cone, without a model of it.

_COARSE, _FINE = 0.12, (0.22, 0.45)  # lateral frequencies, as shares of the band's edge
_CONE_CONTRAST = 2.5  # a specimen's own spectrum does not rise this much from coarse structure to fine


def has_missing_cone(sectors: Sectors) -> bool:
    """Whether fine lateral detail has more power than coarse structure at some axial frequency.

    Without optical sectioning, fine detail goes out of focus from plane to plane, but coarse structure does
    not. So the spectrum is empty in a cone around the axial frequency axis.
    """
    axial, *lateral = sectors.frequencies
    noise = sectors.noise_shapes.sum(axis=0)
    radius = np.hypot(*lateral) / find_band(sectors, noise).edge
    radius /= max(1.25 * radius.min() / _COARSE, 1)  # a small field has nothing so coarse
    _, level = np.unique(axial.round(6), return_inverse=True)

    def per_level(values: Array, ring: Array) -> Array:
        return np.bincount(level, values * sectors.count * ring) / (
            np.bincount(level, sectors.count * ring) + 1e-9
        )

    coarse, fine = radius < _COARSE, (radius > _FINE[0]) & (radius < _FINE[1])
    inner, outer = per_level(sectors.power, coarse), per_level(sectors.power, fine)
    return bool(np.any((inner > 0) & (outer > _CONE_CONTRAST * inner) & (outer > 2 * per_level(noise, fine))))

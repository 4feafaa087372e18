"""Choosing the PSF model, and the kinds of noise and specimen, that describe a spectrum best."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array
from ...models import DiffractionModel, Model
from ...spectrum import Cells, Measurement, make_folding
from .._coordinates import Coordinates
from .._settings import EstimateSettings
from ._fitter import Fitter, SpectrumFit
from ._floor import correlated_noise, floor_falls, white_noise
from ._odds import DECISIVE_ODDS, STRONG_ODDS
from ._pilot import Pilot
from ._specimen import classify, have_a_size
from ._spots import Spots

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
    spots: Spots | None
    made_round: bool = False  # an oval PSF was allowed, but streaks along the scan lines could have caused it


def select_model(
    measurement: Measurement, cells: Cells, models: Mapping[Model, float], settings: EstimateSettings
) -> Selection:
    """Choose the PSF model, then the kind of noise, then the kind of specimen, and fit them together.

    `models` are the candidates, each with the log odds that it must make up to be chosen.

    The noise's level is fitted even if it is given. Were that a little low, the rest of the floor would be
    taken for a specimen with no blur at all.
    """
    continuous = [model for model in models if model.continuous]
    folding = make_folding(measurement, cells, continuous[0].acquisition.aspect) if continuous else None
    fitters = {
        model: Fitter(
            measurement,
            cells,
            Coordinates(model, settings.symmetry, settings.fixed),
            settings,
            folding if model.continuous else None,
        )
        for model in models
    }
    baselines: dict[Model, SpectrumFit] = {}
    for model, fitter in fitters.items():
        rival = next((each.best for each in baselines.values()), None)
        baselines[model] = fitter.fit(white_noise(cells), "continuous", rival=rival)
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
        baseline, cells, measurement, "continuous" if guessing and unknowable else settings.specimen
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
    cells, best, best_odds = fitter.cells, white, -np.inf
    needed = STRONG_ODDS if len(cells.frequencies) == 2 else DECISIVE_ODDS  # a volume's misfits add up
    possible = np.ndim(fitter.settings.noise) == 0 and fitter.measurement.detector.maybe_smoothed
    seen_along_z = fitter.measurement.hidden_noise > _PLAINLY_CORRELATED
    if not (possible and (seen_along_z or floor_falls(cells))):
        return white
    # Where the signal ends is not known yet, so the floor is first fitted from several frequencies on.
    for lowest in _FLOOR_STARTS:
        rival = fitter.fit(correlated_noise(cells, lowest), "continuous", rival=white.best)
        odds = white.best.odds_against(rival.best)
        fall = np.average(rival.best.floor, weights=cells.count) / rival.best.noise.min()
        # A stack's planes show it in another way. If the two agree, it need not fit better than white noise.
        confirmed = seen_along_z and fall > _PLAINLY_CORRELATED
        if (odds > needed or confirmed) and odds > best_odds:
            best, best_odds = replace(rival, correlated=True), odds
    return best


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

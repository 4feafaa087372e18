"""Choosing among the ways to explain a spectrum: the PSF model, and the kinds of noise and specimen."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array
from ..._steps import Progress
from ...models import DiffractionModel, Model
from ...spectrum import Cells, Measurement, make_folding
from .._coordinates import Coordinates
from .._settings import EstimateSettings
from ._fitter import Fitter, SpectrumFit
from ._floor import correlated_noise, floor_falls, white_noise
from ._pilot import Pilot
from ._specimen import classify, have_a_size
from ._spots import Spots

LAST_RESORT = 50.0  # log odds against a model that contradicts what is stated, or one sign of physics
_ODDS_FOR_CORRELATED = {2: 25.0, 3: 50.0}  # by the number of axes; a volume's misfits add up to more
_NARROWEST_UNALIASED = 2.0  # pixels per FWHM
_FAINTEST_RING, _RING_SAMPLES = 0.01, 100  # in H; it takes 0.7 waves of defocus
_PLAINLY_CORRELATED = 1.8  # times the noise power that neighbours show; deskewing gives 1.5
_SUSPECT_MISFIT = 0.1
_FLOOR_STARTS = (0.3, 0.2, 0.12)  # cycles per pixel
_OUT_OF_THE_RUNNING = 40.0  # log odds by which another kind of specimen will not turn the choice of model


@dataclass(frozen=True, kw_only=True)
class Selection:
    chosen: SpectrumFit
    fitter: Fitter  # of the chosen model
    baseline: SpectrumFit  # the same model under the broadest prior, whatever the specimen
    rivals: tuple[SpectrumFit, ...]  # the other models that were tried
    spots: Spots | None


def select_model(
    measurement: Measurement, cells: Cells, models: Mapping[Model, float], settings: EstimateSettings
) -> Generator[Progress, None, Selection]:
    """`models` are the candidates, each with the log odds that it must make up to be chosen.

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
    broad: dict[Model, SpectrumFit] = {}
    for model, fitter in fitters.items():
        rival = next((each.best for each in broad.values()), None)
        broad[model] = yield from fitter.fit(white_noise(cells), "continuous", rival=rival)
    costs = _costs(broad, models)
    first = min(costs, key=costs.__getitem__)
    broad[first] = baseline = yield from _with_likeliest_noise(fitters[first], broad[first])
    if baseline.correlated and models[first] >= LAST_RESORT:
        # It may have won only by mimicking that noise.
        usual = min(models, key=models.__getitem__)
        again = yield from fitters[usual].fit(baseline.noise, "continuous")
        if again.best.odds_against(baseline.best) < models[first]:
            first = usual
            broad[first] = baseline = replace(again, correlated=True)
    unknowable = settings.image_spectrum is not None or not first.in_focus
    wanted = "continuous" if unknowable and settings.specimen == "auto" else settings.specimen
    specimen, spots = classify(baseline, cells, measurement, wanted)

    def refit(specimen: str, spots: Spots | None) -> Generator[Progress, None, dict[Model, SpectrumFit]]:
        """Likeliest first."""
        found = {}
        for model, each in broad.items():
            hopeful = costs[model] < _OUT_OF_THE_RUNNING or (
                specimen == "points" and models[model] < LAST_RESORT
            )
            if model is first or (hopeful and not baseline.correlated and model.in_focus):
                start = each.best.values if model.continuous and specimen != "points" else None
                found[model] = yield from fitters[model].fit(baseline.noise, specimen, start, spots)
        return dict(sorted(found.items(), key=lambda item: _costs(found, models)[item[0]]))

    found = {first: baseline}
    if specimen == "points":
        found = yield from refit("points", None)
        if settings.specimen == "auto" and have_a_size(spots, next(iter(found.values())), baseline):
            specimen = "puncta"
    if specimen not in ("continuous", "points"):
        found = yield from refit(specimen, spots)
    model, chosen = next(iter(found.items()))
    return Selection(
        chosen=chosen,
        fitter=fitters[model],
        baseline=broad[model],
        rivals=tuple(each for other, each in (broad | found).items() if other is not model),
        spots=spots,
    )


def _costs(found: Mapping[Model, SpectrumFit], handicaps: Mapping[Model, float]) -> dict[Model, float]:
    """Log odds against each model, from the likeliest."""
    precision = np.min([each.best.precision for each in found.values()], axis=0)
    costs = {
        model: float(precision @ each.best.deviance) + each.best.penalty + handicaps[model]
        for model, each in found.items()
    }
    for model, each in found.items():
        if len(found) > 1 and not _is_credible(model, each.best.values):
            costs[model] = np.inf
    return {model: cost - min(costs.values()) for model, cost in costs.items()}


def _is_credible(model: Model, values: Array) -> bool:
    """Whether a model has done more than mimic what another describes."""
    if not model.continuous:  # one that knows no aliasing can mimic it, with a width that is wrong
        widths = model.widths(values)
        return bool(widths[-2:].min() >= _NARROWEST_UNALIASED and widths.min() >= 1)
    if isinstance(model, DiffractionModel) and not model.in_focus:
        # Only a missed focus reverses the contrast. Short of that it looks like a specimen's own thickness.
        transfer = model.transfer(values, np.zeros(1), np.linspace(0, model.cutoff(values), _RING_SAMPLES))
        return bool(transfer.real.min() < -_FAINTEST_RING)
    return True


def _with_likeliest_noise(fitter: Fitter, white: SpectrumFit) -> Generator[Progress, None, SpectrumFit]:
    cells, best, best_odds = fitter.cells, white, -np.inf
    needed = _ODDS_FOR_CORRELATED[len(cells.frequencies)]
    possible = np.ndim(fitter.settings.noise) == 0 and fitter.measurement.detector.maybe_smoothed
    fits_well = misfit(cells, white.best) < _SUSPECT_MISFIT
    seen_along_z = fitter.measurement.hidden_noise > _PLAINLY_CORRELATED
    if not possible or (fits_well and not seen_along_z and not floor_falls(cells)):
        return white
    # Where the signal ends is not known yet, so the floor is first fitted from several frequencies on.
    for lowest in _FLOOR_STARTS:
        rival = yield from fitter.fit(correlated_noise(cells, lowest), "continuous", rival=white.best)
        odds = white.best.odds_against(rival.best)
        fall = np.average(rival.best.floor, weights=cells.count) / rival.best.noise.min()
        # A stack's planes show it in another way. If the two agree, it need not fit better than white noise.
        confirmed = seen_along_z and fall > _PLAINLY_CORRELATED
        if odds <= needed and not confirmed:
            if fits_well:
                break
        elif odds > best_odds:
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

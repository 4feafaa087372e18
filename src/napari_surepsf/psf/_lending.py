"""Channels look through the same lens, so one with fine detail can measure it for one without."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._progress import Progress, relayed, report
from ..exposure import Exposure
from ..optics import ROUND_TERMS, DiffractionModel
from ._estimate import fit_psf
from ._fit import Fit, model_of
from ._lens import Wavefront, signed, with_signed
from ._skewness import Detail, Skewness, agreement

_LENDING = "Sharing the wavefront between channels"


def lend_wavefronts(fits: Sequence[Fit]) -> list[Fit]:
    """Fits of one field's channels. Each gets the aberrations that it does not show and another does.

    A channel refuses them if its own detail speaks against them, since each may have a mirror of its own.
    One whose whole pupil was refined needs none.
    """
    results = list(fits)
    for index, fit in enumerate(fits):
        problem = fit._problem
        lenders = [each for each in fits if each is not fit and _alike(each, fit) and each._lens.errors]
        if problem is None or fit._lens.source != "specimen" or fit._lens.confirmation or not lenders:
            continue
        report(Progress(_LENDING))
        lender = max(lenders, key=_evidence)
        (model, values), (theirs, their_values) = model_of(fit), model_of(lender)
        assert isinstance(model, DiffractionModel)
        assert isinstance(theirs, DiffractionModel)
        own = Wavefront(fit._lens, values)
        has_round = {*ROUND_TERMS, "side"}.intersection([*fit.wavefront, *fit.set_by_user])
        offer = borrowed(model, own, theirs, Wavefront(lender._lens, their_values), round_too=not has_round)
        noise = float(np.average(problem.floor, weights=problem.sectors.count))
        if offer and not contradicts(problem.exposure, noise, model, own, offer):
            with relayed(lambda _: Progress(_LENDING)):
                lent = fit_psf(problem.exposure, replace(fit._settings, model=fit.model), offer)
            chosen = fit.notes[:1] if fit._settings.model == "auto" else ()  # why this model
            results[index] = replace(lent, _settings=fit._settings, notes=(*chosen, *lent.notes))
    return results


def _alike(one: Fit, other: Fit) -> bool:
    return (one.model, one.psf.ndim, one.spacing) == (other.model, other.psf.ndim, other.spacing)


def _evidence(fit: Fit) -> tuple[bool, float]:
    """Terms that are not round need the finest detail, so they count first."""
    squares = sum((fit.wavefront.get(name, 0) / error) ** 2 for name, error in fit._lens.errors)
    return bool(fit._lens.aberration.terms), squares


# A wavefront that was measured in another channel.

_CHROMATIC_ERROR = 0.01  # waves; no lens is quite the same at two wavelengths
_AGAINST = -1.5  # standard errors


def borrowed(
    model: DiffractionModel, own: Wavefront, theirs: DiffractionModel, lent: Wavefront, *, round_too: bool
) -> Wavefront | None:
    """What is own, with the same optical paths as the lender's where it has none. None if nothing is new."""
    colour = theirs.wavelength / model.wavelength if theirs.wavelength and model.wavelength else 1.0
    emitted = colour * theirs.waves_per_emitted / model.waves_per_emitted
    aberration, growth, values, names = own.lens.aberration, own.lens.growth, own.values, set[str]()
    settled: tuple[str, ...] = ("spherical", "side") if signed(model.named(values)) else ()
    if not aberration.terms:
        terms = tuple((name, colour * waves) for name, waves in lent.lens.aberration.terms)
        aberration, names = replace(aberration, terms=terms), set(dict(terms))
    if round_too and dict(lent.lens.errors).keys() & set(ROUND_TERMS):
        aberration = replace(aberration, profile=lent.lens.aberration.profile)
        values = with_signed(model, values, colour * signed(theirs.named(lent.values)))
        if growth := lent.lens.growth:
            growth = replace(growth, per_plane=colour * growth.per_plane, error=colour * growth.error)
        names, settled = names | set(ROUND_TERMS), ("spherical", "side")
    errors = tuple(
        (name, math.hypot(emitted * error, _CHROMATIC_ERROR))
        for name, error in lent.lens.errors
        if name in names
    )
    lens = replace(
        own.lens, aberration=aberration, errors=own.lens.errors + errors, growth=growth, source="channel"
    )
    return Wavefront(lens, values, settled) if errors else None


def contradicts(
    exposure: Exposure, noise: float, model: DiffractionModel, own: Wavefront, offer: Wavefront
) -> bool:
    """Whether the parts of the field agree that their detail is less skewed with the offer."""
    detail, moments = Detail.of(exposure, noise, model, own.values), []
    for each in (offer, own):
        core = model.aberrated(each.lens.aberration).core(each.values)
        path = core.pupil.path(dict(each.lens.aberration.terms))[None]
        moments.append(Skewness(detail, core, path, np.ones(1)).at(np.ones(1))[0])
    return agreement(moments[0].gain_over(moments[1])) < _AGAINST

"""Channels look through the same lens, so one with fine detail can measure it for one without."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._progress import Progress, relayed, report
from ..models import ROUND_TERMS, DiffractionModel
from ._estimate import fit_psf
from ._fit import Fit
from ._kernels import model_of
from .wavefront import Found, borrowed, contradicts

_LENDING = "Sharing the wavefront between channels"


def lend_wavefronts(fits: Sequence[Fit]) -> list[Fit]:
    """Fits of one field's channels. Each gets the aberrations that it does not show and another does.

    A channel refuses them if its own detail speaks against them, since each may have a mirror of its own.
    """
    results = list(fits)
    for index, fit in enumerate(fits):
        problem = fit._problem
        lenders = [each for each in fits if each is not fit and _alike(each, fit) and each._lens.errors]
        if problem is None or fit._lens.source != "specimen" or not lenders:
            continue
        report(Progress(_LENDING))
        lender = max(lenders, key=_evidence)
        (model, values), (theirs, their_values) = model_of(fit), model_of(lender)
        assert isinstance(model, DiffractionModel)
        assert isinstance(theirs, DiffractionModel)
        own = Found(fit._lens, values)
        has_round = {*ROUND_TERMS, "side"}.intersection([*fit.wavefront, *fit.set_by_user])
        offer = borrowed(model, own, theirs, Found(lender._lens, their_values), round_too=not has_round)
        noise = float(np.average(problem.floor, weights=problem.cells.count))
        if offer and not contradicts(problem.measurement, noise, model, own, offer):
            with relayed(lambda _: Progress(_LENDING)):
                lent = fit_psf(problem.measurement, replace(fit._settings, model=fit.model), offer)
            chosen = fit.notes[:1] if fit._settings.model == "auto" else ()  # why this model
            results[index] = replace(lent, _settings=fit._settings, notes=(*chosen, *lent.notes))
    return results


def _alike(one: Fit, other: Fit) -> bool:
    return (one.model, one.psf.ndim, one.spacing) == (other.model, other.psf.ndim, other.spacing)


def _evidence(fit: Fit) -> tuple[bool, float]:
    """Terms that are not round need the finest detail, so they count first."""
    squares = sum((fit.wavefront.get(name, 0) / error) ** 2 for name, error in fit._lens.errors)
    return bool(fit._lens.aberration.terms), squares

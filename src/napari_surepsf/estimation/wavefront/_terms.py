"""The Zernike terms that the skewness of an image's detail proposes, and that its tiles agree on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Array
from ..._progress import relayed
from ...models import ROUND_TERMS, ZERNIKE, Aberration, DiffractionModel
from .._records import WavefrontStep
from ._detail import Detail, agreement
from ._lens import MEASURING, Found
from ._proof import CLEAR, SUGGESTIVE, proven, with_shared_error
from ._search import Skewness


def find_terms(
    detail: Detail, model: DiffractionModel, start: Found, names: Sequence[str]
) -> tuple[Found, float] | None:
    """The start with those of these terms that are proven, and the tiles' votes; None if none is.

    The votes are the standard errors by which the terms beat their mirror image.
    If the round terms are among the names, they come last, and replace the start's spherical aberration.
    """
    core, free_round = model.core(start.values), ROUND_TERMS[0] in names
    pupil, paths = core.pupil.round, core.pupil.terms(names)
    base, mismatch = np.zeros(len(names)), 0.0  # what the start has of each term; the search adds to it
    if free_round:
        base[-2:], mismatch = pupil.shares @ pupil.as_zernike, float(pupil.shares[0])

    def shown(amounts: Array) -> WavefrontStep:
        terms = ((base + amounts) / model.waves_per_emitted).tolist()
        return WavefrontStep(MEASURING, terms=dict(zip(names, terms, strict=True)))

    skewness = Skewness(detail, core, paths, 0 * base)
    with relayed(shown):
        rough = skewness.climb(0 * base)
    # Some specimens gain from any phase, whatever its sign. But an aberration's mirror image doubles it.
    mirrored = skewness.at(-2 * base - rough.amounts)[0]
    if (votes := agreement(rough.moments.gain_over(mirrored))) < CLEAR:
        return None

    skewness = Skewness(detail, core, paths, rough.amounts)
    with relayed(shown):
        best = skewness.climb(rough.amounts, rough.inverse)
    if mismatch:  # a lens's own spherical aberration does not have its steep rim
        smooth = Skewness(detail, core, paths, rough.amounts, -core.pupil.steep_rim())
        with relayed(shown):
            rival = smooth.climb(best.amounts, best.inverse)
        if agreement(rival.moments.gain_over(best.moments)) > SUGGESTIVE:
            skewness, best, mismatch = smooth, rival, 0
    with relayed(shown):
        peak = skewness.peak(best.amounts)
    covariance = with_shared_error(names, base + best.amounts, peak.covariance)
    kept = proven(names, base + best.amounts, covariance)
    # Where the round pupil is not quite right, other terms can make up for it, but then at any angle.
    turned = skewness.at(_turned(names, best.amounts))[0]
    if agreement(best.moments.gain_over(turned)) < CLEAR:
        kept &= np.isin(names, ROUND_TERMS)
    if not kept.any():
        return None

    amounts, chosen = base + peak.restricted(kept, -base), np.flatnonzero(kept).tolist()
    terms = tuple(
        (names[index], float(amounts[index])) for index in chosen if names[index] not in ROUND_TERMS
    )
    aberration, values = Aberration(terms=terms), start.values
    if free_round:
        mismatch *= bool(kept[-2:].all())
        shares = np.array([mismatch, *(amounts[-2:] - mismatch * pupil.as_zernike[0])])
        profile, values = model.with_round(values, shares)
        aberration = replace(aberration, profile=profile)
    spreads = np.sqrt(covariance.diagonal()) / model.waves_per_emitted
    errors = start.lens.errors + tuple((names[index], float(spreads[index])) for index in chosen)
    lens = replace(start.lens, aberration=aberration, errors=errors)
    return replace(start, lens=lens, values=values), votes


def _turned(names: Sequence[str], amounts: Array) -> Array:
    """The same wavefront, turned by a right angle."""
    by_order = {ZERNIKE[name]: amount for name, amount in zip(names, amounts, strict=True)}
    turned = []
    for order, turns in by_order:
        pair = complex(by_order[order, abs(turns)], by_order[order, -abs(turns)] * bool(turns)) * 1j ** abs(
            turns
        )
        turned.append(pair.imag if turns < 0 else pair.real)
    return np.array(turned)

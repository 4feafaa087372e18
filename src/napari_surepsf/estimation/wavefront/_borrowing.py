"""A wavefront that was measured in another channel."""

import math
from dataclasses import replace

import numpy as np

from ...models import ROUND_TERMS, DiffractionModel
from ...spectrum import Measurement
from ._detail import Detail, agreement
from ._lens import Found, signed, with_signed
from ._search import Skewness

_CHROMATIC_ERROR = 0.01  # waves; no lens is quite the same at two wavelengths
_AGAINST = -1.5  # standard errors


def borrowed(
    model: DiffractionModel, own: Found, theirs: DiffractionModel, lent: Found, *, round_too: bool
) -> Found | None:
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
    return Found(lens, values, settled) if errors else None


def contradicts(
    measurement: Measurement, noise: float, model: DiffractionModel, own: Found, offer: Found
) -> bool:
    """Whether the parts of the field agree that their detail is less skewed with the offer."""
    detail, moments = Detail.of(measurement, noise, model, own.values), []
    for each in (offer, own):
        core = model.aberrated(each.lens.aberration).core(each.values)
        path = core.pupil.path(dict(each.lens.aberration.terms))[None]
        moments.append(Skewness(detail, core, path, np.ones(1)).at(np.ones(1))[0])
    return agreement(moments[0].gain_over(moments[1])) < _AGAINST

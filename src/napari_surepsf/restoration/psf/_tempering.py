"""Narrowing a fitted PSF by its uncertainty: too wide a PSF does far more harm than too narrow."""

from dataclasses import replace

from ...estimation import Fit, PsfMap
from ...inversion import narrow
from ._grid import Psf

# By specimen: how far a fitted PSF is narrowed towards the low end of its interval, and the part of that way
# which does not count. Puncta have an unknown size, so they get the safe end. Points and filaments show the
# PSF directly, unless their interval is wider than usual. Set by the mean and the worst gain on simulations.
_TEMPERING = {"continuous": (0.4, 0.0), "puncta": (1.0, 0.0), "points": (1.0, 0.07)}
_NARROWEST = 0.75


def tempered(psf: Psf) -> Psf:
    if isinstance(psf, PsfMap):
        return replace(psf, fits=tuple(map(_tempered_fit, psf.fits)))
    return _tempered_fit(psf) if isinstance(psf, Fit) else psf


def _tempered_fit(fit: Fit) -> Fit:
    # A stack's cones and the zeros of a defocus show the PSF directly, and narrowing would move them.
    if fit.model == "defocus" or (fit.psf.ndim == 3 and {"na", "cutoff"} & fit.params.keys()):
        return fit
    share, usual = _TEMPERING.get(fit.specimen, _TEMPERING["points"])
    doubts = [
        1 - low / width if 0 <= low < width else 0
        for width, (low, _) in zip(fit.fwhm, fit.fwhm_interval, strict=True)
    ]
    factors = [max(1 - share * max(doubt - usual, 0), _NARROWEST) for doubt in doubts]
    return replace(fit, psf=narrow(fit.psf, factors))

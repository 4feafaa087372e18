"""What is worth knowing about a fit, but no reason to distrust it."""

from collections.abc import Iterator

import numpy as np

from ...models import NYQUIST_FWHM
from .._candidates import is_scanned, keeps_light
from .._fit import Fit
from .._problem import Problem
from ..likelihood import CLEAR_ODDS
from ._acquisition import acquisition_notes
from ._limit import diffraction_limit

_NOTABLE_SATURATION = 0.005
_NOTABLE_ABERRATION = 0.07  # waves RMS: Maréchal's criterion for a diffraction-limited focus


def find_notes(fit: Fit, problem: Problem) -> tuple[str, ...]:
    finders = (_choice, _instrument, _specimen, _pixels, acquisition_notes)
    return tuple(note for find in finders for note in find(fit, problem))


def _choice(fit: Fit, problem: Problem) -> Iterator[str]:
    if fit._settings.model != "auto":
        return
    if fit.model == fit._settings.implied_modality:
        why = "that is the kind of microscope stated"
    elif fit.model == "sted":
        why = "the image holds detail beyond the reach of its optics, as STED does"
    elif fit.model == "defocus":
        why = "the spectrum shows the rings of a missed focus"
    elif fit.model == "gaussian":
        why = "the blur is oval, or unlike a diffraction pattern"
    elif fit.psf.ndim == 3 and fit.model == "widefield":
        why = "the stack shows cones of out-of-focus light"
    elif fit.psf.ndim == 3 and keeps_light(problem.measurement):
        why = "the stack shows no cones of out-of-focus light. If it is widefield all the same, state that"
    elif fit.psf.ndim == 3:
        why = "the stack is optically sectioned"
    elif fit.model == "confocal" and is_scanned(problem.measurement, problem.cells):
        why = "it fits, and the noise is that of a point scanner"
    else:
        others = (each for each in problem.rivals if each.coordinates.model.name in ("widefield", "confocal"))
        clear = all(each.best.odds_against(problem.spectrum_fit.best) > CLEAR_ODDS for each in others)
        why = (
            "it fits the spectrum best"
            if clear
            else "it fits; this plane does not show the kind of microscope"
        )
    yield f"The {fit.model} model was chosen because {why}."


def _instrument(fit: Fit, problem: Problem) -> Iterator[str]:
    if limits := diffraction_limit(fit):
        ratios = [
            f"{width / limit:.2f} times along {axis}"
            for axis, width, limit in zip("zyx"[-len(limits) :], fit.fwhm, limits, strict=True)
            if limit and axis != "y"
        ]
        na = fit.derived.get("effective_na")
        effective = f" Its effective NA is {na:.2f} of {fit._settings.na:g}." if na else ""
        yield f"Beside a perfect instrument's, the PSF's width is {' and '.join(ratios)}.{effective}"
    if fit.model == "sted":
        yield "A STED focus has a wide skirt, which is hard to tell from the specimen. Mind the interval."
    amount, side = fit.params.get("spherical", 0), fit.params.get("side")
    if side:
        planes = "later" if side > 0 else "earlier"
        yield f"The spherical aberration is {amount:.2f} waves RMS, and its tail points to {planes} planes."
    elif amount > _NOTABLE_ABERRATION:
        yield (
            f"The spherical aberration is {amount:.2f} waves RMS. The stack does not show on which side, "
            "so the PSF is kept symmetric."
        )
    if "defocus_um" in fit.derived:
        yield f"The specimen lies {fit.derived['defocus_um']:.2g} µm out of focus."
    if fit.model == "defocus":
        yield "Whatever is sharp in the image, such as the shadow of dust, will turn into false bright dots."


def _specimen(fit: Fit, problem: Problem) -> Iterator[str]:
    if fit.specimen == "puncta" and problem.spots:
        yield (
            "The spots were not taken for points, since they differ in size or lie on other structure. The "
            f"narrower ones of {problem.spots.count} helped to set the width."
        )


def _pixels(fit: Fit, problem: Problem) -> Iterator[str]:
    widths = np.array(fit.fwhm) / (fit.spacing or 1)
    if (coarse := widths < NYQUIST_FWHM).any():
        axes = ", ".join(np.array(list("zyx"[-len(widths) :]))[coarse])
        yield f"The PSF spans fewer than two pixels along {axes}, so the sampling limits the detail there."
    measurement = problem.measurement
    if measurement.saturated_left_out and measurement.saturated > _NOTABLE_SATURATION:
        yield (
            f"{measurement.saturated:.1%} of the pixels are saturated. The estimate leaves them out, but "
            "their brightness cannot be restored."
        )

"""What is worth knowing about a fit, but no reason to distrust it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..optics import NYQUIST_FWHM, ZERNIKE
from ._fit import Fit, diffraction_limit, has_wavefront, pupil_maps
from ._likelihood import CLEAR_ODDS
from ._problem import Problem
from ._selection import is_scanned, keeps_light

_NOTABLE_SATURATION = 0.005
_NOTABLE_ABERRATION = 0.07  # waves RMS: Maréchal's criterion for a diffraction-limited focus


def find_notes(fit: Fit, problem: Problem) -> tuple[str, ...]:
    finders = (_choice, _instrument, _specimen, _pixels, _acquisition)
    return tuple(note for find in finders for note in find(fit, problem))


def _choice(fit: Fit, problem: Problem) -> Iterator[str]:
    if fit._settings.model != "auto":
        return
    if fit.model == fit._settings.optics.implied_modality:
        why = "that is the kind of microscope stated"
    elif fit.model == "sted":
        why = "the image holds detail beyond the reach of its optics, as STED does"
    elif fit.model == "defocus":
        why = "the spectrum shows the rings of a missed focus"
    elif fit.model == "gaussian":
        why = "the blur is oval, or unlike a diffraction pattern"
    elif fit.psf.ndim == 3 and fit.model == "widefield":
        why = "the stack shows cones of out-of-focus light"
    elif fit.psf.ndim == 3 and keeps_light(problem.exposure):
        why = "the stack shows no cones of out-of-focus light. If it is widefield all the same, state that"
    elif fit.psf.ndim == 3:
        why = "the stack is optically sectioned"
    elif fit.model == "confocal" and is_scanned(problem.exposure, problem.sectors):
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
        effective = f" Its effective NA is {na:.2f} of {fit._settings.optics.na:g}." if na else ""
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
    flaws = problem.exposure.flaws
    if flaws.saturated_left_out and flaws.saturated > _NOTABLE_SATURATION:
        yield (
            f"{flaws.saturated:.1%} of the pixels are saturated. The estimate leaves them out, but "
            "their brightness cannot be restored."
        )


def _acquisition(fit: Fit, problem: Problem) -> Iterator[str]:
    if problem.made_round:
        yield (
            "The scan lines have streaks, as from a moving cell or blinking dyes, which look like detail "
            "across the lines. So the PSF was kept round. If it is oval, set the symmetry to "
            "'axis-aligned'."
        )
    if offset := problem.exposure.flaws.scan_offset:
        yield (
            f"Odd and even scan lines lie {abs(offset):.2g} px apart, as when a bidirectional scan is out of "
            "phase. The PSF is that of the aligned lines."
        )
    if pattern := problem.exposure.flaws.fixed_pattern:
        yield (
            f"The camera has a fixed pattern, the same in every plane, with a standard deviation of "
            f"{pattern:.2g}. The PSF was measured without it."
        )


# What a measured wavefront means, in the user's words.

_DIFFRACTION_LIMITED = 0.8  # the Strehl ratio of Maréchal's criterion
_KINDS = {
    (2, 2): "astigmatism",
    (3, 1): "coma",
    (3, 3): "trefoil",
    (4, 0): "spherical aberration",
    (4, 2): "secondary astigmatism",
    (4, 4): "quadrafoil",
    (5, 1): "secondary coma",
    (6, 0): "secondary spherical aberration",
}
_STRAIN = (
    "usually comes from a strained or damaged optic: loosen what clamps the mirrors, or try another objective"
)
# By the turns around the pupil.
_CAUSES = {
    0: "usually comes from a refractive index or a coverslip that the objective is not made for: adjust the "
    "correction collar, or match the immersion to the specimen",
    1: "usually comes from a tilted coverslip: seat the specimen flat, and check the immersion for bubbles",
    2: "usually comes from a DIC prism left in the light path, or a bent dichroic mirror: take the prism "
    "out, and check the mirror's mount",
    3: _STRAIN,
    4: _STRAIN,
}


def by_kind(wavefront: Mapping[str, float]) -> dict[tuple[int, int], float]:
    """The RMS of terms that differ only by a turn, by (radial order, turns). Largest first."""
    sizes: dict[tuple[int, int], float] = {}
    for name, waves in wavefront.items():
        kind = ZERNIKE[name][0], abs(ZERNIKE[name][1])
        sizes[kind] = math.hypot(sizes.get(kind, 0), waves)
    return dict(sorted(sizes.items(), key=lambda item: -item[1]))


def main_aberration(wavefront: Mapping[str, float]) -> str:
    return _KINDS[next(iter(by_kind(wavefront)))]


def wavefront_notes(fit: Fit) -> tuple[str, ...]:
    """The aberrations and the Strehl ratio, the usual cause and remedy, and the growth with depth."""
    return tuple(_sentences(fit)) if has_wavefront(fit) and fit.strehl is not None else ()


def _sentences(fit: Fit) -> Iterator[str]:
    sizes, lens = by_kind(fit.wavefront), fit._lens
    listed = ", ".join(f"{_KINDS[kind]} {waves:.2f}" for kind, waves in sizes.items() if waves >= 0.005)
    whose = {"beads": "The beads show", "channel": "With what another channel lent, the wavefront has"}.get(
        lens.source or "", "The wavefront has"
    )
    if sizes:
        yield f"{whose} {listed or 'less than 0.01'} waves RMS, for a Strehl ratio of {fit.strehl:.2f}."
    if sizes and (fit.strehl or 0) < _DIFFRACTION_LIMITED:
        largest = next(iter(sizes))
        yield f"{_KINDS[largest].capitalize()} {_CAUSES[largest[1]]}."
    path, amplitude = pupil_maps(fit)
    if lens.confirmation and amplitude is not None:
        yield (
            f"The whole pupil was refined as smooth maps: its path varies by {np.nanstd(path):.2f} waves RMS "
            f"and its amplitude by {np.nanstd(amplitude):.0%}. SURE confirms them by {lens.confirmation:.1f} "
            "standard errors, in parts of the image that they were not fitted to."
        )
    if fit.psf.ndim == 2:
        yield "One plane shows coma and trefoil only. Astigmatism and spherical aberration need a stack."
    if lens.growth:
        rate = abs(lens.growth.per_plane)
        per = f"{rate / fit.spacing[0]:.3f} waves per µm" if fit.spacing else f"{rate:.3f} waves per plane"
        end = "later" if lens.growth.per_plane * fit.params["side"] > 0 else "earlier"
        yield (
            f"The spherical aberration grows by {per} towards {end} planes. The PSF shown is that of the "
            "middle plane, and the restoration follows the change."
        )

"""Reasons not to trust a fit, in plain words, each with what to do."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._notes import Note
from ._fit import Fit, diffraction_limit
from ._likelihood import CLEAR_ODDS
from ._notes import main_aberration
from ._problem import Problem
from ._selection import has_missing_cone, keeps_light, misfit
from ._settings import ORDER_BOUNDS
from ._specimen import FEWEST_SPOTS

TOO_LITTLE_SIGNAL = (
    "There is too little signal above the noise to measure the blur. Choose a brighter or more detailed "
    "region, pool several frames, or expose for longer."
)
_FEWEST_SAMPLES = 25  # independent Fourier coefficients that clearly hold signal
_WIDEST_INTERVAL = 1.9  # high over low
_WORST_MISFIT = 0.18
_NOISE_TOLERANCE = 0.035  # the widths move about twice as far
_LEAST_SHARE_IF_EXTENDED = 0.78
# Log likelihood beyond what the optics allow, by the number of axes. A real stack at its full NA reaches 30,
# and one whose NA is stated a fifth too low, 400.
_PLAIN_CONTRADICTION = {2: CLEAR_ODDS, 3: 100.0}
_PLAUSIBLE_PIXELS = (0.01, 15.0)  # in λ / 2 NA: from far oversampled scans to a camera binned eightfold
# Times a perfect instrument's width. That includes the pixel's own, so it is near three times Abbe's limit.
_WIDEST_PLAUSIBLE = 2.5
_USE_AUTO = "Use the auto model"


def find_warnings(fit: Fit, problem: Problem) -> tuple[str, ...]:
    """Gravest first. Symptoms are told only where no cause was found, since they would bury it."""
    if problem.sectors.samples[problem.baseline.band.inside].sum() < _FEWEST_SAMPLES:
        return (TOO_LITTLE_SIGNAL,)
    if impossible := tuple(_units(fit, problem)):
        return impossible
    checks = (_noise, _model, _acquisition, _solver)
    causes = [*(warning for check in checks for warning in check(fit, problem)), *too_wide(fit)]
    return (*(causes or itertools.islice(_symptoms(fit, problem), 1)), *_specimen(fit, problem), *_lens(fit))


def _units(fit: Fit, problem: Problem) -> Iterator[str]:
    settings = fit._settings
    if fit.spacing and settings.optics.na and settings.optics.wavelength:
        resolution = settings.optics.wavelength / (2 * settings.optics.na)
        if not _PLAUSIBLE_PIXELS[0] < fit.spacing[-1] / resolution < _PLAUSIBLE_PIXELS[1]:
            yield (
                f"Pixels of {fit.spacing[-1]:g} µm cannot be meant with optics that resolve {resolution:.2g} "
                "µm. Give the pixel size in the specimen, in µm: 65 nm is 0.065."
            )


def _model(fit: Fit, problem: Problem) -> Iterator[str]:
    model, stated = problem.objective.coordinates.model, fit._settings.optics.implied_modality
    if fit._settings.model == "auto":
        if fit.model == "sted":
            yield Note.warning(
                "The image is sharper than the stated optics allow, and was fitted as STED. If it is, choose "
                "the model 'sted'. If not, check the pixel size, NA and wavelength, and that the image was "
                "not sharpened.",
                "It is STED",
                model="sted",
            )
        elif stated and fit.psf.ndim == 3 and fit.model != stated:
            yield Note.warning(
                f"The microscope is stated to be {stated}, but the stack looks {fit.model} and was fitted as "
                "such. Check the kind of microscope.",
                f"Set it to {fit.model}",
                modality=fit.model,
            )
        elif fit.psf.ndim == 3:
            yield from _sectioning(fit, problem)
    elif not model.continuous:
        widths = np.array(fit.fwhm) / (fit.spacing or 1)
        if fit.psf.ndim == 3 and (stated == "widefield" or _looks_widefield(problem)):
            yield Note.warning(
                "This looks like a widefield stack, whose cones of out-of-focus light this model cannot "
                "describe. Choose the model 'auto'.",
                _USE_AUTO,
                model="auto",
            )
        elif model.is_too_narrow(np.array(list(fit.params.values()))):
            yield Note.warning(
                f"The PSF came out {widths.min():.2g} pixels wide, which is too narrow for this model to "
                "measure. Choose the model 'auto', which allows for large pixels.",
                _USE_AUTO,
                model="auto",
            )


def _looks_widefield(problem: Problem) -> bool:
    return keeps_light(problem.exposure) and has_missing_cone(problem.sectors)


def _sectioning(fit: Fit, problem: Problem) -> Iterator[str]:
    """Where the stack's signs of optical sectioning disagree with the model that it was given."""
    stated, even = fit._settings.optics.implied_modality, keeps_light(problem.exposure)
    if stated == "widefield" and not even and not has_missing_cone(problem.sectors):
        yield (
            f"The dimmest plane holds {problem.exposure.dimmest_plane:.0%} of the brightest one's light, "
            "but a widefield microscope's planes all hold the same. If the stack is sectioned, state that "
            "kind of microscope. If not, use a wider field."
        )
    widefield = (each for each in problem.rivals if not each.coordinates.model.sectioning)
    if not stated and any(problem.baseline.best.odds_against(each.best) > CLEAR_ODDS for each in widefield):
        yield Note.warning(
            "The stack does not show whether it is optically sectioned, and was taken to be, which does less "
            "harm. If it is widefield, the PSF is wrong. State the kind of microscope.",
            "It is widefield",
            modality="widefield",
        )


def _noise(fit: Fit, problem: Problem) -> Iterator[str]:
    baseline = problem.baseline
    if problem.exposure.flaws.processed and not np.ndim(fit._settings.noise):
        yield (
            "The image lacks a detector's noise, so it seems to be deconvolved or denoised already. Its blur "
            "is then not the microscope's, and to deconvolve it again invents detail. Use the raw image."
        )
    elif fit.model != "sted" and _too_sharp(fit, problem):
        yield (
            "The image is sharper than the stated optics allow. Check the pixel size, NA and wavelength, and "
            "that the image was not sharpened, interpolated or super-resolved. For STED, choose the model "
            "'sted'."
        )
    elif baseline.correlated:
        stated = any(problem.objective.coordinates.model.narrowest)
        yield (
            "The noise seems correlated between pixels, as after interpolation, compression or denoising; "
            "fine texture in a sharp image looks the same. The widths may be far off. Use the raw image if "
            f"you have it{', and check that it is not sharper than the stated optics' if stated else ''}."
        )
    seen, dither = problem.noise_sigma(baseline.best.floor), problem.exposure.spectrum.dither**0.5
    tolerance = max(_NOISE_TOLERANCE, 1.5 * baseline.best.floor_spread)
    if (
        not isinstance(fit._settings.noise, str)
        and abs(np.log(np.hypot(fit.noise_sigma, dither) / np.hypot(seen, dither))) > tolerance
    ):
        yield Note.warning(
            f"The noise level given, {fit.noise_sigma:.3g}, contradicts the image, which shows {seen:.3g}. A "
            "wrong level biases the widths. Use the automatic one.",
            "Measure the noise",
            noise="auto",
        )


def _solver(fit: Fit, problem: Problem) -> Iterator[str]:
    if not fit.converged:
        text = (
            f"The solver did not converge in {len(fit.history)} iterations. Use the 'auto' solver, or allow "
            "more iterations."
        )
        yield (
            text
            if fit._settings.solver == "auto"
            else Note.warning(text, "Use the auto solver", solver="auto")
        )
    if fit._settings.order == "optimize" and fit.order in ORDER_BOUNDS:
        text = f"The order ran into its bound, {fit.order:g}. Leave the order automatic."
        yield Note.warning(text, "Learn the order", order=None)


def _too_sharp(fit: Fit, problem: Problem) -> bool:
    """Whether the fit presses against the bound that the stated optics set, or has passed it."""
    coordinates, pilot = problem.spectrum_fit.coordinates, problem.spectrum_fit.best
    narrowest = np.array(coordinates.model.narrowest)
    bounded = [each.least > each.low or each.most < each.high for each in coordinates.parameters]
    held_back = narrowest.any() and (pilot.score_at_bound[bounded] > _PLAIN_CONTRADICTION[fit.psf.ndim]).any()
    # A microscope's model keeps to its own diffraction limit, unless a value was set by hand.
    may_pass = fit.set_by_user or not coordinates.model.continuous
    passed = may_pass and (np.array(fit.fwhm) / (fit.spacing or 1) < 0.95 * narrowest).any()
    return bool(held_back or passed)


def too_wide(fit: Fit) -> Iterator[str]:
    """Needs no spectrum, so it also serves for a PSF that was set by hand."""
    limits = diffraction_limit(fit)
    if not limits or fit.model == "defocus":
        return
    ratio = max(width / (limit or np.inf) for width, limit in zip(fit.fwhm[-2:], limits[-2:], strict=True))
    if ratio > _WIDEST_PLAUSIBLE:
        chosen = "the values that were set by hand, " * bool(fit.set_by_user)
        yield (
            f"The PSF is {ratio:.1f} times as wide as the stated optics would make it. "
            f"Check {chosen}the pixel size, NA and wavelength, and the focus."
        )


def _symptoms(fit: Fit, problem: Problem) -> Iterator[str]:
    coordinates = problem.spectrum_fit.coordinates
    pilot = coordinates.model.named(coordinates.canonical(problem.start.values))
    for parameter in coordinates.parameters:
        values = fit.params[parameter.name], pilot[parameter.name]
        # Where the stated optics or the pixel's own width set the bound, to reach it is a result.
        at_high = max(values) >= 0.999 * parameter.high and parameter.most > parameter.high
        at_low = min(values) <= 1.001 * parameter.low and parameter.spread is None
        if (parameter.kind == "scale" and (at_high or at_low)) or (parameter.kind == "size" and at_high):
            bound = parameter.high if at_high else parameter.low
            yield (
                f"{parameter.label} ran into its bound, {bound:.3g}, so it was not measured. Check the noise "
                "level and the optics, or try another model or region."
            )
    # The likelihood averages |H|² around the axis, which a PSF with a measured wavefront does not obey.
    measured = fit._lens.aberration.terms or fit._lens.confirmation or fit._lens.source == "beads"
    if not measured and misfit(problem.sectors, problem.spectrum_fit.best) > _WORST_MISFIT:
        yield (
            "The model fits the image's spectrum badly, so the widths may be off. Try another PSF model or "
            "kind of specimen, or a region without a repeating pattern."
        )
    if (ratio := max(high / low for low, high in fit.fwhm_interval)) > _WIDEST_INTERVAL:
        optics = "" if diffraction_limit(fit) else "State the pixel size, NA and wavelength. Or "
        yield (
            f"The width is uncertain by a factor of {ratio**0.5:.1f} either way. "
            f"{optics + 'choose' if optics else 'Choose'} a larger or brighter region with finer detail."
        )


def _lens(fit: Fit) -> Iterator[str]:
    if fit._lens.suspected and fit._lens.aberration.is_round:
        yield (
            f"The image suggests {main_aberration(dict(fit._lens.suspected))} but does not prove it, so the "
            "PSF does without. If the lens has it, structures come out lopsided, most of all along z. "
            "Measure on several fields together, or on beads."
        )


def _specimen(fit: Fit, problem: Problem) -> Iterator[str]:
    few = problem.spots is None or problem.spots.count < FEWEST_SPOTS
    if few and (share := float(problem.share_if_extended().mean())) < _LEAST_SHARE_IF_EXTENDED:
        yield Note.warning(
            "The spots were taken for points, but too few stand alone to check that. If they have a size of "
            f"their own, the PSF may be {1 - share:.0%} narrower. Set the specimen to 'points' if they are "
            "beads or molecules, otherwise to 'continuous'.",
            "They are beads or molecules",
            specimen="points",
        )
    caveat = problem.objective.coordinates.model.caveat
    learnt_flat = fit.specimen == "points" and fit._settings.order is None
    if caveat and not learnt_flat and fit._settings.image_spectrum is None:
        yield caveat


# Warnings of flaws in how the image was acquired.

_FEWEST_WIDTHS = 4  # across the image
_NOTABLE_CUT_OFF = 0.1
_NOTABLE_STEP = 0.1  # of the shear along the other axis
_MOST_NAMED = 6


def _acquisition(fit: Fit, problem: Problem) -> Iterator[str]:
    flaws = problem.exposure.flaws
    if flaws.still:
        yield (
            "The detail never goes out of focus from plane to plane. If these are the frames of a movie, "
            "state the axes, such as TYX. If they are a z-stack, it is too short beside its blur."
        )
    elif shear := flaws.shear:
        least = _NOTABLE_STEP * max(map(abs, shear))
        steps = [
            f"{step:+.2f} px along {a}" for a, step in zip("yx", shear, strict=True) if abs(step) > least
        ]
        yield (
            f"The stack is skewed by {' and '.join(steps)} per plane, as a raw light-sheet stack is, or one "
            "whose stage drifted. The widths are those without the shear. Deskew the result before you "
            "measure in it."
        )
    if lost := flaws.lost_planes:
        named = ", ".join(map(str, lost[:_MOST_NAMED])) + " and more" * (len(lost) > _MOST_NAMED)
        yield (
            f"Dropped or dark planes hold no data: {named} (counted from 0). They are left out, which can "
            "make the PSF seem narrower, and stay as they are in the result. Check the shutter."
        )
    if flaws.seamed:
        yield Note.warning(
            "The image's opposite borders do not meet, so it is not periodic. Set the boundary to 'auto'.",
            "Fade out the borders",
            boundary="auto",
        )
    if not flaws.saturated_left_out:
        yield (
            f"{flaws.saturated:.1%} of the pixels are saturated, in too many places to leave them out, "
            "which distorts the widths. Choose a dimmer region, or lower the exposure."
        )
    sides = np.array([len(taper) for taper in problem.exposure.spectrum.window.tapers])
    short = _FEWEST_WIDTHS * np.array(fit.fwhm) / (fit.spacing or 1) > sides
    if short.any() and not flaws.still:
        axes = ", ".join(np.array(list("zyx"[-len(sides) :]))[short])
        yield (
            f"The image is too short along {axes} beside its blur. Use a region or stack at least ten times "
            "as long as the PSF is wide."
        )
    if flaws.cut_off > _NOTABLE_CUT_OFF:
        yield (
            f"{flaws.cut_off:.0%} of the pixels are cut off at the lowest value, which can make the "
            "PSF seem narrower. Use the image before background subtraction, or raise the detector's offset."
        )

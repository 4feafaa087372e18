"""Reasons not to trust a fit, in plain words, each with what to do."""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Array
from .._fit import Fit
from .._problem import Problem
from .._settings import ORDER_BOUNDS
from ..likelihood import misfit
from ._limit import diffraction_limit

TOO_LITTLE_SIGNAL = (
    "There is too little signal above the noise to measure the blur. Choose a brighter or more detailed "
    "region, pool several frames, or expose for longer."
)
_FEWEST_SAMPLES = 25  # independent Fourier coefficients that clearly hold signal
_WIDEST_INTERVAL = 1.9  # high over low
_WORST_MISFIT = 0.18
_NYQUIST_WIDTH = 2.0  # pixels per FWHM
_FEWEST_WIDTHS = 4  # across the image
_NOISE_TOLERANCE = 0.035  # the widths move about twice as far
_LEAST_SHARE_IF_EXTENDED = 0.78
_NOTABLE_SATURATION = 0.005
_NOTABLE_CUT_OFF = 0.1
_CONE_CONTRAST = 2.5
_CONFOCAL_GAIN = 0.7  # a closed pinhole narrows the widefield PSF by √2 at most


def find_warnings(fit: Fit, problem: Problem) -> tuple[str, ...]:
    # With no signal everything else is wrong too, and saying so would bury the cause.
    if problem.cells.samples[problem.unaided.band.inside].sum() < _FEWEST_SAMPLES:
        return (TOO_LITTLE_SIGNAL,)
    checks = (_noise, _pixels, _solution, _sampling, _optics, _model)
    return tuple(warning for check in checks for warning in check(fit, problem))


def _noise(fit: Fit, problem: Problem) -> Iterator[str]:
    unaided = problem.unaided
    if unaided.correlated:
        yield (
            "The noise seems correlated between pixels, as after interpolation, compression or denoising; "
            "fine texture in a sharp image looks the same. The widths may be far off. Use the raw image if "
            "you have it."
        )
    seen, dither = problem.noise_sigma(unaided.best.floor), problem.measurement.dither**0.5
    tolerance = max(_NOISE_TOLERANCE, 1.5 * unaided.best.floor_spread)
    if (
        not isinstance(fit._settings.noise, str)
        and abs(np.log(np.hypot(fit.noise_sigma, dither) / np.hypot(seen, dither))) > tolerance
    ):
        yield (
            f"The noise level given, {fit.noise_sigma:.3g}, contradicts the image, which shows {seen:.3g}. A "
            "wrong level biases the widths. Use the automatic one."
        )


def _pixels(fit: Fit, problem: Problem) -> Iterator[str]:
    saturated = problem.measurement.saturated
    if not problem.measurement.saturated_left_out:
        yield (
            f"{saturated:.1%} of the pixels are saturated, in too many places to leave them out, which "
            "distorts the widths. Choose a dimmer region, or lower the exposure."
        )
    elif saturated > _NOTABLE_SATURATION:
        yield (
            f"{saturated:.1%} of the pixels are saturated. The estimate leaves them out, but their "
            "brightness cannot be restored. Lower the exposure if you will measure intensities."
        )
    if problem.measurement.cut_off > _NOTABLE_CUT_OFF:
        yield (
            f"{problem.measurement.cut_off:.0%} of the pixels are cut off at the lowest value, which can "
            "make the PSF seem narrower. Use the image before background subtraction, or raise the "
            "detector's offset."
        )
    if problem.measurement.seamed:
        yield "The image's opposite borders do not meet, so it is not periodic. Set the boundary to 'auto'."


def _solution(fit: Fit, problem: Problem) -> Iterator[str]:
    if not fit.converged:
        yield (
            f"The solver did not converge in {len(fit.history)} iterations. Use the 'auto' solver, or allow "
            "more iterations."
        )
    coordinates = problem.objective.coordinates
    pilot = coordinates.model.named(coordinates.canonical(problem.start.values))
    for parameter in coordinates.parameters:
        values = fit.params[parameter.name], pilot[parameter.name]
        at_high, at_low = max(values) >= 0.999 * parameter.high, min(values) <= 1.001 * parameter.low
        if (parameter.kind == "scale" and (at_high or at_low)) or (parameter.kind == "size" and at_high):
            bound = parameter.high if at_high else parameter.low
            yield (
                f"{parameter.label} ran into its bound, {bound:.3g}, so it was not measured. Check the noise "
                "level and the optics, or try another model or region."
            )
    if fit._settings.order == "optimize" and fit.order in ORDER_BOUNDS:
        yield f"The order ran into its bound, {fit.order:g}. Leave the order automatic."
    if (ratio := max(high / low for low, high in fit.fwhm_interval)) > _WIDEST_INTERVAL:
        yield (
            f"The width is uncertain by a factor of {ratio**0.5:.1f} either way. Choose a larger or brighter "
            "region with finer detail."
        )


def _sampling(fit: Fit, problem: Problem) -> Iterator[str]:
    widths = np.array(fit.fwhm) / (fit.spacing or 1)
    names = np.array(list("zyx"[-len(widths) :]))
    if (coarse := widths < _NYQUIST_WIDTH).any():
        yield (
            f"The image is undersampled along {', '.join(names[coarse])}: the PSF spans fewer than two "
            "pixels, so its width is unreliable. Acquire with smaller pixels or steps."
        )
    sides = np.array([len(taper) for taper in problem.measurement.window.tapers])
    if (short := _FEWEST_WIDTHS * widths > sides).any():
        yield (
            f"The image is too short along {', '.join(names[short])} beside its blur. Use a region or "
            "stack at least ten times as long as the PSF is wide."
        )


def _optics(fit: Fit, problem: Problem) -> Iterator[str]:
    limits = diffraction_limit(fit)
    # An approximate model may be describing a confocal; the diffraction models describe widefield optics.
    allowance = _CONFOCAL_GAIN if problem.objective.coordinates.model.accuracy else 0.9
    narrow = [
        (width, limit)
        for width, limit in zip(fit.fwhm, limits or (), strict=False)
        if limit and width < allowance * limit
    ]
    if narrow:
        yield (
            f"The PSF, {narrow[-1][0]:.3g} µm wide, is narrower than the stated optics allow "
            f"({narrow[-1][1]:.3g} µm). Check the pixel size, NA and wavelength, and that the image was not "
            "sharpened or super-resolved."
        )


def _model(fit: Fit, problem: Problem) -> Iterator[str]:
    if misfit(problem.cells, problem.explanation.best) > _WORST_MISFIT:
        yield (
            "The model fits the image's spectrum badly, so the widths may be off. Try another PSF model or "
            "kind of specimen, or a region without a repeating pattern."
        )
    if (share := float(problem.if_extended().mean())) < _LEAST_SHARE_IF_EXTENDED:
        yield (
            "The spots were taken for points. If they have a size of their own, the PSF may be "
            f"{1 - share:.0%} narrower. Set the specimen to 'points' if they are beads or molecules, "
            "otherwise to 'continuous'."
        )
    model = problem.objective.coordinates.model
    if model.accuracy and fit.psf.ndim == 3 and _has_missing_cone(problem):
        yield (
            "This looks like a widefield stack, whose cone of out-of-focus light this model cannot "
            "describe; its widths may be 20% off. Choose the widefield model."
        )
    learnt_flat = fit.specimen == "points" and fit._settings.order is None
    if model.caveat and not learnt_flat and fit._settings.image_spectrum is None:
        yield model.caveat


def _has_missing_cone(problem: Problem) -> bool:
    """Without optical sectioning, fine detail changes along z but coarse structure does not."""
    cells, unaided = problem.cells, problem.unaided
    axial, *lateral = cells.frequencies
    radius = np.hypot(*lateral) / unaided.band.edge
    _, level = np.unique(axial.round(6), return_inverse=True)

    def per_level(values: Array, ring: Array) -> Array:
        return np.bincount(level, values * cells.count * ring) / (
            np.bincount(level, cells.count * ring) + 1e-9
        )

    coarse, fine = radius < 0.12, (radius > 0.22) & (radius < 0.45)
    inner, outer = per_level(cells.power, coarse), per_level(cells.power, fine)
    return bool(
        np.any(
            (inner > 0) & (outer > _CONE_CONTRAST * inner) & (outer > 2 * per_level(unaided.best.noise, fine))
        )
    )

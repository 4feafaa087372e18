"""A sentence for the methods section of a paper."""

from importlib.metadata import version

import numpy as np

from ...pipeline import entries, measured_fits, treatments_of
from ...psf import PsfMap, lens_of
from ..layers import Run
from ..panels import optics_of, phrases
from ..views import by_axis, ways_of_restoring

CITATION = "Toby Sanders, Fixed Point Iterations for SURE-based PSF Estimation for Image Deconvolution"


def methods_sentence(run: Run) -> str:
    order, ways = run.order, ways_of_restoring(run)
    if len(set(ways.values())) == 1:
        how = next(iter(ways.values()))
    else:
        how = "; ".join(f"{order.channel_name(channel)}: {way}" for channel, way in ways.items())
    optics = ", ".join(phrases(optics_of(order.selected)))
    factor = order.job.restore.upsample
    extras = [f", onto {factor} × finer pixels"] * (factor > 1)
    narrowed = any(choice and choice.narrowed for choice in run.outcome.choices)
    extras = [", narrowed to the part that is proven to be the instrument's"] * narrowed + extras
    extras += [", and out-of-focus haze was subtracted, which changes intensities"] * bool(
        order.job.restore.haze
    )
    filled = any(choice and choice.method == "richardson-lucy" for choice in run.outcome.choices)
    afterwards = (
        " Dark holes that the raw image does not show were then filled, and the result was rescaled to the "
        "image's total light."
    )
    alike = " Images that are compared shared their PSF, noise model, background and smoothing."
    aligned = " The channels were aligned by the shift, magnification and rotation of multi-colour beads."
    return (
        (
            f"Images{f' ({optics})' if optics else ''} were deconvolved in {len(order.spatial)}D with "
            f"napari-surepsf {version('napari-surepsf')} (method {how}), using {_psf(run)}{''.join(extras)}."
        )
        + afterwards * filled
        + alike * bool(treatments_of(run.outcome.fits))
        + aligned * bool(order.job.align)
    )


def _psf(run: Run) -> str:
    order, fits = run.order, run.outcome.fits
    widths: list[str] = []
    models: dict[str, None] = {}
    for channel, frames in enumerate(fits.fits):
        if own := [fit for psf in frames for fit in measured_fits(psf)]:
            unit, factor = order.ruler(own[0])
            label = f"{order.channel_name(channel)}: " * (len(fits.fits) > 1)
            widths.append(f"{label}{by_axis(factor * np.mean([fit.fwhm for fit in own], axis=0))} {unit}")
            models |= dict.fromkeys(fit.model for fit in own)
    if not widths:
        return "a PSF measured from an image of beads"
    varying = ["over the field"] * any(isinstance(psf, PsfMap) for _, _, psf in entries(fits))
    varying += ["from frame to frame"] * (len(fits.fits[0]) > 1)
    figures = f"{' and '.join(models)} model; {'mean ' * bool(varying)}FWHM {'; '.join(widths)}"
    if order.job.theoretical:
        return f"a PSF computed from the optics by vectorial diffraction ({figures})"
    by_hand = any(subject.fit is not subject.optimum for subject in run.subjects)
    fitted = [fit for _, _, psf in entries(fits) for fit in measured_fits(psf)]
    varying += ["with depth"] * any(lens_of(fit).growth for fit in fitted)
    lens = ", with Zernike aberrations from the phase of its spectrum" * any(fit.wavefront for fit in fitted)
    source = (
        "several images"
        if treatments_of(fits)
        else "another image"
        if order.psf_origin
        else "the image itself"
    )
    refined = any(lens_of(fit).confirmation for fit in fitted)
    lens += ", and with the pupil's phase and amplitude refined against the restored image" * refined
    return (
        f"a PSF{' varying ' * bool(varying)}{' and '.join(varying)} ({figures}) that was estimated from "
        f"{source} by maximising Whittle's likelihood "
        f"of its power spectrum and then minimising Stein's unbiased risk estimate (SURE; {CITATION}){lens}"
        f"{', and then adjusted by hand' * by_hand}"
    )

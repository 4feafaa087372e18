"""The PSF of a perfect microscope, which shows what measuring has gained."""

from collections.abc import Sequence
from dataclasses import replace

from .._arrays import Array
from .._errors import InputError
from .._threads import small_matrices
from ..optics import DiffractionModel
from ._settings import EstimateSettings, build_model


@small_matrices()
def theoretical_psf(
    *,
    spacing: Sequence[float],
    na: float,
    wavelength: float | None = None,
    modality: str | None = None,
    immersion_index: float | None = None,
    excitation: float | None = None,
    pinhole: float | None = None,
) -> Array:
    """The PSF of a perfect microscope with these optics, by vectorial diffraction.

    The options are those of `estimate_psf`. `spacing` has two values for a plane and three for a volume. With
    no `modality` it is a widefield microscope's, unless a pinhole or a long excitation says otherwise.

    Returns
    -------
    An array like `Fit.psf`.

    Examples
    --------
    >>> psf = theoretical_psf(spacing=(0.065, 0.065), na=1.4, wavelength=0.52)
    >>> psf.ndim, round(float(psf.sum()), 3)
    (2, 1.0)
    """
    model = _perfect(EstimateSettings.of(**locals()))
    if "sheet" in model.named(model.ideal()):
        raise InputError("A light sheet's thickness does not follow from these optics. Measure its PSF.")
    return model.kernel(model.ideal())


def theoretical_settings(settings: EstimateSettings) -> EstimateSettings:
    """For a fit that holds all that the optics decide, so that its SURE compares with a measured one's."""
    model = _perfect(settings)
    held = {
        each.name: max(float(value), each.low)
        for each, value in zip(model.parameters, model.ideal(), strict=True)
        if each.name != "sheet"
    }
    return replace(settings, model=model.name, wavefront=False, start=None, fixed=held)


def _perfect(settings: EstimateSettings) -> DiffractionModel:
    optics, model = settings.optics, None
    if optics.spacing and optics.na and len(optics.spacing) in (2, 3):
        model = build_model(replace(settings, model="auto", kernels=None), len(optics.spacing))
    if not isinstance(model, DiffractionModel) or model.wavelength is None:
        raise InputError(
            "A PSF from the optics needs the voxel size, the NA and the wavelength: with two photons, the "
            "excitation's. State them."
        )
    return model

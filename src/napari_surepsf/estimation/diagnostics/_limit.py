"""The PSF that a perfect instrument with the stated optics would show."""

from dataclasses import replace

from ..._threads import small_matrices
from ...models import DiffractionModel
from .._fit import Fit
from .._settings import MODALITIES, EstimateSettings, build_model


@small_matrices()
def diffraction_limit(source: Fit | EstimateSettings) -> tuple[float | None, ...] | None:
    """Its FWHM in µm per axis, the pixel's own width included. None where too little is stated.

    With no modality stated, a fit is held against its own model, or else against a widefield microscope.
    """
    settings = source._settings if isinstance(source, Fit) else source
    name = settings.implied_modality or "widefield"
    if isinstance(source, Fit) and source.model in MODALITIES:
        name = source.model
    if settings.spacing is None or settings.na is None or len(settings.spacing) not in (2, 3):
        return None
    model = build_model(replace(settings, model=name, kernels=None), len(settings.spacing))
    if not isinstance(model, DiffractionModel) or model.wavelength is None:
        return None
    widths = (model.widths(model.ideal()) * settings.spacing).tolist()
    if len(widths) == 3 and name == "light-sheet":  # the sheet's thickness is not stated
        widths[0] = None
    return tuple(widths)

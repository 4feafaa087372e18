"""The models among which "auto" chooses."""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from ..models import Model
from ..spectrum import STREAK_ROUGHNESS, Cells, Measurement, find_band
from ._settings import EstimateSettings, build_model
from .likelihood import LAST_RESORT, floor_falls, has_missing_cone

# Log odds that a model must gain over the usual one. A real lens is no Gaussian, but only the Gaussian can
# be oval; and a specimen's own spectrum can mimic one faint ring of defocus.
_AGAINST_GAUSSIAN = 25.0
_AGAINST_DEFOCUS = 15.0
_AGAINST_UNCALIBRATED_DEFOCUS = 40.0
_AGAINST_CONFOCAL = 2.0
_AGAINST_A_CAMERA = 8.0
_AGAINST_A_COARSE_SCAN = (
    15.0  # signal at the spectrum's edge: a camera's pixels are given, a scanner's chosen
)
_DIMMEST_WIDEFIELD_PLANE = 0.45  # of the brightest; dyes bleach, and light leaves the field at its sides
_NOTABLE_STREAKS = 0.2  # of the noise floor


def candidate_models(
    settings: EstimateSettings, measurement: Measurement, cells: Cells
) -> dict[Model, float]:
    """Each with the log odds against it."""
    ndim, depth = len(measurement.shape), len(measurement.window.tapers[0])
    if settings.model != "auto":
        return {build_model(settings, ndim, depth): 0.0}
    modality, chosen = settings.implied_modality, {*(settings.start or ()), *(settings.fixed or ())}
    names = (
        _for_a_stack(modality, measurement, cells)
        if ndim == 3
        else _for_a_plane(modality, measurement, cells)
    )
    if ndim == 2 and "widefield" in names:
        names["defocus"] = (
            _AGAINST_DEFOCUS if settings.spacing and settings.na else _AGAINST_UNCALIBRATED_DEFOCUS
        )
    if modality == "confocal" and not measurement.processed and _passes_the_optics(settings, cells):
        names["sted"] = LAST_RESORT
    if not modality and ("confocal" in names or chosen):  # the Gaussian has no cones
        names["gaussian"] = _AGAINST_GAUSSIAN
    models = {build_model(replace(settings, model=name), ndim, depth): odds for name, odds in names.items()}
    models = {
        model: odds for model, odds in models.items() if chosen <= {each.name for each in model.parameters}
    }
    if not models:
        raise InputError(
            f"None of the models that 'auto' tries here has the parameters {', '.join(sorted(chosen))}. Name "
            "the model that they belong to."
        )
    return models


def _for_a_plane(modality: str | None, measurement: Measurement, cells: Cells) -> dict[str, float]:
    if modality:
        return {modality: 0.0}
    if is_scanned(measurement, cells):
        return {"confocal": 0.0, "widefield": _AGAINST_A_CAMERA}
    return {"widefield": 0.0, "confocal": _AGAINST_A_COARSE_SCAN if floor_falls(cells) else _AGAINST_CONFOCAL}


def _for_a_stack(modality: str | None, measurement: Measurement, cells: Cells) -> dict[str, float]:
    """A widefield microscope loses no light out of focus. So its planes are equally bright, and coarse
    structure is the same in them all: the missing cone. The likelihood is no judge of this, since a
    widefield PSF has the freedom to mimic correlated noise. It only settles a conflict.
    """
    cone, even = has_missing_cone(cells), keeps_light(measurement)
    if modality == "widefield":
        return {modality: 0.0} | ({} if cone or even else {"confocal": LAST_RESORT})
    if modality:
        return {modality: 0.0} | ({"widefield": LAST_RESORT} if cone and even else {})
    if cone and even:
        return {"widefield": 0.0}
    if cone:  # bleaching, or light that leaves a small field; or a light sheet's side lobes
        return {"confocal": 0.0, "widefield": LAST_RESORT}
    # A thin widefield stack looks like a sectioned one that the specimen fills. To remove cones that are not
    # there shreds the image, so widefield is fitted only to be warned of.
    return {"confocal": 0.0} | ({"widefield": np.inf} if even else {})


def _passes_the_optics(settings: EstimateSettings, cells: Cells) -> bool:
    """Whether there is detail beyond Abbe's limit, where a confocal transfers next to nothing."""
    wavelength = settings.excitation or settings.wavelength
    if not (settings.spacing and settings.na and wavelength):
        return False
    limit = 2 * settings.na / wavelength * settings.spacing[-1]
    return find_band(cells, cells.noise_shapes.sum(axis=0)).edge > limit


def keeps_light(measurement: Measurement) -> bool:
    """Whether the planes of a stack are as evenly bright as a widefield microscope's."""
    return measurement.dimmest_plane > _DIMMEST_WIDEFIELD_PLANE


def is_scanned(measurement: Measurement, cells: Cells) -> bool:
    """Counted photons and streaks along the lines are marks of a point scanner."""
    streaks = (
        cells.noise_shapes[cells.noise_roughness == STREAK_ROUGHNESS].sum(axis=0) / cells.noise_shapes[0]
    )
    # Where signal reaches the spectrum's edge, a specimen with a direction looks the same.
    streaky = streaks.max() > _NOTABLE_STREAKS and not floor_falls(cells)
    return measurement.detector.counts_photons or bool(streaky)

"""The models among which "auto" chooses.

Physics and the stated optics name the usual model. Any other has a handicap: the log odds by which it must
be likelier to be chosen. Those are strong where it is merely unusual, since a specimen's own spectrum can
mimic small differences between PSFs, and decisive where it contradicts what is stated or a sign of physics.
"""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from ..models import AngledModel, Model
from ..spectrum import Cells, Measurement, find_band
from ._settings import EstimateSettings, build_model
from .likelihood import DECISIVE_ODDS, STRONG_ODDS, SpectrumFit, floor_falls, has_missing_cone

_DIMMEST_WIDEFIELD_PLANE = 0.45  # of the brightest; dyes bleach, and light leaves the field at its sides
_NOTABLE_STREAKS = 0.2  # of the noise floor


def candidate_models(
    settings: EstimateSettings, measurement: Measurement, cells: Cells
) -> dict[Model, float]:
    """Each with its handicap."""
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
        names["defocus"] = STRONG_ODDS
    if modality == "confocal" and not measurement.processed and _passes_the_optics(settings, cells):
        names["sted"] = DECISIVE_ODDS
    if not modality and ("confocal" in names or chosen):  # the Gaussian has no cones
        names["gaussian"] = STRONG_ODDS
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
    usual, other = ("confocal", "widefield") if is_scanned(measurement, cells) else ("widefield", "confocal")
    return {usual: 0.0, other: STRONG_ODDS}


def _for_a_stack(modality: str | None, measurement: Measurement, cells: Cells) -> dict[str, float]:
    """A widefield microscope loses no light out of focus. So its planes are equally bright, and coarse
    structure is the same in them all: the missing cone. The likelihood is no judge of this, since a
    widefield PSF has the freedom to mimic correlated noise. It only settles a conflict.
    """
    cone, even = has_missing_cone(cells), keeps_light(measurement)
    if modality == "widefield":
        return {modality: 0.0} | ({} if cone or even else {"confocal": DECISIVE_ODDS})
    if modality:
        return {modality: 0.0} | ({"widefield": DECISIVE_ODDS} if cone and even else {})
    if cone and even:
        return {"widefield": 0.0}
    if cone:  # bleaching, or light that leaves a small field; or a light sheet's side lobes
        return {"confocal": 0.0, "widefield": DECISIVE_ODDS}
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
    # Where signal reaches the spectrum's edge, a specimen with a direction looks the same.
    streaky = cells.streaks > _NOTABLE_STREAKS and not floor_falls(cells)
    return measurement.detector.counts_photons or streaky


def streaks_may_make_oval(fit: SpectrumFit, cells: Cells, settings: EstimateSettings) -> bool:
    """Whether the PSF came out narrower across the scan lines, in an image whose streaks last for several.

    Such streaks, from a cell that moves or dyes that blink, look like fine detail across the lines, and the
    noise model catches only part of them. So the oval is not proven. A shape that the user chose stands.
    """
    model = fit.coordinates.model
    free = settings.symmetry == "angled" and not settings.fixed and not settings.start
    if cells.lasting_across is None or not free or not isinstance(model, AngledModel):
        return False
    square = np.isclose(model.acquisition.aspect, 1, rtol=0.01)  # the widths are tied in pixels
    return bool(square and model.widths(fit.best.values).argmin() == cells.lasting_across)

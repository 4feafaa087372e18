"""The models among which "auto" chooses."""

from dataclasses import replace

from .._errors import InputError
from ..models import Model
from ..spectrum import STREAK_ROUGHNESS, Cells, Measurement
from ._settings import EstimateSettings, build_model
from .likelihood import LAST_RESORT, floor_falls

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
_NOTABLE_STREAKS = 0.2  # of the noise floor


def candidate_models(
    settings: EstimateSettings, measurement: Measurement, cells: Cells
) -> dict[Model, float]:
    """Each with the log odds against it."""
    ndim, depth = len(measurement.shape), len(measurement.window.tapers[0])
    if settings.model != "auto":
        return {build_model(settings, ndim, depth): 0.0}
    modality = settings.implied_modality
    names = {modality: 0.0} if modality else {"widefield": 0.0, "confocal": _AGAINST_CONFOCAL}
    if not modality and is_scanned(measurement, cells):
        names = {"confocal": 0.0, "widefield": _AGAINST_A_CAMERA}
    elif not modality and ndim == 2 and floor_falls(cells):
        names["confocal"] = _AGAINST_A_COARSE_SCAN
    if ndim == 2 and "widefield" in names:
        names["defocus"] = (
            _AGAINST_DEFOCUS if settings.spacing and settings.na else _AGAINST_UNCALIBRATED_DEFOCUS
        )
    if not modality:
        names["gaussian"] = _AGAINST_GAUSSIAN
    elif ndim == 3:  # a stack shows plainly whether it was sectioned, whatever its file says
        names["confocal" if modality == "widefield" else "widefield"] = LAST_RESORT
    models = {build_model(replace(settings, model=name), ndim, depth): odds for name, odds in names.items()}
    chosen = {*(settings.start or ()), *(settings.fixed or ())}
    models = {
        model: odds for model, odds in models.items() if chosen <= {each.name for each in model.parameters}
    }
    if not models:
        raise InputError(
            f"None of the models that 'auto' tries here has the parameters {', '.join(sorted(chosen))}. Name "
            "the model that they belong to."
        )
    return models


def is_scanned(measurement: Measurement, cells: Cells) -> bool:
    """Counted photons and streaks along the lines are marks of a point scanner."""
    streaks = (
        cells.noise_shapes[cells.noise_roughness == STREAK_ROUGHNESS].sum(axis=0) / cells.noise_shapes[0]
    )
    # Where signal reaches the spectrum's edge, a specimen with a direction looks the same.
    streaky = streaks.max() > _NOTABLE_STREAKS and not floor_falls(cells)
    return measurement.detector.counts_photons or bool(streaky)

"""From the round pupil's fit to that of the whole lens."""

from dataclasses import replace

import numpy as np

from ...models import DiffractionModel
from .._coordinates import Coordinates
from ..likelihood import Fitter, SpectrumFit, Spots
from ._beads import wavefront_of_beads
from ._lens import Found, Lens
from ._specimen import Specimen

_COARSEST = 1.2  # cycles per pixel, of the cut-off; larger pixels hide the pattern's shape
_SMALLEST_FIELD = 10.0  # periods of the cut-off


def with_wavefront(
    fitter: Fitter, spectrum_fit: SpectrumFit, spots: Spots | None, found: Found | None = None
) -> tuple[SpectrumFit, Lens]:
    """The fitted model then has the lens's aberration, which is measured unless it is given."""
    model, fixed, settings = spectrum_fit.coordinates.model, spectrum_fit.coordinates.fixed, fitter.settings
    if not (settings.wavefront and isinstance(model, DiffractionModel) and model.has_whole_pupil):
        return spectrum_fit, Lens()
    cutoff = model.cutoff(spectrum_fit.best.values)
    if cutoff > _COARSEST or cutoff * min(fitter.measurement.patch.shape[-2:]) < _SMALLEST_FIELD:
        return spectrum_fit, Lens()
    noise = float(np.average(spectrum_fit.best.floor, weights=fitter.cells.count))
    measurement, values = fitter.measurement, spectrum_fit.best.values
    if found is None and spectrum_fit.specimen == "points" and measurement.patch.ndim == 3:
        variance = noise / measurement.span**2
        found = wavefront_of_beads(measurement.patch, variance, spectrum_fit.coordinates, values)
    if found is None:
        specimen = Specimen(
            measurement=measurement,
            model=model,
            values=values,
            noise=noise,
            fixed=fixed,
            coverslip=settings.coverslip,
        )
        found = specimen.wavefront()
    if not found.settled and not found.lens.errors:
        return spectrum_fit, found.lens
    # The round parameters have stood in for the aberration so far, and now give back what it explains.
    model = model.aberrated(found.lens.aberration, found.values)
    settled = {name: value for name, value in model.named(found.values).items() if name in found.settled}
    fitter = replace(fitter, coordinates=Coordinates(model, fixed=settled | fixed))
    return (fitter.fit(spectrum_fit.noise, spectrum_fit.specimen, found.values, spots)), found.lens

"""The narrowest PSF that the stated optics can make."""

import math

from ...models import FWHM_TIMES_CUTOFF
from .._fit import Fit

_AXIAL_FWHM = 0.886  # of sinc², in units of its first zero


def diffraction_limit(fit: Fit) -> tuple[float | None, ...] | None:
    """A perfect widefield objective's FWHM in µm per axis (None along z without the immersion's index)."""
    settings = fit._settings
    if fit.spacing is None or settings.wavelength is None or settings.na is None:
        return None
    lateral = FWHM_TIMES_CUTOFF * settings.wavelength / (2 * settings.na)
    index = settings.immersion_index
    axial = index and _AXIAL_FWHM * settings.wavelength / (index - math.sqrt(index**2 - settings.na**2))
    return (axial, lateral, lateral)[-len(fit.spacing) :]

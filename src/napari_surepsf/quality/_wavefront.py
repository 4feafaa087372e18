"""The wavefront near the middle of the field, by the estimator's fit of a pupil to beads."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..exposure import CLUMP, SATURATED
from ..psf import EstimateSettings, Fit, estimate, lens_of
from ._results import ChannelCheck

_HALF_SIDE, _HALF_DEPTH = 32, 6  # in widths, of the part that is fitted
_HIDDEN = 5  # widths around a spot that is too bright, which would otherwise be taken for the best bead


def fit_wavefront(volume: Array, channel: ChannelCheck, settings: EstimateSettings) -> Fit | None:
    """None unless a pupil explains the beads. Aberrations change across a field, so only a part is used."""
    from_middle = np.linalg.norm(channel.pixels[:, 1:] - np.divide(volume.shape[1:], 2), axis=1)
    widths = channel.fwhm / channel.steps
    sides = np.minimum(np.ceil(2 * widths * (_HALF_DEPTH, _HALF_SIDE, _HALF_SIDE)), volume.shape).astype(int)
    corner = np.clip(channel.pixels[from_middle.argmin()] - sides / 2, 0, volume.shape - sides).astype(int)
    box = tuple(slice(start, start + side) for start, side in zip(corner, sides, strict=True))
    y, x = np.ogrid[box[1], box[2]]
    usable = np.ones(sides[1:], bool)
    for bead in channel.beads:
        if bead.left_out in (SATURATED, CLUMP):
            usable &= np.hypot(y - bead.centre[1], x - bead.centre[2]) > _HIDDEN * widths[2]
    settings = replace(settings, model=settings.optics.implied_modality or "auto", specimen="points")
    try:
        fit = estimate(volume[box], settings, axes="ZYX", mask=None if usable.all() else usable)
    except InputError:  # too small or too dim for a spectrum; the widths do not depend on it
        return None
    return fit if lens_of(fit).source == "beads" else None

"""Warnings of flaws in how the image was acquired."""

from collections.abc import Iterator

import numpy as np

from ..._caution import Caution
from .._fit import Fit
from .._problem import Problem

_FEWEST_WIDTHS = 4  # across the image
_NOTABLE_CUT_OFF = 0.1


def acquisition_warnings(fit: Fit, problem: Problem) -> Iterator[str]:
    measurement = problem.measurement
    if measurement.seamed:
        yield Caution(
            "The image's opposite borders do not meet, so it is not periodic. Set the boundary to 'auto'.",
            "Fade out the borders",
            boundary="auto",
        )
    if not measurement.saturated_left_out:
        yield (
            f"{measurement.saturated:.1%} of the pixels are saturated, in too many places to leave them out, "
            "which distorts the widths. Choose a dimmer region, or lower the exposure."
        )
    sides = np.array([len(taper) for taper in measurement.window.tapers])
    if (short := _FEWEST_WIDTHS * np.array(fit.fwhm) / (fit.spacing or 1) > sides).any():
        axes = ", ".join(np.array(list("zyx"[-len(sides) :]))[short])
        yield (
            f"The image is too short along {axes} beside its blur. Use a region or stack at least ten times "
            "as long as the PSF is wide."
        )
    if measurement.cut_off > _NOTABLE_CUT_OFF:
        yield (
            f"{measurement.cut_off:.0%} of the pixels are cut off at the lowest value, which can make the "
            "PSF seem narrower. Use the image before background subtraction, or raise the detector's offset."
        )

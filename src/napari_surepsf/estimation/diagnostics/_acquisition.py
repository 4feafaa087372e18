"""Warnings of flaws in how the image was acquired."""

from collections.abc import Iterator

import numpy as np

from ..._caution import Caution
from .._fit import Fit
from .._problem import Problem

_FEWEST_WIDTHS = 4  # across the image
_NOTABLE_CUT_OFF = 0.1
_NOTABLE_STEP = 0.1  # of the shear along the other axis
_MOST_NAMED = 6


def acquisition_warnings(fit: Fit, problem: Problem) -> Iterator[str]:
    measurement = problem.measurement
    if measurement.still:
        yield (
            "The detail never goes out of focus from plane to plane. If these are the frames of a movie, "
            "state the axes, such as TYX. If they are a z-stack, it is too short beside its blur."
        )
    elif shear := measurement.shear:
        least = _NOTABLE_STEP * max(map(abs, shear))
        steps = [
            f"{step:+.2f} px along {a}" for a, step in zip("yx", shear, strict=True) if abs(step) > least
        ]
        yield (
            f"The stack is skewed by {' and '.join(steps)} per plane, as a raw light-sheet stack is, or one "
            "whose stage drifted. The widths are those without the shear. Deskew the result before you "
            "measure in it."
        )
    if lost := measurement.lost_planes:
        named = ", ".join(map(str, lost[:_MOST_NAMED])) + " and more" * (len(lost) > _MOST_NAMED)
        yield (
            f"Dropped or dark planes hold no data: {named} (counted from 0). They are left out, which can "
            "make the PSF seem narrower, and stay as they are in the result. Check the shutter."
        )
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
    short = _FEWEST_WIDTHS * np.array(fit.fwhm) / (fit.spacing or 1) > sides
    if short.any() and not measurement.still:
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


def acquisition_notes(fit: Fit, problem: Problem) -> Iterator[str]:
    if problem.made_round:
        yield (
            "The scan lines have streaks, as from a moving cell or blinking dyes, which look like detail "
            "across the lines. So the PSF was kept round. If it is oval, set the symmetry to "
            "'axis-aligned'."
        )
    if offset := problem.measurement.scan_offset:
        yield (
            f"Odd and even scan lines lie {abs(offset):.2g} px apart, as when a bidirectional scan is out of "
            "phase. The PSF is that of the aligned lines."
        )
    if pattern := problem.measurement.fixed_pattern:
        yield (
            f"The camera has a fixed pattern, the same in every plane, with a standard deviation of "
            f"{pattern:.2g}. The PSF was measured without it."
        )

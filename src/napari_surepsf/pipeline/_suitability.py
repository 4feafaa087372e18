"""Whether a treatment that was measured on other images suits this one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Array, channels
from .._errors import InputError
from .._notes import Note
from .._progress import Progress, relayed
from ..exposure import measure_detector
from ..psf import Fit, PsfLike, estimate, settings_of
from ..restore import Treatment

_NOTABLE = 1.15  # the ratio of two widths


def suited(
    treatment: Treatment | None,
    psf: PsfLike,
    image: Array,
    layout: str,
    spacing: Sequence[float] | None,
    *,
    check: bool,
) -> tuple[Treatment | None, tuple[Note, ...]]:
    """The treatment if it can be used, and warnings. With `check`, the PSF is held against the image."""
    if treatment is None:
        return None, ()
    if difference := _difference(treatment, image, layout, spacing):
        return None, (
            Note.warning(
                f"This image has {difference} than those that the fit was measured on, so it got a treatment "
                "of its own. Do not compare it with them."
            ),
        )
    return treatment, _other_blur(psf, image, layout) if check and isinstance(psf, Fit) else ()


def _difference(treatment: Treatment, image: Array, layout: str, spacing: Sequence[float] | None) -> str:
    greys, statistics = channels(image, layout), treatment.statistics
    if (len(greys), greys[0].ndim) != (len(statistics), len(statistics[0].steps)):
        return "other axes"
    if spacing is not None and treatment.spacing and not np.allclose(spacing, treatment.spacing, rtol=0.01):
        return "another pixel size"
    return "" if measure_detector(greys[0]).agrees_with(treatment.detector) else "another detector gain"


def _other_blur(common: Fit, image: Array, layout: str) -> tuple[Note, ...]:
    """The check of a result finds only a PSF that is too wide, and a field out of focus has the opposite."""
    if common.set_by_user:
        return ()
    try:
        with relayed(lambda _: Progress("Comparing the blur with the common PSF")):
            own = estimate(
                image, replace(settings_of(common), model=common.model, wavefront=False), axes=layout
            )
    except InputError:  # too empty to tell
        return ()
    (low, high), (least, most) = np.transpose(own.fwhm_interval), np.transpose(common.fwhm_interval)
    ratios = np.where((low > most) | (high < least), np.divide(own.fwhm, common.fwhm), 1)
    ratio = ratios[abs(np.log(ratios)).argmax()]
    if 1 / _NOTABLE < ratio < _NOTABLE:
        return ()
    return (
        Note.warning(
            f"The common PSF does not fit this field, whose blur is {ratio:.2f} times as wide. Check its "
            "focus and its coverslip before you compare it with the others."
        ),
    )

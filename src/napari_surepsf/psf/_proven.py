"""The part of a fitted blur that is proven to be the instrument's.

A fit measures the blur that the image shows, and the size of the finest structures is part of that. Removing
it turns tubules into beaded hairlines, whereas too narrow a PSF only leaves some blur.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import InputError
from .._notes import Note
from ..optics import core_widths, narrow, trim
from ..restore import KernelGrid, prepare_psf
from ._fit import Fit, PsfMap, depth_kernels_of, lens_of, with_kernels_for

PsfLike = Fit | PsfMap | ArrayLike


# By specimen: how far a fitted PSF is narrowed towards the low end of its interval, and the part of that way
# which does not count. Puncta have an unknown size, so they get the safe end. Points and filaments show the
# PSF directly, unless their interval is wider than usual. Set by the mean and the worst gain on simulations.
_NARROWING = {"continuous": (0.4, 0.0), "puncta": (1.0, 0.0), "points": (1.0, 0.07)}
_USUAL_BLUR = 0.2  # what vibration and small aberrations add, as a share of the Airy pattern
_NOTABLE = 0.03  # of the width


def proven_grid(
    psf: PsfLike, shape: tuple[int, ...], spacing: Sequence[float] | None, psf_spacing: Sequence[float] | None
) -> KernelGrid:
    """The kernels that an image of this shape is restored with, and notes on what was left out."""
    if not isinstance(psf, Fit | PsfMap):
        return kernel_grid(psf, len(shape), spacing, psf_spacing)
    fits = psf.fits if isinstance(psf, PsfMap) else (psf,)
    proven = tuple(map(_proven, fits))
    grid = kernel_grid(
        replace(psf, fits=proven) if isinstance(psf, PsfMap) else proven[0], len(shape), spacing, psf_spacing
    )
    less = 1 - float(np.mean([_width(used) / _width(fit) for used, fit in zip(proven, fits, strict=True)]))
    if less > _NOTABLE:
        note = (
            f"The image was restored with a PSF {less:.0%} narrower than the blur that it shows, since the "
            "rest may be the size of its structures."
        )
        grid = replace(grid, notes=(*grid.notes, Note(note)), narrowed=True)
    by_depth, growth = depth_kernels_of(proven[0]), lens_of(proven[0]).growth
    if not isinstance(psf, Fit) or not by_depth or not growth:
        return grid
    measured = psf_spacing or psf.spacing
    resampled = spacing is not None and measured is not None and not np.array_equal(spacing, measured)
    if shape[:-2] == (growth.planes,) and not resampled:
        return replace(grid, by_depth=by_depth)
    note = "The PSF varies with depth in a stack with other planes, so that of its middle plane was used."
    return replace(grid, notes=(*grid.notes, Note(note)))


def _width(fit: Fit) -> float:
    return float(np.mean(core_widths(fit.psf)[-2:]))


def _proven(fit: Fit) -> Fit:
    if fit.set_by_user:
        return fit
    shown = np.array(core_widths(fit.psf))
    if fit.params.get("blur", 0) > _USUAL_BLUR and fit.specimen != "points" and fit.model != "defocus":
        fit = with_kernels_for(fit, blur=_USUAL_BLUR)
    # A stack's cones and the zeros of a defocus show the PSF directly, and narrowing would move them.
    if fit.model == "defocus" or (fit.psf.ndim == 3 and "blur" in fit.params):
        return fit
    widths = np.array(fit.fwhm) * core_widths(fit.psf) / shown
    uncertainties = [
        1 - low / width if 0 <= low < width else 0
        for width, (low, _) in zip(widths, fit.fwhm_interval, strict=True)
    ]
    share, usual = _NARROWING.get(fit.specimen, _NARROWING["points"])
    factors = [1 - share * max(uncertainty - usual, 0) for uncertainty in uncertainties]
    return replace(fit, psf=narrow(fit.psf, factors))


def kernel_grid(
    psf: PsfLike, ndim: int, spacing: Sequence[float] | None, psf_spacing: Sequence[float] | None
) -> KernelGrid:
    if isinstance(psf, PsfMap):
        kernels = tuple(_fitted_kernel(fit, ndim, spacing, psf_spacing) for fit in psf.fits)
        rows, columns = (tuple(sorted(set(axis))) for axis in zip(*psf.centers, strict=True))
        return KernelGrid(kernels, rows, columns)
    if isinstance(psf, Fit):
        return KernelGrid((_fitted_kernel(psf, ndim, spacing, psf_spacing),))
    prepared = prepare_psf(psf, ndim, spacing=spacing, psf_spacing=psf_spacing)
    return KernelGrid((prepared.kernel,), notes=prepared.notes)


def _fitted_kernel(
    fit: Fit, ndim: int, spacing: Sequence[float] | None, psf_spacing: Sequence[float] | None
) -> Array:
    if psf_spacing is None and spacing is not None:
        psf_spacing = fit.spacing
    if fit.psf.ndim == ndim and (psf_spacing is None or np.array_equal(psf_spacing, np.asarray(spacing))):
        return trim(fit.psf)
    return prepare_psf(fit.psf, ndim, spacing=spacing, psf_spacing=psf_spacing).kernel


def require_same_field(psf: PsfLike, shape: tuple[int, ...]) -> None:
    if isinstance(psf, PsfMap) and tuple(psf.shape) != shape[-2:]:
        raise InputError(
            f"The PSF map is of a field of {tuple(psf.shape)} pixels, but the image has {shape[-2:]}. "
            "Estimate a map from this image, or pass a single fit."
        )

"""The entry to restoration."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_image
from .._errors import InputError
from .._notes import as_notes, by_level
from ..exposure import find_scan_offset, without_scan_offset
from ..psf import Fit, PsfLike, PsfMap, exposure_of, likeliest, proven_grid, require_same_field, settings_of
from ..restore import KernelGrid, Plan, RestoreSettings, Treatment, apply_plan, keep_light, make_plan
from ._fit_set import FitSet, Psf, treatments_of
from ._suitability import suited


@dataclass(frozen=True, kw_only=True, eq=False)
class Restoration:
    """A restored image, and how it was made. Returned by `deconvolve(..., details=True)`.

    Attributes
    ----------
    image
        float32, in the input's intensity units.
    method
        The method used, never "auto".
    iterations
        How many were run; None for a method that does not iterate.
    strength, upsample
        As they were given.
    resolution_before, resolution
        Per spatial axis, the FWHM of the blur that was removed, and of what is left of it in the result's
        busiest parts. In µm if the pixel size is known, else in the input's pixels. None if the image has too
        little detail to tell.
    confidence
        Only if asked for: from 0 to 1 for each of the input's pixels, 1 less the result's relative standard
        error from noise. It cannot show the error of a wrong PSF.
    warnings
        Reasons to distrust this picture: two half exposures disagree on its detail, it does not explain the
        data, or it has dark rims. Empty if there are none.
    notes
        What is worth knowing but no reason for distrust, such as how many beads made the PSF.
    """

    image: Array = field(repr=False)
    method: str
    iterations: int | None
    strength: float
    upsample: int
    resolution_before: tuple[float, ...] | None = None
    resolution: tuple[float, ...] | None = None
    confidence: Array | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _plan: Plan = field(repr=False)


@overload
def deconvolve(
    image: ArrayLike,
    psf: PsfLike | FitSet,
    *,
    method: str = ...,
    iterations: int | None = ...,
    strength: float = ...,
    upsample: int = ...,
    haze: float | str = ...,
    device: str = ...,
    axes: str | None = ...,
    spacing: Sequence[float] | None = ...,
    psf_spacing: Sequence[float] | None = ...,
    details: Literal[False] = ...,
) -> Array: ...


@overload
def deconvolve(
    image: ArrayLike,
    psf: PsfLike | FitSet,
    *,
    method: str = ...,
    iterations: int | None = ...,
    strength: float = ...,
    upsample: int = ...,
    haze: float | str = ...,
    device: str = ...,
    axes: str | None = ...,
    spacing: Sequence[float] | None = ...,
    psf_spacing: Sequence[float] | None = ...,
    details: Literal[True],
    confidence: bool = ...,
) -> Restoration: ...


def deconvolve(
    image: ArrayLike,
    psf: PsfLike | FitSet,
    *,
    method: str = RestoreSettings.method,
    iterations: int | None = RestoreSettings.iterations,
    strength: float = RestoreSettings.strength,
    upsample: int = RestoreSettings.upsample,
    haze: float | str = RestoreSettings.haze,
    device: str = RestoreSettings.device,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    psf_spacing: Sequence[float] | None = None,
    details: bool = False,
    confidence: bool = False,
) -> Array | Restoration:
    """Remove the blur from an image.

    Finds the scene u behind `image = psf ∗ u + noise`, with the scene outside the frame unknown, so that
    edges do not ring. The noise is measured from the image, and SURE chooses how far to go.

    Parameters
    ----------
    image
        YX, YXS (RGB or RGBA) or ZYX. Colours are restored one by one, and alpha passes through.
    psf
        A `Fit`, a `PsfMap`, or an array such as an image of beads, which are found, aligned and
        averaged. A YX PSF serves every plane of a volume. Or a `FitSet` of one PSF, as from
        `estimate_together`.
    method
        "auto", "wiener", "richardson-lucy", "tv" or "bm3d" (planes only).
    iterations
        For "richardson-lucy" and "tv"; None lets them stop by themselves.
    strength
        A factor on the automatic choice: above 1 is sharper and noisier, below 1 smoother.
    upsample
        2 solves for twice the pixels along y and x, covering the same area at the same mean intensity.
    haze
        For one plane of a thick specimen: the share of the out-of-focus light to remove, from 0 to 1, or
        "auto". This takes light away, so intensities no longer compare with the input's.
    device
        "cpu", or a GPU for the default method: "cuda", "cuda:1" or "mps". That needs PyTorch. If the device
        cannot be used, or the image does not fit it, the CPU does the work and the details' notes say why.
    axes
        Overrides the guess, e.g. "ZYX" for a volume that is 3 pixels wide.
    spacing, psf_spacing
        The image's and the PSF's pixel size per spatial axis, in one unit. Where they differ, the PSF is
        resampled. A fit brings its own.
    details
        Return a `Restoration`, which also says how it was made, what was gained and whether to distrust it.
    confidence
        With `details`, also map how sure each place is. That takes three times as long.

    Returns
    -------
    float32, in the input's intensity units, never clipped or rescaled. NaN pixels and constant frames
    pass through, and hot pixels are removed.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import ndimage
    >>> scene = np.zeros((64, 64))
    >>> scene[32, 32] = 1000
    >>> blurred = ndimage.gaussian_filter(scene, 2)
    >>> image = np.random.default_rng(0).normal(blurred, 0.5)
    >>> bool(deconvolve(image, blurred).max() > 2 * image.max())
    True
    """
    settings = RestoreSettings(
        method=method, iterations=iterations, strength=strength, upsample=upsample, haze=haze, device=device
    )
    if confidence and not details:
        raise InputError("The confidence is returned among the details. Pass details=True as well.")
    restoration = restore(
        image,
        psf,
        settings,
        axes=axes,
        spacing=spacing,
        psf_spacing=psf_spacing,
        check=details,
        confidence=confidence,
    )
    return restoration if details else restoration.image


def warm_up() -> None:
    """Compile, or load from disk, what the default method needs. Safe in a thread while other work runs."""
    profile = np.array([0.25, 0.5, 0.25])
    plane = np.outer(profile, profile)
    for kernel in (plane, np.multiply.outer(profile, plane)):
        deconvolve(np.random.default_rng(0).uniform(size=(8,) * kernel.ndim), kernel, iterations=1)


def restore(
    image: ArrayLike,
    psf: PsfLike | FitSet,
    settings: RestoreSettings,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    psf_spacing: Sequence[float] | None = None,
    check: bool = False,
    confidence: bool = False,
) -> Restoration:
    """`deconvolve`, from its settings. The result is judged only with `check`."""
    array, layout = as_image(image, axes)
    if not np.isfinite(array).any():
        raise InputError("The image holds only NaN or infinite values. Choose one that holds intensities.")
    like = None
    if isinstance(psf, FitSet):
        like, psf_spacing = next(iter(treatments_of(psf)), None), psf_spacing or (spacing and psf.psf_spacing)
        psf = _only_psf(psf)
    require_same_field(psf, array.shape[: len(layout.removesuffix("S"))])
    aligned: tuple[str, ...] = ()
    if not layout.endswith("S") and (offset := find_scan_offset(array)):
        array = without_scan_offset(array, offset)
        aligned = (f"Odd and even scan lines lay {abs(offset):.2g} pixels apart, and were aligned.",)
    like, doubts = suited(like, psf, array, layout, spacing, check=check)
    settings = like.complete(settings) if like else settings
    plan = plan_for(
        array, layout, psf, settings, spacing=spacing, psf_spacing=psf_spacing, like=like, check=check
    )
    block = apply_plan(array, plan, confidence=confidence)
    keep_light(block.restored, array, block.light, plan)
    warnings, notes = by_level(as_notes([*aligned, *doubts, *plan.notes, *block.notes]))
    return Restoration(
        image=block.restored,
        method=plan.method,
        iterations=plan.iterations,
        strength=plan.strength,
        upsample=plan.upsample,
        resolution_before=plan.verdict.resolution_before,
        resolution=plan.verdict.resolution,
        confidence=block.confidence,
        warnings=tuple(map(str, warnings)),
        notes=tuple(map(str, notes)),
        _plan=plan,
    )


def _only_psf(fits: FitSet) -> Psf:
    (psf, *frames), *channels = fits.fits
    if psf is None or frames or channels:
        raise InputError("These are the PSFs of several channels or frames. Pass them to `deconvolve_stack`.")
    return psf


def plan_for(
    image: Array,
    layout: str,
    psf: PsfLike,
    settings: RestoreSettings,
    *,
    spacing: Sequence[float] | None = None,
    psf_spacing: Sequence[float] | None = None,
    shape: tuple[int, ...] | None = None,
    grid: KernelGrid | None = None,
    others: Iterable[Array] = (),
    like: Treatment | None = None,
    check: bool = False,
) -> Plan:
    """`make_plan`, with what a fit knows of the image. `grid` is the PSF's, if it has been made already."""
    shape = shape or image.shape[: len(layout.removesuffix("S"))]
    grid, noise, shown, exposure = grid or proven_grid(psf, shape, spacing, psf_spacing), None, None, None
    if isinstance(fit := psf.fits[0] if isinstance(psf, PsfMap) else psf, Fit):
        if spacing is None and len(fit.spacing or ()) == len(shape):
            spacing = fit.spacing
        if isinstance(typed := settings_of(fit).noise, Real):
            noise = float(typed)
            if check and fit is psf:
                shown = proven_grid(likeliest(fit), shape, spacing, psf_spacing).mean_kernel
        exposure = exposure_of(fit)
    return make_plan(
        image,
        layout,
        grid,
        settings,
        spacing=spacing,
        noise=noise,
        shown=shown,
        exposure=exposure,
        shape=shape,
        others=others,
        like=like,
        check=check,
    )

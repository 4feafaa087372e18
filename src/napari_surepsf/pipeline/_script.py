"""The Python entry for data with channels or time, or larger than memory."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._notes import Note, by_channel
from .._stack import Stack, guess_axes, guessed_axes
from ._description import Job
from ._fit_set import FitSet
from ._job import run_job
from ._options import job_from
from ._tasks import connect
from ._together import treat_all_alike


def deconvolve_stack(image: Any, *, scheduler: str | None = None, **options: Any) -> tuple[Any, FitSet]:
    """Measure one PSF per channel of an N-dimensional image, and remove the blur.

    This is what the widget and `surepsf run` do. Besides the options below it takes those of
    `estimate_psf`, and `method`, `iterations`, `strength`, `upsample`, `haze` and `device` as in
    `deconvolve`.

    Parameters
    ----------
    image
        A NumPy, Dask or Zarr array. Only as much is read at a time as is needed.
    axes
        One letter per axis, in any order: T, C, Z, Y, X, or S for RGB(A) colours. Any other letter is
        treated like time. None guesses from the shape, and says so in the fits' `notes`.
    spacing
        µm per pixel for (Y, X) or (Z, Y, X).
    wavelength, excitation
        In µm, one for all channels or one for each.
    modality, strength
        Likewise. A channel's modality may be "transmitted", and None leaves it at the default.
    skip
        Channels to pass through unchanged, by their numbers from 0.
    transmitted
        "skip" passes through the channels that look like brightfield, DIC or phase contrast, and says so.
        "restore" treats them as fluorescence.
    scan_offset
        The pixels by which the odd lines of a bidirectional scan lie to the right of the even ones. None
        measures that for each channel, and 0 moves no line.
    mode
        "volume", or "planes" for one 2D PSF that all planes share. "auto" takes 8 or more planes for a
        volume, or 5 of a widefield microscope, unless the model, the method or the given PSF is
        two-dimensional.
    time
        "pooled" for one PSF from all frames, or "per-frame".
    select
        Work on one index of some axes only, as in `{"Z": 5}`. They stay in the result, with length 1.
    region, mask
        Measure only within (top, bottom, left, right), the ends excluded, or where the mask is true; the
        whole image is restored. The mask has the shape of a plane, of the volume or of the region.
    map_tile
        Measure a PSF map with tiles of this side, on the middle frame and plane.
    psf, psf_spacing
        Measure nothing and apply this: a `FitSet`, or a `Fit`, `PsfMap` or array for all channels.
    theoretical
        Measure nothing, and apply the PSF of a perfect microscope with the stated optics.
    align
        Multi-colour beads as CZYX or CYX, with the image's voxel size. Each channel of the result is moved
        onto the first by the shift, magnification and rotation that they show.
    memory
        GB to work in. None takes half of what is free.
    scheduler
        The address of a dask.distributed scheduler. None works on this machine's threads.

    Returns
    -------
    restored
        float32, with the image's axes. A large result is a Dask array over a temporary folder.
    fits
        The PSFs by channel and frame. Their `notes` and `warnings` include the restoration's.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import ndimage
    >>> rng = np.random.default_rng(0)
    >>> scene = 1000.0 * (rng.random((2, 128, 128)) < 0.01)
    >>> image = rng.normal(ndimage.gaussian_filter(scene, (0, 2, 2)), 0.5)
    >>> restored, fits = deconvolve_stack(image, axes="CYX", method="wiener")
    >>> restored.shape, len(fits.fits)
    ((2, 128, 128), 2)
    """
    job = job_from(options)
    with connect(scheduler) as client:
        outcome = run_job(_as_stack(image, job), job, client=client)
    doubts = by_channel([choice.warnings if choice else () for choice in outcome.choices], ())
    told = by_channel([choice.notes if choice else () for choice in outcome.choices], ())
    notes = tuple(dict.fromkeys((*outcome.fits.notes, *told)))
    return outcome.restored.data, replace(outcome.fits, notes=notes, _of_result=doubts)


def estimate_together(images: Iterable[Any], *, scheduler: str | None = None, **options: Any) -> FitSet:
    """Measure one treatment per channel for images that are to be compared, from a sample of them.

    A treatment is the PSF, the noise, the background and the strength. Pass the result as `psf` to
    `deconvolve_stack` or `deconvolve` for each image, or keep it with `save_fit`. The options are those of
    `deconvolve_stack`.

    Raises
    ------
    InputError
        If an image has other channels or another detector gain than the first.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import ndimage
    >>> rng = np.random.default_rng(0)
    >>> scenes = 5000.0 * (rng.random((2, 128, 128)) < 0.01)
    >>> control, treated = rng.poisson(ndimage.gaussian_filter(scenes, (0, 2, 2)) + 10)
    >>> common = estimate_together([control, treated], method="wiener")
    >>> [deconvolve_stack(each, psf=common)[0].shape for each in (control, treated)]
    [(128, 128), (128, 128)]
    """
    job = job_from(options)
    stacks = [replace(_as_stack(each, job), name=f"image {index}") for index, each in enumerate(images)]
    if not stacks:
        raise InputError("There are no images. Pass a list of those that are to be compared.")
    with connect(scheduler) as client:
        return treat_all_alike(stacks, job, client)


def _as_stack(image: Any, job: Job) -> Stack:
    data = image if hasattr(image, "shape") and hasattr(image, "dtype") else np.asarray(image)
    axes = job.axes or guess_axes(data.shape, getattr(data, "dims", ()))
    notes: tuple[Note, ...] = (guessed_axes("The axes were not given", axes),) if len(axes) > 2 else ()
    return Stack(data=data, axes=axes, notes=notes)

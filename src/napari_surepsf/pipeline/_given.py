"""PSFs from elsewhere, a saved fit or a bead's image, matched to a stack."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._errors import InputError, require_positive
from .._notes import Note, as_notes
from .._stack import Stack, guessed_axes, has_guessed_axes
from ..optics import core_widths
from ..psf import Fit, PsfMap
from ..restore import prepare_psf, without_bead
from ._calibration import impossible_spacing
from ._description import Job, calibrated, prepared, spatial_axes
from ._fit_set import FitSet, Psf, as_fit_set, entries, place_in

_NARROWEST_BEAD = 0.7  # the FWHM of a sphere's own image, over its diameter


def with_bead_as_volume(stack: Stack, job: Job) -> Job:
    """A thin stack of a bead is guessed to be channels. It is a volume if the image has depth instead."""
    if not isinstance(job.psf, FitSet) or not has_guessed_axes(job.psf.notes):
        return job
    planes = [psf for _, _, psf in entries(job.psf)]
    found = [plane for plane in planes if isinstance(plane, np.ndarray) and plane.ndim == 2]
    if (
        not found
        or len(planes) in (1, calibrated(stack, job).size("C"))
        or prepared(stack, job).size("Z") == 1
    ):
        return job
    volume = np.stack([np.zeros_like(found[0]) if plane is None else np.asarray(plane) for plane in planes])
    spacing = job.psf.psf_spacing if len(job.psf.psf_spacing or ()) == 3 else None
    note = guessed_axes("The PSF's file does not say what its axes are", "ZYX")
    return replace(job, psf=FitSet(fits=((volume,),), psf_spacing=spacing, notes=(note,)))


def given_psfs(stack: Stack, job: Job, psf: FitSet | Psf) -> FitSet:
    """Those of the selected channels and frames. A single one serves them all."""
    fits, whole, selected = as_fit_set(psf), calibrated(stack, job), prepared(stack, job)
    if len(fits.fits) == whole.size("C") and "C" in job.select:
        one = slice(job.select["C"], job.select["C"] + 1)
        fits = replace(
            fits,
            fits=fits.fits[one],
            channel_names=fits.channel_names[one],
            _treatments=fits._treatments[one],
        )
    if len(fits.fits[0]) == whole.frames == whole.size("T") and "T" in job.select:
        fits = replace(fits, fits=tuple((frames[job.select["T"]],) for frames in fits.fits))
    counts = {
        "channels": (len(fits.fits), selected.size("C")),
        "frames": (len(fits.fits[0]), selected.frames),
    }
    for what, (held, needed) in counts.items():
        if held not in (1, needed):
            raise InputError(
                f"There are PSFs for {held} {what}, but the image has {needed}. Check the axes of both, "
                "or use a single PSF, which serves them all."
            )
    doubts = as_notes(_mismatches(fits, selected, spatial_axes(selected, job)), is_warning=True)
    return replace(fits, notes=tuple(dict.fromkeys((*fits.notes, *selected.notes, *doubts))), _of_result=())


def without_bead_size(fits: FitSet, diameter: float, spacing: Sequence[float] | None) -> FitSet:
    """Images of beads as the PSFs of points. `spacing` is the image's, which is theirs if they have none."""
    require_positive("bead diameter", diameter)
    if (steps := fits.psf_spacing or spacing) is None:
        unknown = "The beads' size was left in the PSF, since its pixel size is unknown. State that."
        return replace(fits, notes=(*fits.notes, Note.warning(unknown)))
    notes = [*fits.notes, Note(f"The size of beads of {diameter:g} µm was taken out of the PSF.")]

    def of_a_point(psf: Psf | None) -> Psf | None:
        if psf is None or isinstance(psf, Fit | PsfMap):
            return psf
        prepared = prepare_psf(psf, min(np.ndim(psf), len(steps)))
        own = steps[-prepared.kernel.ndim :]
        if diameter > (width := core_widths(prepared.kernel)[-1] * own[-1]) / _NARROWEST_BEAD:
            raise InputError(
                f"Beads of {diameter:g} µm cannot look {width:.2g} µm wide. Check their diameter, which is "
                "in µm, and the PSF's pixel size."
            )
        notes.extend(prepared.notes)
        return without_bead(prepared.kernel, own, diameter)

    table = tuple(tuple(map(of_a_point, frames)) for frames in fits.fits)
    return replace(fits, fits=table, notes=tuple(dict.fromkeys(notes)))


def _mismatches(fits: FitSet, stack: Stack, spatial: str) -> list[str]:
    found = []
    if fits.channel_names and stack.channel_names and fits.channel_names != stack.channel_names:
        found.append(
            f"The PSFs are of {', '.join(fits.channel_names)}, but the channels are "
            f"{', '.join(stack.channel_names)}. They were matched by their order: check that it is right."
        )
    psfs = [psf for _, _, psf in entries(fits)]
    sized = fits.psf_spacing or any(isinstance(psf, Fit) and psf.spacing for psf in psfs)
    shared = fits._treatments and not stack.steps(spatial)  # by images that all lack their z step
    if sized and not stack.steps(spatial):
        found.append("The image's pixel size is unknown, and was taken to be the PSF's. State the spacing.")
    # A map is applied only to a field of its own shape, pixel for pixel.
    elif not sized and stack.steps("YX") and not any(isinstance(psf, PsfMap) for psf in psfs) and not shared:
        found.append(
            "The PSF's pixel size is unknown, and was taken to be the image's. If they differ, the result "
            "is wrong. State the PSF's spacing."
        )
    for channel, frame, psf in entries(fits):
        place = place_in(fits, channel, frame)
        told = any(note.places and note.concerns(place.channel, place.frame) for note in fits.notes)
        if psf is None and not told:
            found.append(Note.warning("There is no PSF for it, so it is left as it was.").at(place))
    if caution := impossible_spacing(stack, spatial):
        found.append(caution)
    return found

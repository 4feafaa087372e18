"""The one entry for N-dimensional data, shared by the widget, the command and scripts."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .._progress import report
from .._stack import Stack
from ._alignment import aligned
from ._calibration import contradicted_spacing
from ._description import Job, calibrated, prepared, require_few_enough, spatial_axes
from ._estimating import Measured, estimate_all
from ._fit_set import FitSet
from ._given import given_psfs, with_bead_as_volume
from ._restoring import Outcome, require_room, restore_all
from ._scan_lines import with_aligned_lines
from ._skipping import skipped_channels, without_channels


def estimate_stack(stack: Stack, job: Job, *, client: Any = None) -> FitSet:
    """Measure the PSFs, and restore nothing."""
    selected, skipped = screened(stack, job)
    return estimate_all(selected, job, skipped, client)


def run_job(stack: Stack, job: Job, *, client: Any = None, scratch: Path | None = None) -> Outcome:
    """Measure the PSFs, unless the job brings its own, and restore the stack with them.

    `client` is a dask.distributed client. A large result is kept in a temporary folder, under `scratch`
    if that is given, for as long as its array is in use.
    """
    job = with_bead_as_volume(stack, job)
    selected = prepared(stack, job)
    require_few_enough(selected, spatial_axes(selected, job))
    require_room(selected, job, scratch)
    corrections, told = job.align.for_image(calibrated(stack, job), job.select) if job.align else ((), ())
    given = None if job.psf is None else given_psfs(stack, job, job.psf)
    selected, skipped = screened(stack, job)
    if given is None:
        fits = estimate_all(selected, job, skipped, client)
    else:
        fits = without_channels(given, skipped, selected.size("C"))
        fits = replace(fits, notes=tuple(dict.fromkeys((*fits.notes, *selected.notes))))
    fits = replace(fits, notes=tuple(dict.fromkeys((*fits.notes, *told))))
    report(Measured(fits))
    outcome = restore_all(selected, job, fits, client, scratch)
    if corrections:
        darks = [choice.background if choice else 0.0 for choice in outcome.choices]
        outcome = replace(
            outcome, restored=aligned(outcome.restored, corrections, darks, job.restore.upsample)
        )
    return outcome


def screened(stack: Stack, job: Job) -> tuple[Stack, set[int]]:
    """The selected stack with its lines aligned and notes on what was found, and the channels to skip."""
    selected = prepared(stack, job)
    skipped, notes = skipped_channels(stack, job)
    notes += contradicted_spacing(stack, selected)
    selected = replace(selected, notes=(*selected.notes, *notes))
    return (with_aligned_lines(selected, job, skipped)), skipped

"""Axes, channels and time, chunks and Dask: one job on data of any shape and size."""

from ._axes import frame_axes, guess_axes, guessed_axes, has_guessed_axes
from ._calibration import calibration_notes, contradicted_spacing
from ._chunks import Box, readable_size, require_disk, spread
from ._description import (
    MODES,
    TIMES,
    TRANSMITTED_CHOICES,
    Job,
    calibrated,
    channel_settings,
    layout_of,
    prepared,
    spatial_axes,
)
from ._estimating import Fitted, Measured, Started
from ._fit_set import (
    FitSet,
    Psf,
    as_fit_set,
    by_channel,
    entries,
    measured_fits,
    notes_on,
    place_name,
    psf_notes,
    psf_warnings,
    remarks,
)
from ._given import with_bead_as_volume
from ._job import estimate_stack, run_job
from ._lazy import CHUNK_SIDE, LazyArray, Source, as_dask, at_position, window
from ._memory import free_memory
from ._options import MEASURING_ONLY, changed_options, flag_for, job_from, options_of
from ._restoring import Choice, Outcome, Planned
from ._results import goes_to_disk, result_bytes
from ._script import deconvolve_stack
from ._skipping import names_transmitted_light
from ._stack import PER_CHANNEL, TRANSMITTED, Stack
from ._tasks import connect
from ._time_left import TimeLeft, readable_time

__all__ = [
    "CHUNK_SIDE",
    "MEASURING_ONLY",
    "MODES",
    "PER_CHANNEL",
    "TIMES",
    "TRANSMITTED",
    "TRANSMITTED_CHOICES",
    "Box",
    "Choice",
    "FitSet",
    "Fitted",
    "Job",
    "LazyArray",
    "Measured",
    "Outcome",
    "Planned",
    "Psf",
    "Source",
    "Stack",
    "Started",
    "TimeLeft",
    "as_dask",
    "as_fit_set",
    "at_position",
    "by_channel",
    "calibrated",
    "calibration_notes",
    "changed_options",
    "channel_settings",
    "connect",
    "contradicted_spacing",
    "deconvolve_stack",
    "entries",
    "estimate_stack",
    "flag_for",
    "frame_axes",
    "free_memory",
    "goes_to_disk",
    "guess_axes",
    "guessed_axes",
    "has_guessed_axes",
    "job_from",
    "layout_of",
    "measured_fits",
    "names_transmitted_light",
    "notes_on",
    "options_of",
    "place_name",
    "prepared",
    "psf_notes",
    "psf_warnings",
    "readable_size",
    "readable_time",
    "remarks",
    "require_disk",
    "result_bytes",
    "run_job",
    "spatial_axes",
    "spread",
    "window",
    "with_bead_as_volume",
]

"""Axes, channels and time, chunks and Dask: one job on data of any shape and size."""

from ._axes import frame_axes, guess_axes
from ._chunks import Box, require_disk, spread
from ._description import MODES, TIMES, Job, calibrated, channel_settings, layout_of, prepared, spatial_axes
from ._fit_set import FitSet, Psf, as_fit_set, entries, place_name, psf_warnings
from ._job import Outcome, Started, estimate_steps, job_steps
from ._lazy import CHUNK_SIDE, Source, at_position
from ._options import MEASURING_ONLY, changed_options, flag_for, job_from, options_of
from ._results import goes_to_disk, result_bytes
from ._script import deconvolve_stack
from ._stack import Stack
from ._tasks import Steps, connect

__all__ = [
    "CHUNK_SIDE",
    "MEASURING_ONLY",
    "MODES",
    "TIMES",
    "Box",
    "FitSet",
    "Job",
    "Outcome",
    "Psf",
    "Source",
    "Stack",
    "Started",
    "Steps",
    "as_fit_set",
    "at_position",
    "calibrated",
    "changed_options",
    "channel_settings",
    "connect",
    "deconvolve_stack",
    "entries",
    "estimate_steps",
    "flag_for",
    "frame_axes",
    "goes_to_disk",
    "guess_axes",
    "job_from",
    "job_steps",
    "layout_of",
    "options_of",
    "place_name",
    "prepared",
    "psf_warnings",
    "require_disk",
    "result_bytes",
    "spatial_axes",
    "spread",
]

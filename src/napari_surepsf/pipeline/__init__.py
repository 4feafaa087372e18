"""Axes, channels and time, chunks and Dask: one job on data of any shape and size."""

from ._alignment import Alignment, measure_alignment
from ._calibration import calibration_notes, contradicted_spacing
from ._chunks import require_disk, spread
from ._deconvolve import Restoration, deconvolve, restore, warm_up
from ._description import Job, calibrated, channel_settings, layout_of, prepared, spatial_axes
from ._estimating import Fitted, Measured, Started
from ._fit_set import (
    FitSet,
    Psf,
    as_fit_set,
    entries,
    measured_fits,
    notes_on,
    place_in,
    psf_notes,
    psf_warnings,
    remarks,
    treatments_of,
)
from ._given import without_bead_size
from ._job import estimate_stack, run_job
from ._options import (
    DEFAULTS,
    MEASURING_ONLY,
    OPTIONS,
    SECTIONS,
    Option,
    Section,
    Value,
    changed_options,
    flag_for,
    job_from,
    options_of,
)
from ._restoring import Choice, Outcome, Planned
from ._results import goes_to_disk, result_bytes
from ._script import deconvolve_stack, estimate_together
from ._skipping import names_transmitted_light
from ._tasks import connect
from ._time_left import TimeLeft, readable_time
from ._together import Conditions, conditions_of, sample_of, treat_alike, treat_all_alike

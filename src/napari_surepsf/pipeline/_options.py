"""A job as one flat set of options. Keywords, the command's flags and the saved fit use the same names."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._optics import OF_THE_MICROSCOPE
from .._stack import TRANSMITTED
from ..psf import EstimateSettings
from ..restore import RestoreSettings
from ._description import Job
from ._fit_set import as_fit_set

_ESTIMATE = tuple(EstimateSettings().options())
_RESTORE = tuple(field.name for field in fields(RestoreSettings))
# The options that may be given for each channel, and the fields that then hold them.
_PER_CHANNEL = {
    "wavelength": "wavelengths",
    "excitation": "excitations",
    "modality": "modalities",
    "strength": "strengths",
}
_NO_OPTIONS = ("estimate", "restore", "residual", "confidence", "auto_if_wrong")
_OWN = tuple(field.name for field in fields(Job) if field.name not in (*_NO_OPTIONS, *_PER_CHANNEL.values()))
MEASURING_ONLY = (
    *(name for name in _ESTIMATE if name not in OF_THE_MICROSCOPE),
    *("time", "region", "mask", "map_tile"),
)


def flag_for(option: str) -> str:
    return "--" + option.replace("_", "-")


def job_from(options: Mapping[str, Any]) -> Job:
    options = dict(options)
    for name in set(options) - {*_ESTIMATE, *_RESTORE, *_OWN, "psf_spacing"}:
        raise TypeError(f"There is no option {name!r}.")
    if isinstance(options.get("modality"), str) and options["modality"] == TRANSMITTED:
        options["modality"] = (TRANSMITTED,)  # of the only channel
    several: dict[str, Any] = {
        field: tuple(options.pop(name))
        for name, field in _PER_CHANNEL.items()
        if np.ndim(options.get(name, 0))
    }
    options["select"] = {str(axis).upper(): index for axis, index in (options.get("select") or {}).items()}
    skip = options.get("skip")
    channels = () if skip is None else [skip] if np.isscalar(skip) else skip
    options["skip"] = tuple(each.item() if isinstance(each, np.generic) else each for each in channels)
    if options.get("psf_spacing") is not None:
        if options.get("psf") is None:
            raise InputError("There is a PSF spacing but no PSF. Give the measured PSF, or leave it out.")
        options["psf"] = replace(as_fit_set(options["psf"]), psf_spacing=tuple(options["psf_spacing"]))

    def among(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: options[name] for name in names if name in options}

    return Job(
        estimate=EstimateSettings.of(**among(_ESTIMATE)),
        restore=RestoreSettings(**among(_RESTORE)),
        **several,
        **among(_OWN),
    )


def options_of(job: Job) -> dict[str, Any]:
    """Every option, such that `job_from` gives the job back."""
    options = {name: getattr(job, name) for name in _OWN} | job.estimate.options() | vars(job.restore)
    if job.restore.strength != RestoreSettings.strength:  # None among the channels' own stands for this one
        job = replace(job, strengths=tuple(each or job.restore.strength for each in job.strengths))
    return options | {name: getattr(job, field) or options[name] for name, field in _PER_CHANNEL.items()}


def changed_options(job: Job) -> dict[str, Any]:
    """Those that differ from their default."""
    defaults = options_of(Job())
    return {
        name: value
        for name, value in options_of(job).items()
        if isinstance(value, np.ndarray) or (value != defaults[name] and value != {})
    }

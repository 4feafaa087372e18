"""The shell command and the Python call that repeat a job.

What is only in memory, such as a mask, appears under a name that the user has to supply.
"""

import os
import shlex
import subprocess
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..pipeline import MEASURING_ONLY, Job, Stack, as_fit_set, calibrated, changed_options, entries, flag_for


def python_call(stack: Stack, job: Job) -> str:
    lines = [
        f"    {name}={name if _in_memory(value) else repr(_plain(value))},"
        for name, value in _options(stack, job).items()
    ]
    call = ["restored, fits = deconvolve_stack(", "    image,", *lines, ")"]
    return "\n".join(["from napari_surepsf import deconvolve_stack", "", *call, ""])


def shell_command(stack: Stack, job: Job, *, source: Path | None = None) -> str:
    words = ["surepsf", "run", "IMAGE.tif" if source is None else str(source.absolute()), "-o", "deconvolved"]
    # Files are read without their axes of length 1.
    axes = "".join(a for a, size in calibrated(stack, job).sizes.items() if size > 1 or a in "YX")
    job = replace(job, select={letter: index for letter, index in job.select.items() if letter in axes})
    for name, value in (_options(stack, job) | {"axes": axes}).items():
        if name == "psf":
            words += ["--psf", "PSF.tif"] if _is_measured(value) else ["--fit", "FIT.json"]
        else:
            words += [
                flag_for(name),
                f"{name.upper()}.tif" if _in_memory(value) else _word(value),
            ]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _options(stack: Stack, job: Job) -> dict[str, Any]:
    """The stack's calibration is spelled out, as the user may have corrected what the file says."""
    stack = calibrated(stack, job)
    wavelengths = stack.wavelengths if len(stack.wavelengths) == stack.size("C") else ()
    optics = replace(
        job.estimate,
        spacing=stack.steps("ZYX" if "Z" in stack.axes else "YX") or stack.steps("YX"),
        wavelength=wavelengths[0] if len(set(wavelengths)) == 1 else None,
        na=stack.na,
        immersion_index=stack.immersion_index,
    )
    several = wavelengths if len(set(wavelengths)) > 1 else ()
    options = changed_options(replace(job, axes=stack.axes, estimate=optics, wavelengths=several))
    return {name: value for name, value in options.items() if job.psf is None or name not in MEASURING_ONLY}


def _is_measured(psfs: Any) -> bool:
    return any(isinstance(psf, np.ndarray) for _, _, psf in entries(as_fit_set(psfs)))


def _in_memory(value: object) -> bool:
    return not isinstance(value, str | Mapping | tuple | list | int | float | np.generic)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, tuple | list):
        return tuple(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value


def _word(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}={_word(each)}" for name, each in value.items())
    if isinstance(value, tuple | list):
        return ",".join(map(_word, value))
    return "" if value is None else str(value)

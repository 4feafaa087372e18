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

from .._optics import MODALITIES
from .._stack import TRANSMITTED, Stack
from ..pipeline import (
    MEASURING_ONLY,
    Alignment,
    Job,
    as_fit_set,
    calibrated,
    changed_options,
    entries,
    flag_for,
    names_transmitted_light,
)


def python_call(stack: Stack, job: Job) -> str:
    lines = [
        f"    {name}={name if _in_memory(value) else repr(_plain(value))},"
        for name, value in _options(stack, job).items()
    ]
    call = ["restored, fits = deconvolve_stack(", "    image,", *lines, ")"]
    return "\n".join(["from napari_surepsf import deconvolve_stack", "", *call, ""])


def shell_command(
    stack: Stack, job: Job, *, source: Path | None = None, files: Mapping[str, Path] | None = None
) -> str:
    """`files` says, by option, where what is otherwise only in memory has been saved."""
    saved = {name: str(path.absolute()) for name, path in (files or {}).items()}
    words = ["surepsf", "run", "IMAGE.tif" if source is None else str(source.absolute()), "-o", "deconvolved"]
    # Files are read without their axes of length 1.
    axes = "".join(a for a, size in calibrated(stack, job).sizes.items() if size > 1 or a in "YX")
    job = replace(job, select={letter: index for letter, index in job.select.items() if letter in axes})
    # Named, a model is kept even where it fails.
    model = {} if job.psf is not None or job.auto_if_wrong else {"model": job.estimate.model}
    for name, value in (model | _options(stack, job) | {"axes": axes}).items():
        if name == "psf":
            file = saved.get(name, "PSF.tif" if _is_measured(value) else "FIT.json")
            words += ["--fit" if file.lower().endswith(".json") else "--psf", file]
        elif isinstance(value, Alignment) and value.source:
            words += [flag_for(name), str(value.source.absolute())]
        elif isinstance(value, bool | np.bool_):
            words.append(flag_for(name if value else f"no_{name}"))
        else:
            words += [
                flag_for(name),
                saved.get(name, f"{name.upper()}.tif") if _in_memory(value) else _word(value),
            ]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _options(stack: Stack, job: Job) -> dict[str, Any]:
    """The stack's calibration is spelled out, as the user may have corrected what the file says."""
    stack = calibrated(stack, job)
    (wavelength, wavelengths), (excitation, excitations) = (
        _one_or_each(stack, each) for each in (stack.wavelengths, stack.excitations)
    )
    optics = job.estimate.changed(
        spacing=stack.steps("ZYX" if "Z" in stack.axes else "YX") or stack.steps("YX"),
        wavelength=wavelength,
        excitation=excitation,
        modality=stack.modality,
        pinhole=stack.pinhole,
        na=stack.na,
        immersion_index=stack.immersion_index,
    )
    spelled = replace(
        job,
        axes=stack.axes,
        estimate=optics,
        wavelengths=wavelengths,
        excitations=excitations,
        modalities=_modalities(stack),
    )
    options = changed_options(spelled)
    return {name: value for name, value in options.items() if job.psf is None or name not in MEASURING_ONLY}


def _modalities(stack: Stack) -> tuple[str | None, ...]:
    """Empty if one holds for all channels. A method of super-resolution cannot be given as an option."""
    names, stated = dict(enumerate(stack.channel_names)), dict(enumerate(stack.modalities))
    each = [
        TRANSMITTED
        if names_transmitted_light(names.get(channel, ""))
        else stated.get(channel) or stack.modality
        for channel in range(stack.size("C"))
    ]
    kinds = tuple(kind if kind in (*MODALITIES, TRANSMITTED) else None for kind in each)
    return () if set(kinds) == {stack.modality} else kinds


def _one_or_each(
    stack: Stack, each: tuple[float | None, ...]
) -> tuple[float | None, tuple[float | None, ...]]:
    if len(each) != stack.size("C"):
        return None, ()
    return (each[0], ()) if len(set(each)) == 1 else (None, each)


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

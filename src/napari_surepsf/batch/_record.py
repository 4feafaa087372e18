"""The record of a run that each saved fit holds: what it was made from, with which options, and how."""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._stack import Stack
from ..io import encode, is_image
from ..pipeline import (
    Job,
    Outcome,
    as_fit_set,
    entries,
    measured_fits,
    options_of,
    spatial_axes,
    treatments_of,
)
from ..psf import settings_of
from ..saved import psf_picture


def is_record(run: dict[str, Any]) -> bool:
    kinds = {"source": dict, "options": dict, "choices": list}
    return all(isinstance(run.get(key), kind) for key, kind in kinds.items())


def describe_source(path: Path, folder: Path) -> dict[str, Any]:
    """The path from the output folder lets a batch resume after both have been moved together."""
    path = path.resolve()
    same_drive = path.anchor == folder.resolve().anchor
    return {
        "path": str(path),
        "from_folder": Path(os.path.relpath(path, folder.resolve()) if same_drive else path).as_posix(),
        **({} if path.is_dir() and not is_image(path) else _state([path])),
    }


def describe_set(files: Sequence[Path]) -> dict[str, Any]:
    """A change to any file of a set is a change to the image."""
    return {"set": _state(files)} if len(files) > 1 else {}


def _state(paths: Iterable[Path]) -> dict[str, Any]:
    files = (file for path in paths for file in (path.rglob("*") if path.is_dir() else [path]))
    states = [file.stat() for file in files if file.is_file()]
    return {"bytes": sum(each.st_size for each in states), "modified": max(each.st_mtime for each in states)}


def describe_options(
    job: Job, dtype: str = "float32", factor: float | None = None, *, together: bool = False
) -> dict[str, Any]:
    """Every option that bears on the result. Arrays and PSFs are there as checksums."""
    options = options_of(job) | {"dtype": dtype, "factor": factor, "together": together, "treatments": None}
    del options["memory"], options["device"]  # they belong to the computer
    if job.psf is not None:
        fits = as_fit_set(job.psf)
        pictures = [psf_picture(psf).ravel() for _, _, psf in entries(fits) if psf is not None]
        options |= {"psf": np.concatenate(pictures), "psf_spacing": fits.psf_spacing}
    if decided := [each and encode(asdict(each)) for each in treatments_of(job.psf)]:
        options["treatments"] = np.frombuffer(json.dumps(decided).encode(), np.uint8)
    if job.align is not None:
        options["align"] = job.align.displacements
    return {
        name: f"sha256:{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, np.ndarray)
        else encode(value)
        for name, value in options.items()
    }


def describe_image(selected: Stack, job: Job) -> dict[str, Any]:
    spatial = spatial_axes(selected, job)
    return {
        "axes": selected.axes,
        "restored_axes": spatial,
        "section": selected.section,
        "spacing": selected.steps(spatial),
    }


def describe_outcome(job: Job, outcome: Outcome) -> dict[str, Any]:
    models = {settings_of(fit).model for _, _, psf in entries(outcome.fits) for fit in measured_fits(psf)}
    return {
        "model_replaced": job.auto_if_wrong and "auto" in models and job.psf is None,
        "choices": [encode(asdict(choice)) if choice else None for choice in outcome.choices],
    }


def differences(earlier: dict[str, Any], run: dict[str, Any]) -> str:
    """How an earlier run differs from this one, in words; empty if it would give the same result."""
    was, now = earlier["source"], run["source"]
    if any(was.get(key, now.get(key)) != now.get(key) for key in ("bytes", "modified", "set")):
        return "another version of this file"
    # An option that an older release did not have was at its default.
    before = describe_options(Job()) | earlier["options"]
    if earlier.get("model_replaced") and run["model_named"]:
        before["model"] = "auto"
    changed = [name for name, value in run["options"].items() if before.get(name, value) != value]
    if changed:
        return f"other options ({', '.join(changed)})"
    # An older release may have misread the file. Widths in pixels were not wrong.
    steps = zip(reversed(earlier.get("spacing") or ()), reversed(run["spacing"] or ()), strict=False)
    same = earlier.get("axes") == run["axes"] and all(math.isclose(*pair, rel_tol=1e-3) for pair in steps)
    return "" if same else "other axes or another pixel size than the file is now read with"


def same_file(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return any(one.get(key) == other[key] for key in ("path", "from_folder"))


def same_input(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return same_file(one, other) and one.get("scene") == other["scene"]

"""Which files of the output folder belong to which input, and whether they are up to date.

Each saved fit records its input and options. That is all the state that resuming needs.
"""

import hashlib
import itertools
import os
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from ..io import (
    atomic_path,
    encode,
    fit_text,
    psf_picture,
    read_fit_file,
    remove,
    write_psf,
    write_tiff,
    write_zarr,
)
from ..pipeline import FitSet, Job, Outcome, as_fit_set, entries, options_of

FORMATS = {"ome-tiff": (".ome.tif", write_tiff), "ome-zarr": (".ome.zarr", write_zarr)}
_ENDINGS = ("_psf.ome.tif", *(f"_deconvolved{suffix}" for suffix, _ in FORMATS.values()))


@dataclass(frozen=True)
class Outputs:
    """The three results of one scene."""

    folder: Path
    stem: str
    format: str

    @property
    def image(self) -> Path:
        return self.folder / f"{self.stem}_deconvolved{FORMATS[self.format][0]}"

    @property
    def psf(self) -> Path:
        return self.folder / f"{self.stem}_psf.ome.tif"

    @property
    def fit(self) -> Path:
        return self.folder / f"{self.stem}_fit.json"

    def saved(self) -> tuple[FitSet, dict[str, Any]] | None:
        """The fits and the record of an earlier run, if there was one."""
        try:
            fits, run = read_fit_file(self.fit)
        except InputError:
            return None
        return (fits, run) if {"source", "options", "choices"} <= set(run) else None

    def require_free(self, run: dict[str, Any]) -> None:
        """Only what an interrupted run of the same job left behind may be replaced unasked."""
        if saved := self.saved():
            if difference := differences(saved[1], run):
                raise InputError(
                    f"{self.fit.name} is from an earlier run with {difference}. Choose another folder, "
                    "or add --overwrite."
                )
            return
        for path in (self.image, self.psf, self.fit):
            if os.path.lexists(path):
                raise InputError(f"{path} exists already. Choose another folder, or add --overwrite.")

    def write(self, outcome: Outcome, run: dict[str, Any]) -> None:
        """All three are written before any takes its place, and the image comes last: it marks success."""
        with ExitStack() as drafts:
            image, psf, fit = (
                drafts.enter_context(atomic_path(path, overwrite=True))
                for path in (self.image, self.psf, self.fit)
            )
            FORMATS[self.format][1](image, outcome.restored)
            write_psf(psf, outcome.fits, spacing=run["spacing"])
            fit.write_text(fit_text(outcome.fits, run), encoding="utf-8")
            earlier = self.saved()
            for each in FORMATS if earlier and differences(earlier[1], run) else [self.format]:
                remove(Outputs(self.folder, self.stem, each).image)  # it would pass for the new fit's


def claim(folder: Path, stem: str, format: str, source: dict[str, Any], taken: set[str]) -> Outputs:
    """The first of stem, stem_2, stem_3 … that holds no other input's results."""
    for number in itertools.count(1):
        outputs = Outputs(folder, stem if number == 1 else f"{stem}_{number}", format)
        saved = outputs.saved()
        if outputs.stem.casefold() not in taken and (saved is None or _same(saved[1]["source"], source)):
            break
    taken.add(outputs.stem.casefold())
    return outputs


def stem_of(path: Path) -> str:
    stem = Path(path.resolve().name if path.is_dir() else path.name).stem
    return stem[: -len(".ome")] if stem.lower().endswith(".ome") else stem


def is_result(path: Path, folder: Path) -> bool:
    """Whether a pattern such as *.tif has caught what an earlier run wrote beside its inputs."""
    stems = [path.name.removesuffix(ending) for ending in _ENDINGS if path.name.endswith(ending)]
    beside = path.resolve().parent == folder.resolve()
    return beside and any((folder / f"{stem}_fit.json").exists() for stem in stems)


def describe_source(path: Path, folder: Path) -> dict[str, Any]:
    """The path from the output folder lets a batch resume after both have been moved together."""
    path = path.resolve()
    states = [file.stat() for file in (path.rglob("*") if path.is_dir() else [path]) if file.is_file()]
    same_drive = path.anchor == folder.resolve().anchor
    return {
        "path": str(path),
        "from_folder": Path(os.path.relpath(path, folder.resolve()) if same_drive else path).as_posix(),
        "bytes": sum(state.st_size for state in states),
        "modified": max(state.st_mtime for state in states),
    }


def describe_options(job: Job) -> dict[str, Any]:
    """Every option that bears on the result. Arrays and PSFs are there as checksums."""
    options = options_of(job)
    del options["memory"]
    if job.psf is not None:
        fits = as_fit_set(job.psf)
        pictures = [psf_picture(psf).ravel() for _, _, psf in entries(fits) if psf is not None]
        options |= {"psf": np.concatenate(pictures), "psf_spacing": fits.psf_spacing}
    return {
        name: f"sha256:{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, np.ndarray)
        else encode(value)
        for name, value in options.items()
    }


def describe_choices(outcome: Outcome) -> list[dict[str, Any] | None]:
    return [asdict(choice) if choice else None for choice in outcome.choices]


def differences(earlier: dict[str, Any], run: dict[str, Any]) -> str:
    """How an earlier run differs from this one, in words; empty if it would give the same result."""
    if any(earlier["source"].get(key) != run["source"][key] for key in ("bytes", "modified")):
        return "another version of this file"
    before = earlier["options"]
    changed = [name for name, value in run["options"].items() if before.get(name, value) != value]
    return f"other options ({', '.join(changed)})" if changed else ""


def _same(one: dict[str, Any], other: dict[str, Any]) -> bool:
    same_file = any(one.get(key) == other[key] for key in ("path", "from_folder"))
    return same_file and one.get("scene") == other["scene"]

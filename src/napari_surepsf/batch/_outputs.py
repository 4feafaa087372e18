"""Which files of the output folder belong to which input, and whether they are up to date.

Each saved fit records its input and options. That is all the state that resuming needs.
"""

import itertools
import os
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._stack import Stack
from ..io import atomic_paths, is_image, read_scenes, write_tiff, write_zarr
from ..pipeline import FitSet
from ..saved import fit_text, read_fit_file, write_psf
from ._record import differences, is_record, same_input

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
        return (fits, run) if is_record(run) else None

    def are_whole(self) -> bool:
        """A copy that was interrupted leaves files that are empty or cut short."""
        try:
            for path in (self.image, self.psf):
                stack, *_ = read_scenes(path, lazy=True)
                stack.read({letter: size - 1 for letter, size in stack.sizes.items()}, "")
        except InputError:
            return False
        return True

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

    def write(self, restored: Stack, fits: FitSet, run: dict[str, Any]) -> None:
        """All three are written before any takes its place, and the image comes last: it marks success."""
        earlier = self.saved()
        others = [replace(self, format=each).image for each in FORMATS if each != self.format]
        outdated = (
            others if earlier and differences(earlier[1], run) else []
        )  # they would pass for this fit's
        paths = [self.fit, self.psf, self.image]
        with atomic_paths(paths, overwrite=True, outdated=outdated) as (fit, psf, image):
            FORMATS[self.format][1](image, restored)
            write_psf(psf, fits, spacing=run["spacing"])
            fit.write_text(fit_text(fits, run), encoding="utf-8")


def claim(folder: Path, stem: str, format: str, source: dict[str, Any], taken: set[str]) -> Outputs:
    """The first of stem, stem_2, stem_3 … that holds no other input's results."""
    for number in itertools.count(1):
        outputs = Outputs(folder, stem if number == 1 else f"{stem}_{number}", format)
        saved = outputs.saved()
        # Windows and macOS take these for one name.
        name = unicodedata.normalize("NFC", outputs.stem).casefold()
        if name not in taken and (saved is None or same_input(saved[1]["source"], source)):
            break
    taken.add(name)
    return outputs


def stem_of(path: Path) -> str:
    if path.is_dir() and not is_image(path):
        return path.resolve().name
    stem = Path(path.resolve().name if path.is_dir() else path.name).stem
    return stem[: -len(".ome")] if stem.lower().endswith(".ome") else stem


def is_result(path: Path, folder: Path) -> bool:
    """Whether a pattern such as *.tif has caught what an earlier run wrote beside its inputs."""
    stems = [path.name.removesuffix(ending) for ending in _ENDINGS if path.name.endswith(ending)]
    beside = path.resolve().parent == folder.resolve()
    return beside and any((folder / f"{stem}_fit.json").exists() for stem in stems)

"""Runs one job on every scene of every file. What fails is reported, and the rest goes on."""

import gc
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from .._errors import InputError, require_choice, require_positive
from .._notes import Note, as_notes, by_level
from .._progress import Progress, relayed, report
from .._stack import Stack
from ..io import read_scenes
from ..pipeline import Job, goes_to_disk, prepared, require_disk, result_bytes, run_job, treatments_of
from ._groups import Groups
from ._inputs import Input, inputs_of
from ._lock import alone_in
from ._outputs import FORMATS, Outputs, claim, stem_of
from ._pace import Pace
from ._record import describe_image, describe_options, describe_outcome, describe_set, describe_source
from ._sixteen_bits import SixteenBits
from ._summary import Report, write_summary

DTYPES = ("float32", "uint16")
_NOT_FOR_COMPARING = Note(
    "Each image got a treatment of its own, so these results are not for comparing intensities, sizes or "
    "counts. For that, treat them together (--together)."
)


@dataclass(frozen=True, kw_only=True)
class Batch:
    """`together` treats all images alike. `factor` multiplies 16-bit results, and None chooses one."""

    folder: Path
    job: Job
    format: str = "ome-tiff"
    dtype: str = DTYPES[0]
    factor: float | None = None
    together: bool = False
    overwrite: bool = False
    client: Any = None

    def __post_init__(self) -> None:
        require_choice("format", self.format, FORMATS)
        require_choice("type of pixels", self.dtype, DTYPES)
        if self.together and self.job.time == "per-frame":
            raise InputError("Images that are treated alike share one PSF. Leave the time pooled.")
        if self.factor is not None:
            require_positive("factor", self.factor)
            if self.dtype != "uint16":
                raise InputError("The factor is for 16-bit results. Add --dtype uint16, or leave it out.")

    def run(self, paths: Sequence[Path]) -> Path:
        """Reports each scene's `Report` and any `Note` on all. Returns the summary, written in any case."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The folder {self.folder} cannot be made ({error.strerror}). Choose another."
            ) from error
        with alone_in(self.folder):
            run = _Run(self, inputs_of(paths, self.job.axes, self.folder))
            try:
                run.all_inputs()
            except BaseException:
                with suppress(OSError):
                    write_summary(self.folder, run.reports)
                raise
            return write_summary(self.folder, run.reports)


class _Run:
    def __init__(self, batch: Batch, inputs: list[Input]) -> None:
        self.reports: list[Report] = []
        self._batch, self._inputs, self._pace = batch, inputs, Pace(len(inputs))
        self._names: set[str] = set()
        self._covered: set[Path] = set()
        self._options = describe_options(batch.job, batch.dtype, batch.factor, together=batch.together)
        self._groups: Groups | None = None
        self._sixteen_bits = SixteenBits(batch.factor, batch.folder, inputs, overwrite=batch.overwrite)

    def all_inputs(self) -> None:
        batch = self._batch
        if batch.together and self._inputs:
            with relayed(partial(self._pace.progress, self._inputs[0].path)):
                self._groups = Groups(self._inputs, batch.job, batch.client)
                if not batch.overwrite:
                    self._groups.resume(batch.folder, self._options)
        for each in self._inputs:
            if each.path.resolve() not in self._covered:  # by a set that an earlier file opened
                report(self._pace.progress(each.path, Progress("Opening")))
                self._scenes(each)
            self._pace.next_input()
        if (
            not (batch.together or treatments_of(batch.job.psf))
            and sum(bool(each.result) for each in self.reports) > 1
        ):
            report(_NOT_FOR_COMPARING)

    def _scenes(self, item: Input) -> None:
        path = item.path
        try:
            scenes = read_scenes(item.series or path, axes=self._batch.job.axes)
            source = describe_source(path, self._batch.folder)
        except (InputError, OSError, MemoryError) as error:
            self._keep(Report(path=path, error=_sentence(error)))
            return
        self._covered.update(file.resolve() for file in {file for stack in scenes for file in stack.files})
        for number, stack in enumerate(scenes):
            scene = number if len(scenes) > 1 else None
            self._pace.begin_scene(number, len(scenes))
            try:
                with relayed(partial(self._pace.progress, path)):
                    done = self._scene(item, scene, stack, source)
            except Exception as error:  # whatever one file does, the night's other files are to be done
                done = Report(path=path, scene=scene, error=_sentence(error))
            if done.error:
                gc.collect()  # a traceback's circle of references holds the job's arrays
            self._pace.end_scene(worked=done.result is not None and not done.resumed)
            self._keep(done)

    def _keep(self, done: Report) -> None:
        self.reports.append(done)
        report(done)

    def _scene(self, item: Input, scene: int | None, stack: Stack, source: dict[str, Any]) -> Report:
        batch, path = self._batch, item.path
        source = source | describe_set(stack.files) | {"scene": scene}
        run = {"source": source, "options": self._options, "model_named": not batch.job.auto_if_wrong}
        stem = stem_of(path) + ("" if scene is None else f"_s{scene}")
        outputs = claim(batch.folder, stem, batch.format, source, self._names)
        run |= describe_image(prepared(stack, batch.job), batch.job)
        if not batch.overwrite:
            outputs.require_free(run)
        saved = not batch.overwrite and outputs.are_whole() and outputs.saved()
        fits, run = saved or self._process(item, scene or 0, stack, outputs, run)
        return Report.of(fits, run, path=path, scene=scene, resumed=bool(saved), result=outputs.image)

    def _process(self, item: Input, scene: int, stack: Stack, outputs: Outputs, run: dict[str, Any]) -> Any:
        job, folder = self._batch.job, self._batch.folder
        selected = prepared(stack, job)
        require_disk(folder, result_bytes(selected, job) * (1 + goes_to_disk(selected, job)))
        fits, told = self._groups.fits_for(item, scene, stack) if self._groups else (job.psf, ())
        outcome = run_job(stack, replace(job, psf=fits), client=self._batch.client, scratch=folder)
        restored, run = outcome.restored, run | describe_outcome(job, outcome)
        if self._batch.dtype == "uint16":
            restored, rounding = self._sixteen_bits.converted(selected, restored, job)
            run["factor"], told = restored.factor, (*told, *as_notes(rounding))
        if told:
            run["warnings"], run["notes"] = by_level(told)
        report(Progress("Writing"))
        outputs.write(replace(restored, deconvolved=True), outcome.fits, run)
        return outcome.fits, run


def _sentence(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The memory ran out. Close other programs, or give a smaller --memory."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}{f': {error.filename}' if error.filename else ''}."
    return f"{type(error).__name__}: {error}"

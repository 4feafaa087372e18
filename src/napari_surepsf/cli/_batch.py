"""Runs one job on every scene of every file. What fails is reported, and the rest goes on."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._steps import Progress
from ..io import read_scenes
from ..pipeline import (
    Job,
    Stack,
    Steps,
    goes_to_disk,
    job_steps,
    prepared,
    require_disk,
    result_bytes,
    spatial_axes,
)
from ._outputs import Outputs, claim, describe_choices, describe_options, describe_source, is_result, stem_of
from ._summary import Report


@dataclass(frozen=True, kw_only=True)
class Batch:
    folder: Path
    job: Job
    format: str = "ome-tiff"
    overwrite: bool = False
    client: Any = None

    def inputs(self, paths: Sequence[Path]) -> list[Path]:
        """Each file once, with patterns expanded where the shell has not done so."""
        found = {match.resolve(): match for path in paths for match in _expanded(path)}
        return [path for path in found.values() if not is_result(path, self.folder)]

    def steps(self, path: Path, taken: set[str]) -> Generator[object, None, None]:
        """The job's records, and a `Report` for each scene. `taken` collects the batch's names."""
        try:
            scenes = read_scenes(path)
            source = describe_source(path, self.folder)
        except (InputError, OSError) as error:
            yield Report(path=path, error=_sentence(error))
            return
        for number, stack in enumerate(scenes):
            scene = number if len(scenes) > 1 else None
            run: dict[str, Any] = {"source": source | {"scene": scene}, "options": describe_options(self.job)}
            stem = stem_of(path) + ("" if scene is None else f"_s{scene}")
            try:
                outputs = claim(self.folder, stem, self.format, run["source"], taken)
                if not self.overwrite:
                    outputs.require_free(run)
                resumed = not self.overwrite and outputs.image.exists() and outputs.psf.exists()
                fits, run = (resumed and outputs.saved()) or (yield from self._process(stack, outputs, run))
            except Exception as error:  # whatever one file does, the night's other files are to be done
                yield Report(path=path, scene=scene, error=_sentence(error))
            else:
                yield Report(
                    path=path,
                    scene=scene,
                    resumed=resumed,
                    result=outputs.image,
                    fits=fits,
                    choices=run["choices"],
                )

    def _process(self, stack: Stack, outputs: Outputs, run: dict[str, Any]) -> Steps[Any]:
        selected = prepared(stack, self.job)
        require_disk(self.folder, result_bytes(selected, self.job) * (1 + goes_to_disk(selected, self.job)))
        outcome = yield from job_steps(stack, self.job, client=self.client, scratch=self.folder)
        spatial = spatial_axes(selected, self.job)
        run = run | {
            "axes": selected.axes,
            "restored_axes": spatial,
            "spacing": selected.steps(spatial),
            "choices": describe_choices(outcome),
        }
        yield Progress("Writing")
        outputs.write(outcome, run)
        return outcome.fits, run


def _expanded(path: Path) -> Iterator[Path]:
    is_pattern = not path.exists() and bool(set("*?") & set(str(path)))
    root = Path(path.anchor)
    matches = sorted(root.glob(str(path.relative_to(root)))) if is_pattern else []
    yield from matches or [path]


def _sentence(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The memory ran out. Close other programs, or give a smaller --memory."
    return f"{type(error).__name__}: {error}"

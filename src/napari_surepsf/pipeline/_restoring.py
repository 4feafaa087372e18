"""Restores every single image of a stack, in overlapping chunks where one is too large."""

import math
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array, Box
from .._errors import InputError
from .._lazy import Source
from .._memory import readable_size
from .._notes import as_notes, by_level
from .._progress import report
from .._stack import Stack, Where
from ..psf import require_same_field
from ..restore import Block, Plan, Treatment, apply_plan, bytes_per_pixel, keep_light
from ._chunks import Chunk, cut, divide, memory_budget, require_disk, spread
from ._deconvolve import plan_for
from ._description import Job, layout_of, pieces, spatial_axes
from ._fit_set import FitSet, Psf, treatments_of
from ._results import empty_result, finished, goes_to_disk, result_bytes
from ._sample import MOST_SAMPLED, most_typical, overview
from ._suitability import suited
from ._tasks import READING, Task, run_tasks

# By the number of spatial axes. A volume's margins are deep, so it is cut only when it must be.
_WHOLE_PIXELS = {2: 4096**2, 3: 2**28}
_CHUNK_PIXELS = {2: 2048**2, 3: 2**26}
_SMALLEST_CHUNK = 96  # pixels per side that even a narrow PSF needs, margins included
_PLANNING_BYTES, _CONFIDENCE_BYTES = 20, 24  # per pixel
# The methods use all cores themselves, so more blocks at once would cost memory and gain little.
_SIDE_BY_SIDE_BYTES = 2**30


@dataclass(frozen=True)
class Choice:
    """How a channel was restored, and what the check of its typical frame found.

    `iterations` is None for a method that does not iterate. `narrowed` is as in `KernelGrid`. `automatic` is
    the strength that SURE chose, if it did, and `trials` each (strength, risk) that it compared. The
    `background` is in the image's units. The rest is as in `Restoration` and `Verdict`.
    """

    method: str
    strength: float
    iterations: int | None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    narrowed: bool = False
    background: float = 0.0
    automatic: float | None = None
    trials: tuple[tuple[float, float], ...] = ()
    agreement: float | None = None
    resolution_before: tuple[float, ...] | None = None
    resolution: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Planned:
    """How one channel will be restored."""

    channel: int
    choice: Choice


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """`restored` has the input's axes in their order, and float32 data: NumPy, or Dask if it is on disk.

    `residual` and `confidence` are alike, if the job asks for them. `choices` is per channel, and None for
    one without a PSF.
    """

    fits: FitSet
    restored: Stack
    residual: Stack | None
    confidence: Stack | None
    choices: tuple[Choice | None, ...]


_Planner = Callable[[Array], Plan]


def require_room(stack: Stack, job: Job, scratch: Path | None) -> None:
    """Refuse, before any work is done, what neither chunks nor the disk can make room for."""
    spatial = spatial_axes(stack, job)
    smallest = math.prod(min(stack.size(letter), _SMALLEST_CHUNK) for letter in spatial)
    _require_memory(smallest * bytes_per_pixel(job.restore, len(spatial)), job)
    if goes_to_disk(stack, job):
        require_disk(scratch or Path(tempfile.gettempdir()), result_bytes(stack, job))


def _require_memory(need: int, job: Job) -> None:
    if need > (budget := memory_budget(job.memory)):
        raise InputError(
            f"Even the smallest chunk of this image needs {readable_size(need)} of memory, and there is "
            f"{readable_size(budget)}. Allow more, or ask for less: the wiener method, planes, no upsampling."
        )


def overview_of(stack: Stack, job: Job, place: dict[str, int]) -> Array:
    """As much of one single image as a plan is made from."""
    spatial = spatial_axes(stack, job)

    def read(box: Box) -> Array:
        report(READING)
        return stack.read({**place, **dict(zip(spatial, box, strict=True))}, layout_of(stack, spatial))

    most = min(memory_budget(job.memory) // _PLANNING_BYTES, 2 * _WHOLE_PIXELS[len(spatial)])
    return overview(read, tuple(map(stack.size, spatial)), most)


def restore_all(stack: Stack, job: Job, fits: FitSet, client: Any, scratch: Path | None) -> Outcome:
    on_disk = Source() if goes_to_disk(stack, job) else None
    try:
        restored = empty_result(stack, job.restore.upsample, on_disk, scratch)
        residual = empty_result(stack, 1, on_disk, scratch) if job.residual else None
        confidence = empty_result(stack, 1, on_disk, scratch) if job.confidence else None
        restorer = _Restorer(stack, job, restored, residual, confidence)
        plans = []
        for channel in range(stack.size("C")):
            psfs = fits.fits[channel if len(fits.fits) > 1 else 0]
            treatments = treatments_of(fits)
            like = treatments[channel] if len(treatments) == stack.size("C") else None
            plans.append(restorer.add_channel(channel, psfs, fits.psf_spacing, like))
            if (plan := plans[-1]) is not None:
                report(Planned(channel, _choice(plan)))
        room = memory_budget(job.memory) if job.memory else min(memory_budget(None), _SIDE_BY_SIDE_BYTES)
        at_once = 1 if restorer.on_device else room // restorer.need
        run_tasks(restorer.tasks, "Deconvolving", at_once=at_once, client=client)
        restorer.keep_light()
    except BaseException:
        if on_disk:
            on_disk.close()
        raise
    return Outcome(
        fits=fits,
        restored=finished(restored, on_disk),
        residual=residual and finished(residual, on_disk),
        confidence=confidence and finished(confidence, on_disk),
        choices=tuple(
            _choice(plan, restorer.notes[channel]) if plan else None for channel, plan in enumerate(plans)
        ),
    )


def _choice(plan: Plan, notes: Iterable[str] = ()) -> Choice:
    """With the notes of its blocks. Of a colour image, SURE's choice is that for green."""
    colour = len(plan.automatic) // 2
    return Choice(
        plan.method,
        plan.strength,
        plan.iterations,
        *by_level(as_notes([*plan.notes, *sorted(notes)])),
        narrowed=plan.grid.narrowed,
        background=plan.statistics[colour].dark,
        automatic=plan.automatic[colour] if plan.chosen_by_risk else None,
        trials=plan.trials[colour] if plan.trials else (),
        agreement=plan.verdict.agreement,
        resolution_before=plan.verdict.resolution_before,
        resolution=plan.verdict.resolution,
    )


class _Restorer:
    """Collects the tasks that fill the results, and the memory that the largest of them needs."""

    def __init__(
        self, stack: Stack, job: Job, restored: Stack, residual: Stack | None, confidence: Stack | None
    ) -> None:
        self.tasks: list[Task[Block]] = []
        self.need, self.on_device = 1, False
        self.notes: list[set[str]] = [set() for _ in range(stack.size("C"))]
        # Of each image in chunks: its place, plan and chunks, and the light of those that are done.
        self._cut: list[tuple[dict[str, int], Plan, list[Chunk], list[Array]]] = []
        self._confidence = confidence
        self._stack, self._job, self._restored, self._residual = stack, job, restored, residual
        self._spatial = spatial_axes(stack, job)
        self._layout = layout_of(stack, self._spatial)
        self._shape = tuple(map(stack.size, self._spatial))
        self._scale = tuple(restored.size(letter) // stack.size(letter) for letter in self._spatial)

    def add_channel(
        self,
        channel: int,
        psfs: tuple[Psf | None, ...],
        psf_spacing: tuple[float, ...] | None,
        like: Treatment | None,
    ) -> Plan | None:
        """All its frames and planes get one treatment, so that they can be compared: `like`, if it suits."""
        settings, spacing = self._job.restore_for(channel), self._stack.steps(self._spatial)
        planning = partial(
            plan_for,
            layout=self._layout,
            spacing=spacing,
            psf_spacing=spacing and psf_spacing,
            shape=self._shape,
        )
        images = [
            (place, psfs[frame if len(psfs) > 1 else 0])
            for frame in range(self._stack.frames)
            for place in pieces(self._stack, self._spatial, channel, range(frame, frame + 1))
        ]
        blurred = [
            (partial(overview_of, self._stack, self._job, place), psf)
            for place, psf in images
            if psf is not None
        ]
        typical, known = None, None
        if blurred:
            require_same_field(blurred[0][1], self._shape)
            index, sample = most_typical([read for read, _ in blurred], self._layout)
            known = blurred[index][1]
            like, doubts = suited(like, known, sample, self._layout, spacing, check=True)
            self.notes[channel].update(doubts)
            settings = like.complete(settings) if like else settings
            rest = [] if like else [read for at, (read, _) in enumerate(blurred) if at != index]
            others = (rest[at]() for at in spread(len(rest), MOST_SAMPLED[len(self._shape)] - 1))
            typical = planning(sample, psf=known, settings=settings, others=others, like=like, check=True)
            del sample
        most = typical.most_pixels_on_device() if typical else None
        self.on_device |= most is not None
        chunks = self._chunks(typical, most)
        for place, psf in images:
            plan: Plan | _Planner | None = None if psf is None else typical
            if psf is not None and len(blurred) > 1:
                grid = typical.grid if typical and psf is known else None
                plan = partial(planning, psf=psf, settings=settings, grid=grid, like=typical)
                if len(chunks) > 1:  # all chunks of an image need the same plan, or their joins would show
                    plan = plan(overview_of(self._stack, self._job, place))
            light: list[Array] = []
            if len(chunks) > 1 and isinstance(plan, Plan) and plan.corrected:
                self._cut.append((place, plan, chunks, light))
            for chunk in chunks:
                work = partial(
                    _restore_chunk,
                    plan=plan,
                    chunk=chunk,
                    whole=len(chunks) == 1,
                    scale=self._scale,
                    residual=self._job.residual,
                    confidence=self._job.confidence,
                )
                keep = partial(self._write, channel, place, chunk.core, light)
                self.tasks.append(Task(partial(self._read, place, chunk.outer), work, keep))
        return typical

    def keep_light(self) -> None:
        """The light of an image in chunks is known only when all of them are done."""
        for place, plan, chunks, light in self._cut:
            for chunk in chunks:
                self._rescale(place, chunk.core, plan, np.sum(light, axis=0))

    def _rescale(self, place: dict[str, int], core: Box, plan: Plan, light: Array) -> None:
        where = self._where(place, plan.scaled(core))
        restored = np.array(self._restored.read(where, self._layout))
        keep_light(restored, self._read(place, core), light, plan)
        self._restored.write(where, self._layout, restored)

    def _chunks(self, plan: Plan | None, most_on_device: int | None) -> list[Chunk]:
        ndim = len(self._shape)
        margin = plan.halo if plan else (0,) * ndim
        cost = plan.bytes_per_pixel if plan else bytes_per_pixel(self._job.restore, ndim)
        cost += _CONFIDENCE_BYTES * self._job.confidence
        room, parts = memory_budget(self._job.memory) // cost, (1,) * ndim
        room = min(room, most_on_device or room)
        if math.prod(self._shape) > min(room, _WHOLE_PIXELS[ndim]):
            parts = divide(self._shape, margin, min(room, _CHUNK_PIXELS[ndim]))
        chunks = cut(self._shape, parts, margin)
        self.need = max(self.need, cost * max(chunk.pixels for chunk in chunks))
        _require_memory(self.need, self._job)
        return chunks

    def _read(self, place: dict[str, int], box: Box) -> Array:
        report(READING)
        return self._stack.read(self._where(place, box), self._layout)

    def _write(
        self, channel: int, place: dict[str, int], core: Box, light: list[Array], block: Block
    ) -> None:
        self.notes[channel].update(block.notes)
        if block.light is not None:
            light.append(block.light)
        self._restored.write(self._where(place, _scaled(core, self._scale)), self._layout, block.restored)
        for stack, values in ((self._residual, block.residual), (self._confidence, block.confidence)):
            if stack and values is not None:
                stack.write(self._where(place, core), self._layout, values)

    def _where(self, place: dict[str, int], box: Box) -> Where:
        return {**place, **dict(zip(self._spatial, box, strict=True))}


def _restore_chunk(
    image: Array,
    *,
    plan: Plan | _Planner | None,
    chunk: Chunk,
    whole: bool,
    scale: tuple[int, ...],
    residual: bool,
    confidence: bool,
) -> Block:
    if plan is None:
        unchanged, nothing = image.astype(np.float32), np.broadcast_to(np.float32(0), image.shape)
        for axis, factor in enumerate(scale):
            unchanged = unchanged.repeat(factor, axis)
        return Block(
            restored=unchanged,
            residual=nothing if residual else None,
            confidence=nothing if confidence else None,
        )
    if not isinstance(plan, Plan):
        plan = plan(image)
    origin = [span.start for span in chunk.outer]
    core = tuple(slice(s.start - at, s.stop - at) for s, at in zip(chunk.core, origin, strict=True))
    block = apply_plan(image, plan, origin=origin, core=core, residual=residual, confidence=confidence)
    if whole:
        keep_light(block.restored, image, block.light, plan)
    return block


def _scaled(box: Box, scale: tuple[int, ...]) -> Box:
    return tuple(slice(s.start * factor, s.stop * factor) for s, factor in zip(box, scale, strict=True))

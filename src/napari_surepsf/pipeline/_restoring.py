"""Restores every single image of a stack, in overlapping chunks where one is too large."""

import math
import tempfile
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._steps import Progress
from ..restoration import (
    Marks,
    Plan,
    apply_steps,
    bytes_per_pixel,
    find_marks,
    judge,
    plan_steps,
    reblur,
    require_same_field,
)
from ._chunks import (
    Box,
    Chunk,
    core_shape,
    cut,
    memory_budget,
    outer_pixels,
    readable_size,
    require_disk,
    spread,
)
from ._description import Job, layout_of, pieces, spatial_axes
from ._fit_set import FitSet, Psf
from ._lazy import Source
from ._results import empty_result, finished, goes_to_disk, result_bytes
from ._sample import most_typical, overview
from ._stack import Stack, Where
from ._tasks import Steps, Task, reading, responsive, run_tasks

# By the number of spatial axes. A volume's margins are deep, so it is cut only when it must be.
_WHOLE_PIXELS = {2: 4096**2, 3: 2**28}
_CHUNK_PIXELS = {2: 2048**2, 3: 2**26}
_SMALLEST_CHUNK = 96  # pixels per side that even a narrow PSF needs, margins included
_CHECKED = 9  # blocks per channel in which the marks of a wrong PSF are looked for
_PLANNING = "Measuring the noise"
_PLANNING_BYTES = 20  # per pixel
# The methods use all cores themselves, so more blocks at once would cost memory and gain little.
_SIDE_BY_SIDE_BYTES = 2**30


@dataclass(frozen=True)
class Choice:
    """How a channel was restored. `iterations` is None for a method that does not iterate."""

    method: str
    strength: float
    iterations: int | None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """`restored` has the input's axes in their order, and float32 data: NumPy, or Dask if it is on disk.

    `residual` is alike, if the job asks for it. `choices` is per channel, and None for one without a PSF.
    """

    fits: FitSet
    restored: Stack
    residual: Stack | None
    choices: tuple[Choice | None, ...]


_Blocks = tuple[Array, Array | None, list[Marks]]  # restored, the residual, and what the check found
_Planner = Callable[[Array], Steps[Plan]]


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


def restore_all(
    stack: Stack, job: Job, fits: FitSet, client: Any, scratch: Path | None
) -> Generator[Progress, None, Outcome]:
    on_disk = Source() if goes_to_disk(stack, job) else None
    try:
        restored = empty_result(stack, job.restore.upsample, on_disk, scratch)
        residual = empty_result(stack, 1, on_disk, scratch) if job.residual else None
        restorer = _Restorer(stack, job, restored, residual)
        plans = []
        for channel in range(stack.size("C")):
            psfs = fits.fits[channel if len(fits.fits) > 1 else 0]
            plans.append((yield from restorer.add_channel(channel, psfs, fits.psf_spacing)))
        room = memory_budget(job.memory) if job.memory else min(memory_budget(None), _SIDE_BY_SIDE_BYTES)
        yield from run_tasks(restorer.tasks, "Deconvolving", at_once=room // restorer.need, client=client)
    except BaseException:
        if on_disk:
            on_disk.close()
        raise
    return Outcome(
        fits=fits,
        restored=finished(restored, on_disk),
        residual=residual and finished(residual, on_disk),
        choices=tuple(map(_choice, plans, restorer.marks)),
    )


def _choice(plan: Plan | None, marks: list[Marks]) -> Choice | None:
    if plan is None:
        return None
    return Choice(plan.method, plan.strength, plan.iterations, judge(marks, plan), plan.notes)


class _Restorer:
    """Collects the tasks that fill the results, and the memory that the largest of them needs."""

    def __init__(self, stack: Stack, job: Job, restored: Stack, residual: Stack | None) -> None:
        self.tasks: list[Task[_Blocks]] = []
        self.need = 1
        self.marks: list[list[Marks]] = [[] for _ in range(stack.size("C"))]
        self._stack, self._job, self._restored, self._residual = stack, job, restored, residual
        self._spatial = spatial_axes(stack, job)
        self._layout = layout_of(stack, self._spatial)
        self._shape = tuple(map(stack.size, self._spatial))
        self._scale = tuple(restored.size(letter) // stack.size(letter) for letter in self._spatial)

    def add_channel(
        self, channel: int, psfs: tuple[Psf | None, ...], psf_spacing: tuple[float, ...] | None
    ) -> Steps[Plan | None]:
        """The method and its iterations are chosen once, so that frames and planes can be compared.

        The noise is measured on each of them: bleaching would make one measurement wrong for the others.
        """
        settings, spacing = self._job.restore, self._stack.steps(self._spatial)
        planning = partial(
            plan_steps, axes=self._layout, spacing=spacing, psf_spacing=spacing and psf_spacing
        )
        images = [
            (place, psfs[frame if len(psfs) > 1 else 0])
            for frame in range(self._stack.frames)
            for place in pieces(self._stack, self._spatial, channel, range(frame, frame + 1))
        ]
        blurred = [(partial(self._overview, place), psf) for place, psf in images if psf is not None]
        typical, known = None, None
        if blurred:
            require_same_field(blurred[0][1], self._shape)
            index, sample = yield from reading(partial(most_typical, [read for read, _ in blurred]))
            known = blurred[index][1]
            typical = yield from responsive(planning(sample, known, settings), _PLANNING)
            del sample
            settings = replace(settings, method=typical.method, iterations=typical.iterations)
        chunks = self._chunks(typical)
        checked = spread(len(images) * len(chunks), _CHECKED)
        for number, (place, psf) in enumerate(images):
            plan: Plan | _Planner | None = None if psf is None else typical
            if psf is not None and len(blurred) > 1:
                grid = typical.grid if typical and psf is known else None
                plan = partial(planning, psf=psf, settings=settings, grid=grid)
                if len(chunks) > 1:  # all chunks of an image need the same plan, or their joins would show
                    sample = yield from reading(partial(self._overview, place))
                    plan = yield from responsive(plan(sample), _PLANNING)
            for index, chunk in enumerate(chunks, number * len(chunks)):
                work = partial(
                    _restore_chunk,
                    plan=plan,
                    chunk=chunk,
                    scale=self._scale,
                    residual=self._job.residual,
                    check=index in checked,
                )
                keep = partial(self._write, channel, place, chunk.core)
                self.tasks.append(Task(partial(self._read, place, chunk.outer), work, keep))
        return typical

    def _overview(self, place: dict[str, int]) -> Array:
        room = memory_budget(self._job.memory) // _PLANNING_BYTES
        most = min(room, 2 * _WHOLE_PIXELS[len(self._shape)])
        return overview(partial(self._read, place), self._shape, most)

    def _chunks(self, plan: Plan | None) -> list[Chunk]:
        ndim = len(self._shape)
        margin = plan.halo if plan else (0,) * ndim
        cost = plan.bytes_per_pixel if plan else bytes_per_pixel(self._job.restore, ndim)
        core, room = self._shape, memory_budget(self._job.memory) // cost
        if math.prod(core) > min(room, _WHOLE_PIXELS[ndim]):
            core = core_shape(core, margin, min(room, _CHUNK_PIXELS[ndim]))
        self.need = max(self.need, cost * outer_pixels(self._shape, core, margin))
        _require_memory(self.need, self._job)
        return cut(self._shape, core, margin)

    def _read(self, place: dict[str, int], box: Box) -> Array:
        return self._stack.read(self._where(place, box), self._layout)

    def _write(self, channel: int, place: dict[str, int], core: Box, blocks: _Blocks) -> None:
        self.marks[channel] += blocks[2]
        self._restored.write(self._where(place, _scaled(core, self._scale)), self._layout, blocks[0])
        if self._residual and blocks[1] is not None:
            self._residual.write(self._where(place, core), self._layout, blocks[1])

    def _where(self, place: dict[str, int], box: Box) -> Where:
        return {**place, **dict(zip(self._spatial, box, strict=True))}


def _restore_chunk(
    block: Array,
    *,
    plan: Plan | _Planner | None,
    chunk: Chunk,
    scale: tuple[int, ...],
    residual: bool,
    check: bool,
) -> Steps[_Blocks]:
    if plan is None:
        unchanged = block.astype(np.float32)
        for axis, factor in enumerate(scale):
            unchanged = unchanged.repeat(factor, axis)
        return unchanged, np.zeros(block.shape, np.float32) if residual else None, []
    if not isinstance(plan, Plan):
        plan = yield from plan(block)
    origin = [span.start for span in chunk.outer]
    restored = yield from apply_steps(block, plan, origin=origin)
    core = tuple(slice(s.start - at, s.stop - at) for s, at in zip(chunk.core, origin, strict=True))
    left = (block - reblur(restored, plan, origin=origin))[core] if residual else None
    return (
        restored[_scaled(core, scale)],
        left,
        find_marks(block, restored, plan, origin=origin) if check else [],
    )


def _scaled(box: Box, scale: tuple[int, ...]) -> Box:
    return tuple(slice(s.start * factor, s.stop * factor) for s, factor in zip(box, scale, strict=True))

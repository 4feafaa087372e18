"""One press of Run: what was ordered, the worker's steps, and what came of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from napari.layers import Image, Shapes

from ..._steps import Progress, relay
from ...estimation import Fit, PsfMap, SearchStep
from ...pipeline import (
    FitSet,
    Job,
    Outcome,
    Stack,
    Started,
    entries,
    job_steps,
    prepared,
    spatial_axes,
)
from .._worker import Steps
from ._display import Picture, confidence_picture, psf_picture, psf_stack, residual_picture, restored_picture
from ._region import Amendment
from ._selection import Selection

Searches = Mapping[tuple[int, int], list[SearchStep]]  # by channel and frame


@dataclass(frozen=True, kw_only=True, eq=False)
class Order:
    """A snapshot of the controls. The worker uses all of it but the layers.

    `unit` is the name and the size in µm of the unit that calibrated widths are shown in; `bare_scale`
    is the layer's scale if that has no unit.
    """

    selection: Selection
    job: Job
    amendments: tuple[Amendment, ...] = ()
    unit: tuple[str, float] = ("µm", 1.0)
    bare_scale: Mapping[str, float] = field(default_factory=dict)
    psf_origin: str = ""

    @property
    def layers(self) -> tuple[Image, ...]:
        return self.selection.layers

    @property
    def stack(self) -> Stack:
        return self.selection.stack

    @cached_property
    def selected(self) -> Stack:
        return prepared(self.stack, self.job)

    @cached_property
    def spatial(self) -> str:
        return spatial_axes(self.selected, self.job)

    def ruler(self, fit: Fit | None = None) -> tuple[str, float]:
        """The unit to show widths in, and the factor that converts a fit's to it."""
        calibrated = fit.spacing if fit else self.selected.steps(self.spatial)
        return (self.unit[0], 1 / self.unit[1]) if calibrated else ("px", 1.0)

    def pixel_sizes(self, fit: Fit) -> tuple[float, ...]:
        """Per axis of the fit, one pixel in that unit."""
        return tuple(step * self.ruler(fit)[1] for step in fit.spacing or (1.0,) * fit.psf.ndim)

    def channel_name(self, channel: int) -> str:
        return dict(enumerate(self.selected.channel_names)).get(channel) or f"channel {channel}"


@dataclass(frozen=True, eq=False)
class Subject:
    """One of a run's fits, for inspection. `optimum` differs from `fit` once that was set by hand."""

    label: str
    channel: int
    frame: int
    fit: Fit
    optimum: Fit
    search: tuple[SearchStep, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """The pictures are one per layer of the selection."""

    order: Order
    outcome: Outcome
    measured: FitSet
    searches: Searches
    restored: tuple[Picture, ...]
    psfs: tuple[Picture, ...]
    residuals: tuple[Picture, ...]
    confidences: tuple[Picture, ...]

    @cached_property
    def subjects(self) -> tuple[Subject, ...]:
        found = []
        for channel, frame, psf in entries(self.outcome.fits):
            table, optimum = self.outcome.fits.fits, self.measured.fits[channel][frame]
            place = ", ".join(
                [self.order.channel_name(channel)] * (len(table) > 1)
                + [f"frame {frame}"] * (len(table[0]) > 1)
            )
            if isinstance(psf, Fit):
                search = tuple(self.searches.get((channel, frame), ()))
                found.append(
                    Subject(place, channel, frame, psf, optimum if isinstance(optimum, Fit) else psf, search)
                )
            elif isinstance(psf, PsfMap):
                for (y, x), fit, borrowed in zip(psf.centers, psf.fits, psf.borrowed, strict=True):
                    if not borrowed:
                        label = f"{place}, tile at y {y:.0f}, x {x:.0f}".removeprefix(", ")
                        found.append(Subject(label, channel, frame, fit, fit))
        return tuple(found)

    def position(self, subject: Subject) -> dict[str, int]:
        """The indices in the stack that only this fit belongs to: its channel, its frame, both or none."""
        fits, stack = self.outcome.fits.fits, self.order.selected
        return {
            letter: index
            for letter, index in stack.locate(subject.channel, subject.frame).items()
            if stack.size(letter) > 1 and len(fits if letter == "C" else fits[0]) > 1
        }

    def with_fit(self, subject: Subject, fit: Fit) -> FitSet:
        table: list[list[Any]] = [list(frames) for frames in self.outcome.fits.fits]
        table[subject.channel][subject.frame] = fit
        return replace(self.outcome.fits, fits=tuple(map(tuple, table)))


def completed(job: Job, amendments: tuple[Amendment, ...]) -> Steps[Job]:
    for amend in amendments:
        yield Progress("Reading the layers")
        job = amend(job)
    return job


def run_steps(order: Order, earlier: Run | None = None) -> Steps[Run]:
    """`earlier` is the run whose estimates the order's own PSFs were derived from, if any."""
    order = replace(order, job=(yield from completed(order.job, order.amendments)), amendments=())
    searches: dict[tuple[int, int], list[SearchStep]] = {}

    def noted(record: object) -> object:
        if isinstance(record, Started):
            searches[record.channel, record.frame] = []
        elif isinstance(record, SearchStep):
            add_step(searches[next(reversed(searches))], record)
        return record

    outcome = yield from relay(job_steps(order.stack, order.job), noted)
    yield Progress("Preparing the layers")
    if any(isinstance(psf, PsfMap) for _, _, psf in entries(outcome.fits)):
        # napari compiles for its first Shapes layer, for many seconds: here, not on the GUI thread.
        Shapes([[(0, 0), (0, 1), (1, 1), (1, 0)]], shape_type="ellipse")
    split = order.selection.split
    return Run(
        order=order,
        outcome=outcome,
        measured=earlier.measured if earlier else outcome.fits,
        searches=earlier.searches if earlier else searches,
        restored=tuple(map(restored_picture, split(outcome.restored), split(order.selected))),
        psfs=tuple(map(psf_picture, split(psf_stack(outcome.fits, order.selected, order.spatial)))),
        residuals=tuple(map(residual_picture, split(outcome.residual))) if outcome.residual else (),
        confidences=tuple(map(confidence_picture, split(outcome.confidence))) if outcome.confidence else (),
    )


def add_step(search: list[SearchStep], step: SearchStep) -> bool:
    """The last step is repeated during a long one, as a sign of life. Such a repeat is left out."""
    if new := not search or search[-1] != step:
        search.append(step)
    return new

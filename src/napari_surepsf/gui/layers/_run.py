"""One press of Run: what was ordered, and what came of it."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from napari.layers import Image

from ..._arrays import Array
from ..._stack import Stack
from ...pipeline import Choice, FitSet, Job, Outcome, Psf, entries, prepared, spatial_axes
from ...psf import Fit, PsfMap, Search, SearchStep, settings_of
from ._display import Kernels, Picture
from ._region import Amendment
from ._selection import Selection
from ._typed import Typed, typed_strength

Paths = Mapping[tuple[int, int], tuple[SearchStep, ...]]  # of the searches, by channel and frame

_numbers = itertools.count()


@dataclass(frozen=True, kw_only=True, eq=False)
class Order:
    """A snapshot of the controls. The worker uses all of it but the layers.

    `unit` is the name and the size in µm of the unit that calibrated widths are shown in; `bare_scale`
    is the layer's scale if that has no unit. `controls` holds the controls' own values by name, and `typed`
    what was typed for each layer, so that the widget can show these settings again.
    """

    selection: Selection
    job: Job
    amendments: tuple[Amendment, ...] = ()
    unit: tuple[str, float] = ("µm", 1.0)
    bare_scale: Mapping[str, float] = field(default_factory=dict)
    psf_origin: str = ""
    controls: Mapping[str, Any] = field(default_factory=dict)
    typed: tuple[Typed, ...] = ()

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

    def pixel_sizes(self, fit: Fit | None = None) -> tuple[float, ...]:
        """Per axis of the fit, or else of the image, one pixel in that unit."""
        steps = fit.spacing if fit else self.selected.steps(self.spatial)
        ndim = fit.psf.ndim if fit else len(self.spatial)
        return tuple(step * self.ruler(fit)[1] for step in steps or (1.0,) * ndim)

    def channel_of(self, layer: Image, within: int = 0) -> int | None:
        """Which of the processed channels this one of a layer is. None if it was not among them."""
        if self.selection.joined:
            return self.layers.index(layer)
        if "C" in self.job.select:
            return 0 if within == self.job.select["C"] else None
        return within if within < self.selected.size("C") else None

    def with_strength(self, channel: int, strength: float) -> Self:
        """For this channel only, in the job and in the controls that stand for it."""
        job, count, typed = self.job, self.stack.size("C"), f"{strength:.10g}"
        if strength == job.restore_for(channel).strength:
            return self
        if count == 1:
            job = replace(job, restore=replace(job.restore, strength=strength))
            controls = {**self.controls, "restore.strength": "" if strength == 1 else typed}
            return replace(self, job=job, controls=controls, typed=(typed_strength(self.typed[0], 0, ""),))
        channel = job.select.get("C", channel)
        strengths = dict(enumerate(job.strengths)) | {channel: strength}
        own, within = self.selection.place_of(channel)
        return replace(
            self,
            job=replace(job, strengths=tuple(map(strengths.get, range(count)))),
            typed=tuple(
                typed_strength(each, within, typed) if layer is own else each
                for layer, each in zip(self.layers, self.typed, strict=True)
            ),
        )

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
    watched: tuple[SearchStep, ...] = ()

    @cached_property
    def path(self) -> tuple[SearchStep, ...]:
        """The accepted steps that led to the optimum. If its search was not watched, the solver's only."""
        return self.watched or Search(settings_of(self.optimum)).conclude(self.optimum)


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """The pictures are one per layer of the selection. Later runs have a higher `number`.

    A run that was stopped has PSFs and no pictures of a result; its outcome holds the image as it was.
    `all_measured` is false if it was stopped before the last PSF.
    """

    order: Order
    outcome: Outcome
    measured: FitSet
    paths: Paths
    kernels: Kernels
    psfs: tuple[Picture, ...]
    restored: tuple[Picture, ...] = ()
    residuals: tuple[Picture, ...] = ()
    confidences: tuple[Picture, ...] = ()
    all_measured: bool = True
    number: int = field(default_factory=_numbers.__next__)

    def __deepcopy__(self, _: object) -> Self:
        """napari copies the metadata with a layer, and a run refers to other layers."""
        return self

    def __repr__(self) -> str:
        return f"<run {self.number} on {self.order.stack.name!r}>"

    @property
    def stopped(self) -> bool:
        return not self.restored

    def psfs_of(self, channel: int) -> tuple[Psf | None, ...]:
        """By frame. One PSF may serve all channels."""
        fits = self.outcome.fits.fits
        return fits[channel if len(fits) > 1 else 0]

    def kernel_of(self, channel: int) -> Array | None:
        """The first that was used on this channel."""
        own = channel if len(self.outcome.fits.fits) > 1 else 0
        return next((kernel for (at, _), kernel in self.kernels.items() if at == own), None)

    def choice_of(self, channel: int) -> Choice | None:
        return dict(enumerate(self.outcome.choices)).get(channel)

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
                path = self.paths.get((channel, frame), ())
                found.append(
                    Subject(place, channel, frame, psf, optimum if isinstance(optimum, Fit) else psf, path)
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

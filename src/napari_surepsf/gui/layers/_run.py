"""One press of Run: what was ordered, the worker's steps, and what came of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from napari.layers import Image

from ..._steps import Progress
from ...estimation import Fit, PsfMap
from ...pipeline import FitSet, Job, Outcome, Stack, entries, job_steps, place_name, prepared, spatial_axes
from .._worker import Steps
from ._display import Picture, picture, psf_picture, restored_picture
from ._region import Amendment


@dataclass(frozen=True, kw_only=True, eq=False)
class Order:
    """A snapshot of the controls. The worker uses all of it but the layer.

    `unit` is the name and the size in µm of the unit that calibrated widths are shown in; `bare_scale`
    is the layer's scale if that has no unit.
    """

    layer: Image
    stack: Stack
    job: Job
    amendments: tuple[Amendment, ...] = ()
    unit: tuple[str, float] = ("µm", 1.0)
    bare_scale: Mapping[str, float] = field(default_factory=dict)
    psf_origin: str = ""

    @cached_property
    def selected(self) -> Stack:
        return prepared(self.stack, self.job)

    @cached_property
    def spatial(self) -> str:
        return spatial_axes(self.selected, self.job)

    def ruler(self, fit: Fit) -> tuple[str, float]:
        """The unit to show this fit's widths in, and the factor that converts them to it."""
        return (self.unit[0], 1 / self.unit[1]) if fit.spacing else ("px", 1.0)

    def pixel_sizes(self, fit: Fit) -> tuple[float, ...]:
        """Per axis of the fit, one pixel in that unit."""
        return tuple(step * self.ruler(fit)[1] for step in fit.spacing or (1.0,) * fit.psf.ndim)


@dataclass(frozen=True, eq=False)
class Subject:
    """One of a run's fits, for inspection. `optimum` differs from `fit` once that was set by hand."""

    label: str
    channel: int
    frame: int
    fit: Fit
    optimum: Fit


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    order: Order
    outcome: Outcome
    measured: FitSet
    restored: Picture
    psf: Picture
    residual: Picture | None

    @cached_property
    def subjects(self) -> tuple[Subject, ...]:
        found = []
        for channel, frame, psf in entries(self.outcome.fits):
            place, optimum = place_name(self.outcome.fits, channel, frame), self.measured.fits[channel][frame]
            if isinstance(psf, Fit):
                found.append(
                    Subject(place, channel, frame, psf, optimum if isinstance(optimum, Fit) else psf)
                )
            elif isinstance(psf, PsfMap):
                for (y, x), fit, borrowed in zip(psf.centers, psf.fits, psf.borrowed, strict=True):
                    if not borrowed:
                        label = f"{place}, tile at y {y:.0f}, x {x:.0f}".removeprefix(", ")
                        found.append(Subject(label, channel, frame, fit, fit))
        return tuple(found)

    def position(self, subject: Subject) -> dict[str, int]:
        """The indices in the layer that only this fit belongs to: its channel, its frame, both or none."""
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


def run_steps(order: Order, measured: FitSet | None = None) -> Steps[Run]:
    """`measured` holds the estimates that the order's own PSFs were derived from, if any."""
    job = order.job
    for amend in order.amendments:
        yield Progress("Reading the layers")
        job = amend(job)
    order = replace(order, job=job, amendments=())
    outcome = yield from job_steps(order.stack, job)
    yield Progress("Preparing the layers")
    residual = picture(outcome.residual) if outcome.residual else None
    if residual:
        reach = float(np.abs(residual.limits).max())
        residual = replace(residual, limits=(-reach, reach))
    return Run(
        order=order,
        outcome=outcome,
        measured=measured or outcome.fits,
        restored=restored_picture(outcome.restored, order.selected),
        psf=psf_picture(outcome.fits, order.selected, order.spatial),
        residual=residual,
    )

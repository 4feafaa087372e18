"""The worker's way from an order to its run, with the records that the widget shows on the way."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from napari.layers import Shapes

from ..._progress import Progress, report, watching
from ...pipeline import FitSet, Fitted, Job, Measured, Outcome, Started, channel_settings, entries, run_job
from ...psf import Fit, PsfMap, Search, SearchStep
from ._display import (
    confidence_picture,
    kernels_of,
    psf_picture,
    psf_stack,
    residual_picture,
    restored_picture,
)
from ._region import Amendment
from ._run import Order, Paths, Run


@dataclass(frozen=True)
class Searched:
    """The accepted steps so far, of the estimate that was last `Started`."""

    path: tuple[SearchStep, ...]


@dataclass(frozen=True)
class Interim:
    """A PSF is finished. `run` makes what is left of the run if it is stopped from here on."""

    run: Callable[[], Run]


def completed(job: Job, amendments: tuple[Amendment, ...]) -> Job:
    for amend in amendments:
        report(Progress("Reading the layers"))
        job = amend(job)
    return job


def carry_out(order: Order, earlier: Run | None = None) -> Run:
    """`earlier` is the run whose estimates the order's own PSFs were derived from, if any."""
    order = replace(order, job=(completed(order.job, order.amendments)), amendments=())
    estimates = _Estimates(order)
    with watching(estimates.follow):
        outcome = run_job(order.stack, order.job)
    report(Progress("Preparing the layers"))
    if any(isinstance(psf, PsfMap) for _, _, psf in entries(outcome.fits)):
        # napari compiles for its first Shapes layer, for many seconds: here, not on the GUI thread.
        Shapes([[(0, 0), (0, 1), (1, 1), (1, 0)]], shape_type="ellipse")
    split = order.selection.split
    return replace(
        _with_psfs(order, outcome, earlier.paths if earlier else estimates.paths),
        measured=earlier.measured if earlier else outcome.fits,
        restored=tuple(map(restored_picture, split(outcome.restored), split(order.selected))),
        residuals=tuple(map(residual_picture, split(outcome.residual))) if outcome.residual else (),
        confidences=tuple(map(confidence_picture, split(outcome.confidence))) if outcome.confidence else (),
    )


class _Estimates:
    """Follows the pipeline's records, and keeps each search and each finished PSF."""

    def __init__(self, order: Order) -> None:
        self.paths: dict[tuple[int, int], tuple[SearchStep, ...]] = {}
        self._order = order
        self._searches: dict[tuple[int, int], Search] = {}
        self._fits: dict[tuple[int, int], Fit | PsfMap] = {}

    def follow(self, record: object) -> None:
        report(record)
        order = self._order
        if isinstance(record, Started):
            settings = channel_settings(order.selected, order.spatial, order.job, record.channel)
            self._searches[record.channel, record.frame] = Search(settings)
        elif isinstance(record, Fitted) and record.fit is not None:
            place = record.channel, record.frame
            self._fits[place] = record.fit
            if isinstance(record.fit, Fit):
                self.paths[place] = self._searches[place].conclude(record.fit)
                report(Searched(self.paths[place]))
            report(Interim(partial(_partly_measured, order, dict(self._fits), dict(self.paths))))
        elif isinstance(record, Measured) and self._fits:
            for channel, frame, fit in entries(record.fits):
                if isinstance(fit, Fit) and fit is not self._fits[channel, frame]:  # it borrowed a wavefront
                    self.paths[channel, frame] = self._searches[channel, frame].conclude(fit)
            report(Interim(partial(_stopped, order, record.fits, self.paths)))
        elif self._searches and (search := next(reversed(self._searches.values()))).add(record):
            report(Searched(tuple(search.path)))


def _partly_measured(order: Order, found: dict[tuple[int, int], Fit | PsfMap], paths: Paths) -> Run:
    stack = order.selected
    frames = range(stack.frames if order.job.time == "per-frame" else 1)
    table = tuple(tuple(found.get((c, frame)) for frame in frames) for c in range(stack.size("C")))
    fits = FitSet(fits=table, channel_names=stack.channel_names, notes=stack.notes)
    return replace(_stopped(order, fits, paths), all_measured=False)


def _stopped(order: Order, fits: FitSet, paths: Paths) -> Run:
    outcome = Outcome(fits=fits, restored=order.selected, residual=None, confidence=None, choices=())
    return _with_psfs(order, outcome, paths)


def _with_psfs(order: Order, outcome: Outcome, paths: Paths) -> Run:
    kernels = kernels_of(outcome.fits, order.selected, order.spatial)
    psfs = order.selection.split(psf_stack(kernels, outcome.fits, order.selected, order.spatial))
    return Run(
        order=order,
        outcome=outcome,
        measured=outcome.fits,
        paths=paths,
        kernels=kernels,
        psfs=tuple(map(psf_picture, psfs)),
    )

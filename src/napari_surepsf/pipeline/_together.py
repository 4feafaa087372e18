"""One treatment per channel for many images, from a sample of them, so that they can be compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._errors import InputError
from .._notes import Note
from .._optics import Optics
from .._progress import report
from .._stack import Stack
from ..exposure import Detector, measure_detector
from ..restore import Treatment
from ._chunks import spread
from ._deconvolve import plan_for
from ._description import Job, layout_of, pieces, prepared, spatial_axes
from ._estimating import estimate_all
from ._fit_set import FitSet, treatments_of
from ._given import given_psfs, with_bead_as_volume
from ._job import screened
from ._restoring import overview_of
from ._sample import MOST_SAMPLED, glanced_side
from ._skipping import without_channels
from ._tasks import READING

Item = TypeVar("Item")

_ALIKE = 0.01  # of a stated length or aperture


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What images must share to be treated alike. The last two are per channel."""

    layout: str
    channel_names: tuple[str, ...]
    optics: tuple[Optics, ...]
    detectors: tuple[Detector, ...]

    def difference(self, other: "Conditions") -> str:
        """In words; empty if there is none."""
        if (self.layout, len(self.optics)) != (other.layout, len(other.optics)):
            return "other axes or channels"
        if self.channel_names and other.channel_names and self.channel_names != other.channel_names:
            return "other channels"
        for ours, theirs in zip(self.optics, other.optics, strict=True):
            for name, value in vars(ours).items():
                if not _alike(value, getattr(theirs, name)):
                    return "another pixel size" if name == "spacing" else "other optics"
        return (
            "" if all(map(Detector.agrees_with, self.detectors, other.detectors)) else "another detector gain"
        )


def _alike(one: Any, other: Any) -> bool:
    if one is None or other is None or isinstance(one, str):
        return one == other
    return np.allclose(one, other, rtol=_ALIKE)


def conditions_of(stack: Stack, job: Job) -> Conditions:
    """It reads the middle of one plane per channel."""
    stack, side = prepared(stack, job), glanced_side(job.memory)
    spatial, channels = spatial_axes(stack, job), range(stack.size("C"))
    middle = {a: slice(max(0, stack.size(a) - side) // 2, (stack.size(a) + side) // 2) for a in "YX"}
    report(READING)
    places = (stack.locate(channel, 0) | {"Z": stack.size("Z") // 2, "S": 0} | middle for channel in channels)
    return Conditions(
        layout=layout_of(stack, spatial),
        channel_names=stack.channel_names,
        optics=tuple(stack.optics(channel, spatial) for channel in channels),
        detectors=tuple(measure_detector(stack.read(place, "YX")) for place in places),
    )


def sample_of(members: Sequence[Item], conditions: Conditions) -> list[Item]:
    """From all over the list, in which controls and treated fields usually come one after the other."""
    most = MOST_SAMPLED[len(conditions.layout.removesuffix("S"))]
    return [members[index] for index in spread(len(members), most)]


def treat_all_alike(stacks: Sequence[Stack], job: Job, client: Any = None) -> FitSet:
    """`treat_alike` on a sample of them, once it is sure that none has to be kept apart."""
    first = conditions_of(stacks[0], job)
    for stack in stacks[1:]:
        if difference := conditions_of(stack, job).difference(first):
            raise InputError(
                f"“{stack.name}” has {difference} than “{stacks[0].name}”, so they cannot be treated alike. "
                "Leave one of them out."
            )
    return treat_alike(sample_of(stacks, first), job, client)


def treat_alike(stacks: Sequence[Stack], job: Job, client: Any = None) -> FitSet:
    """The PSFs, unless the job brings its own, with the treatments that go with them."""
    if job.time == "per-frame":
        raise InputError("Images that are treated alike share one PSF. Leave the time pooled.")
    job = with_bead_as_volume(stacks[0], job)
    (first, skipped), *rest = (screened(stack, job) for stack in stacks)
    others, count = [stack for stack, _ in rest], first.size("C")
    # What is said of one image is said again in its own turn.
    about_channels = tuple(note for note in first.notes if note.places and note.places[0].channel in skipped)
    if job.psf is None:
        fits = estimate_all(replace(first, notes=about_channels), job, skipped, client, others)
    else:
        fits = given_psfs(stacks[0], job, job.psf)
        fits = replace(fits, notes=tuple(note for note in fits.notes if note not in first.notes))
        fits = without_channels(fits, skipped, count)
        fits = replace(fits, fits=fits.fits * (count // len(fits.fits)), notes=fits.notes + about_channels)
    if len(treatments_of(fits)) == count:
        return fits
    treatments = tuple(_treatment([first, *others], job, fits, channel) for channel in range(count))
    note = Note(f"The treatment was measured on {len(stacks)} image{'s' * (len(stacks) > 1)} together.")
    return replace(fits, notes=(*fits.notes, note), _treatments=treatments)


def _treatment(stacks: Sequence[Stack], job: Job, fits: FitSet, channel: int) -> Treatment | None:
    if (psf := fits.fits[channel][0]) is None:
        return None
    spatial = spatial_axes(stacks[0], job)
    spacing, each = stacks[0].steps(spatial), max(MOST_SAMPLED[len(spatial)] // len(stacks), 1)
    by_stack = ((stack, pieces(stack, spatial, channel, range(stack.frames))) for stack in stacks)
    images = (overview_of(stack, job, own[at]) for stack, own in by_stack for at in spread(len(own), each))
    return plan_for(
        next(images),
        layout_of(stacks[0], spatial),
        psf,
        job.restore_for(channel),
        spacing=spacing,
        psf_spacing=spacing and fits.psf_spacing,
        shape=tuple(map(stacks[0].size, spatial)),
        others=images,
    ).treatment

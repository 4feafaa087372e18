"""What to do with a stack: every option that is not about a single image, with its default."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from numbers import Real
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError, require_choice, require_count, require_positive
from .._optics import MODALITIES, Optics
from .._stack import PER_CHANNEL, TRANSMITTED, Stack, has_guessed_axes
from ..exposure import FEWEST_PLANES
from ..optics import MODELS
from ..psf import EstimateSettings, Fit, PsfMap
from ..restore import RestoreSettings
from ._alignment import Alignment
from ._calibration import impossible_spacing
from ._fit_set import FitSet, Psf, as_fit_set, entries

MODES = ("auto", "planes", "volume")
TIMES = ("pooled", "per-frame")
TRANSMITTED_CHOICES = ("skip", "restore")
_MOST_IMAGES = 500_000  # each has a task in memory. A long single-molecule movie has 100,000
_LEAST_DEPTH = 8  # fewer planes do not hold the blur along Z, unless its cones are known to be there


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """The options of `deconvolve_stack`, which documents them.

    `axes`, `wavelengths`, `excitations` and `modalities` (one per channel), and spacing and optics in
    `estimate` override the stack's. `strengths` (one per channel) override that in `restore`. `residual` asks
    for the image less its result blurred again, as well, and `confidence` for how sure each place is. With
    `auto_if_wrong`, a fit with a warning that model "auto" would mend is replaced by that model's.
    """

    estimate: EstimateSettings = field(default_factory=EstimateSettings)
    restore: RestoreSettings = field(default_factory=RestoreSettings)
    axes: str | None = None
    wavelengths: tuple[float | None, ...] = ()
    excitations: tuple[float | None, ...] = ()
    modalities: tuple[str | None, ...] = ()
    strengths: tuple[float | None, ...] = ()
    skip: tuple[int | str, ...] = ()
    transmitted: str = "skip"
    scan_offset: float | None = None
    mode: str = "auto"
    time: str = "pooled"
    select: Mapping[str, int] = field(default_factory=dict)
    region: tuple[int, int, int, int] | None = None
    mask: Array | None = None
    map_tile: int | None = None
    psf: FitSet | Psf | None = None
    theoretical: bool = False
    align: Alignment | None = None
    memory: float | None = None
    residual: bool = False
    confidence: bool = False
    auto_if_wrong: bool = False

    def __post_init__(self) -> None:
        for wavelength in self.wavelengths:
            Optics(wavelength=wavelength)  # checks it
        for excitation in self.excitations:
            Optics(excitation=excitation)
        for modality in filter(None, self.modalities):
            require_choice("modality", modality, (*MODALITIES, TRANSMITTED))
        for strength in self.strengths:
            if strength is not None:
                replace(self.restore, strength=strength)
        for channel in self.skip:
            if not isinstance(channel, str):
                require_count("skipped channel", channel, least=0)
        require_choice("treatment of transmitted light", self.transmitted, TRANSMITTED_CHOICES)
        if self.scan_offset is not None and not (
            isinstance(self.scan_offset, Real) and abs(self.scan_offset) < np.inf
        ):
            raise InputError(f"The scan offset is {self.scan_offset!r}. Give it in pixels, or leave it out.")
        require_choice("mode", self.mode, MODES)
        require_choice("treatment of time", self.time, TIMES)
        for index in self.select.values():
            require_count("selected index", index, least=0)
        if self.memory is not None:
            require_positive("memory in GB", self.memory)
        if self.map_tile is not None:
            require_count("side of the map's tiles", self.map_tile)
        if self.region is not None:
            if len(self.region) != 4:
                raise InputError(f"The region is {self.region!r}. Give top, bottom, left and right.")
            for edge in self.region:
                require_count("region's edge", edge, least=0)
            if self.map_tile is not None:
                raise InputError("A PSF map covers the whole image. Leave out the region, or the map.")

    def restore_for(self, channel: int) -> RestoreSettings:
        """The settings for one channel of the selected stack."""
        strength = dict(enumerate(self.strengths)).get(self.select.get("C", channel))
        return self.restore if strength is None else replace(self.restore, strength=strength)


def prepared(stack: Stack, job: Job) -> Stack:
    """The part of the stack that the job selects, with the job's spacing and optics in place of its own."""
    return calibrated(stack, job).select(job.select)


def require_few_enough(stack: Stack, spatial: str) -> None:
    if (count := stack.size(stack.axes) // stack.size(spatial + "S")) > _MOST_IMAGES:
        raise InputError(
            f"The image has {count:,} planes or volumes, and one job takes {_MOST_IMAGES:,}. Select a "
            "channel or a plane, or split the file."
        )


def calibrated(stack: Stack, job: Job) -> Stack:
    if job.axes is not None:
        channels = stack.size("C")
        notes = tuple(note for note in stack.notes if not has_guessed_axes([note]))
        stack = replace(stack, axes=job.axes, notes=notes)
        if stack.size("C") != channels:
            unknown: dict[str, Any] = dict.fromkeys(PER_CHANNEL, ())
            stack = replace(stack, **unknown)
    given = job.estimate.optics
    spacing = dict(stack.spacing)
    if given.spacing is not None:
        steps = given.spacing
        if len(steps) not in (2, 3):
            raise InputError(f"The spacing is {given.spacing!r}. Give µm per pixel for Y, X or for Z, Y, X.")
        spacing.update(zip("ZYX"[-len(steps) :], steps, strict=True))
    _require_one_each(stack, job.strengths, "strengths")
    _require_one_each(stack, job.modalities, "modalities")
    # One modality for all describes the microscope, and does not turn its lamp into a dye.
    stated = [own if own == TRANSMITTED or not given.modality else None for own in stack.modalities]
    modalities = tuple(typed or own for typed, own in zip_longest(job.modalities, stated))
    return replace(
        stack,
        spacing=spacing,
        modalities=modalities if any(modalities) else (),
        wavelengths=_per_channel(stack, job.wavelengths, given.wavelength) or stack.wavelengths,
        excitations=_per_channel(stack, job.excitations, given.excitation) or stack.excitations,
        modality=given.modality or stack.modality,
        pinhole=given.pinhole or stack.pinhole,
        na=given.na or stack.na,
        immersion_index=given.immersion_index or stack.immersion_index,
    )


def _per_channel(
    stack: Stack, each: tuple[float | None, ...], common: float | None
) -> tuple[float | None, ...]:
    _require_one_each(stack, each, "wavelengths")
    return each or ((common,) * stack.size("C") if common else ())


def _require_one_each(stack: Stack, each: tuple[object, ...], what: str) -> None:
    if each and len(each) != stack.size("C"):
        raise InputError(
            f"There are {len(each)} {what} for {stack.size('C')} channels. "
            "Give one per channel, or one for all."
        )


def spatial_axes(stack: Stack, job: Job) -> str:
    """ "ZYX" if the job treats the (selected) stack as volumes, "YX" if plane by plane."""
    depth = stack.size("Z")
    if job.mode == "volume" and depth == 1:
        raise InputError("The image has no Z axis, so it is no volume. Check its axes, or work on planes.")
    if job.mode != "auto":
        return "ZYX" if job.mode == "volume" else "YX"
    if job.psf is not None:
        volume = depth > 1 and any(_is_volume(psf) for _, _, psf in entries(as_fit_set(job.psf)))
    else:
        dimensions = (2, 3) if job.estimate.model == "auto" else MODELS[job.estimate.model].dimensions
        planar = job.map_tile is not None or job.restore.method == "bm3d" or 3 not in dimensions
        # Whoever names the widefield model for a thin stack means its cones.
        least = FEWEST_PLANES if stack.modality == "widefield" else _LEAST_DEPTH
        volume = not planar and depth >= (2 if job.estimate.model == "widefield" else least)
    return "ZYX" if volume else "YX"


def channel_settings(stack: Stack, spatial: str, job: Job, channel: int) -> EstimateSettings:
    """The settings of one channel's estimate, with the (prepared) stack's spacing and optics."""
    settings = job.estimate
    if stack.section and settings.model == "auto":  # the models that it chooses among are round
        settings = replace(settings, model="gaussian", symmetry="axis-aligned")
    method = super_resolution_of(stack, job, channel)
    own_model = MODELS.get((method or "").lower())
    if settings.model == "auto" and own_model and len(spatial) in own_model.dimensions:
        settings = replace(settings, model=own_model.name)
    unbounded = method and not (own_model and settings.model == own_model.name)
    if unbounded or stack.section or impossible_spacing(stack, spatial):  # optics would force a wrong PSF
        stack = Stack(data=stack.data, axes=stack.axes, spacing=stack.spacing)
    return replace(settings, optics=settings.optics.with_microscope(stack.optics(channel, spatial)))


def super_resolution_of(stack: Stack, job: Job, channel: int) -> str | None:
    """The method that makes this channel sharper than its optics, unless the job names a modality."""
    if own := dict(enumerate(stack.modalities)).get(channel):
        return None if own in (*MODALITIES, TRANSMITTED) else own
    return None if job.estimate.optics.modality else stack.super_resolution


def layout_of(stack: Stack, spatial: str) -> str:
    """The axes of the single images that the stack is made of."""
    return spatial + "S" * ("S" in stack.axes)


def pieces(stack: Stack, spatial: str, channel: int, frames: range) -> list[dict[str, int]]:
    """Where the single images of one channel lie in these frames."""
    planes = [{}] if "Z" in spatial else [{"Z": plane} for plane in range(stack.size("Z"))]
    return [stack.locate(channel, frame) | plane for frame in frames for plane in planes]


def _is_volume(psf: Psf | None) -> bool:
    if isinstance(psf, PsfMap):
        psf = psf.fits[0]
    return psf is not None and np.ndim(psf.psf if isinstance(psf, Fit) else psf) == 3

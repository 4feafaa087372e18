"""Deciding how to restore, apart from doing it, so that every chunk of a large image is treated alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Box, channels
from .._errors import InputError
from .._notes import Note
from .._progress import Progress, relayed, report
from ..exposure import Exposure, busiest_boxes
from ..optics import core_widths, reach
from ._compiled import announce
from ._corrections import USUAL_SHARE, haze_width, holes_reach
from ._device import most_pixels
from ._kernel_grid import KernelGrid
from ._measured_psf import checked_spacing
from ._observation import Method, Observation, lift_dark_parts, observe
from ._pixels import Pixels, Sensor, first_pixels
from ._residual import discarded_detail, measure_psf_error
from ._settings import METHODS, RestoreSettings
from ._statistics import Statistics, measure_statistics
from ._strength import Trials, choose_strength
from ._verdict import Verdict, judge

_BYTES_PER_DEPTH = 12  # per pixel, for the spectrum of each kernel of a blur that varies with depth
_WIDEST_HALO = 120  # pixels; the darkest planes of a widefield stack then differ by 1% across a join


@dataclass(frozen=True, kw_only=True)
class StrengthStep(Progress):
    """The strengths that have been compared so far, each with its risk above the lowest."""

    trials: Trials


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """Everything that `apply_plan` needs besides the pixels. Small, and can be pickled.

    Attributes
    ----------
    method, iterations, strength, upsample, haze, device
        As in the settings, but decided. `iterations` is None for a method that does not iterate.
    automatic, trials
        Per colour: the strength that SURE chose, which `strength` multiplies, and those that it compared.
    verdict
        What the check of the restoration found, if there was one.
    layout
        The axes of the image that it was made from, and of those that it can restore.
    halo
        Per spatial axis, how far chunks must overlap for their result to match the whole's.
    bytes_per_pixel
        Peak working memory per pixel of a block, result included.
    """

    method: str
    iterations: int | None
    strength: float
    upsample: int
    haze: float
    device: str
    automatic: tuple[float, ...]
    trials: tuple[Trials, ...]
    verdict: Verdict
    layout: str
    halo: tuple[int, ...]
    bytes_per_pixel: int
    grid: KernelGrid
    sensors: tuple[Sensor, ...]
    statistics: tuple[Statistics, ...]

    @property
    def notes(self) -> tuple[Note, ...]:
        haze = (
            f"Haze removal took away {self.haze:.0%} of the smooth light. Intensities no longer compare with "
            "the input's, nor between large and small structures."
        )
        unused = f"The CPU was used in place of the device {self.device}, which runs only richardson-lucy."
        notes = {haze: self.haze > 0, unused: self.device != "cpu" and not METHODS[self.method].on_devices}
        return (
            *self.grid.notes,
            *self.verdict.notes,
            *(Note(note) for note, holds in notes.items() if holds),
        )

    @property
    def corrected(self) -> bool:
        """Whether holes are filled, and `keep_light` has work to do."""
        return METHODS[self.method].corrected

    def most_pixels_on_device(self) -> int | None:
        """Of one block. None if the CPU does the work."""
        depths = len(self.grid.by_depth.kernels) if self.grid.by_depth else 0
        most = most_pixels(self.device, depths) if METHODS[self.method].on_devices else None
        return most and most // self.upsample**2

    def scaled(self, box: tuple[slice, ...]) -> tuple[slice, ...]:
        """The result's pixels that stand for these of the image."""
        return (
            *box[:-2],
            *(slice(span.start * self.upsample, span.stop * self.upsample) for span in box[-2:]),
        )


def make_plan(
    image: Array,
    layout: str,
    grid: KernelGrid,
    settings: RestoreSettings,
    *,
    spacing: Sequence[float] | None = None,
    noise: float | None = None,
    shown: Array | None = None,
    exposure: Exposure | None = None,
    shape: tuple[int, ...] | None = None,
    like: Plan | None = None,
    check: bool = False,
) -> Plan:
    """Make a plan from the image, or from a sample of the middle of one of this `shape`.

    `noise` is the level that the user gave, and `shown` the kernel that the image shows whatever that level,
    if it has moved the grid's. An `exposure` spares measuring the image, if it is this image's.
    With `like`, the plan of another frame, only the noise is measured anew, so that frames can be compared.
    With `check`, parts of the result are put to the test.
    """
    ndim = len(layout.removesuffix("S"))
    shape = shape or image.shape[:ndim]
    sizes = (1.0,) * ndim if spacing is None else checked_spacing(spacing, ndim, "image")
    steps = tuple(size / sizes[-1] for size in sizes)
    method, kernel = METHODS[settings.chosen_method], grid.mean_kernel
    _require_suitable(settings, kernel)
    sensors, statistics, parts = [], [], []
    for channel in channels(image, layout):
        report(Progress("Measuring the noise"))
        grey = first_pixels(channel, kernel, exposure.screening if exposure else None)
        report(Progress("Measuring the noise"))
        sensors.append(grey.sensor)
        # A level that is so far off was plainly given for another image.
        plausible = noise is not None and 1 / 4 < grey.sensor.screening.detector.sigma / noise < 4
        statistics.append(measure_statistics(grey, kernel, steps, noise if plausible else None, exposure))
        if like is None and (check or method.chosen_by_risk):
            parts.append(_observed_parts(grey, grid, statistics[-1], shape))
            if method.chosen_by_risk and (error := statistics[-1].psf_error):
                with relayed(lambda _: Progress(announce("Measuring the PSF's error"))):
                    error = replace(error, share=measure_psf_error(parts[-1][0]))
                parts[-1] = [part.with_psf_error(error) for part in parts[-1]]
                statistics[-1] = parts[-1][0].statistics
        elif like:
            statistics[-1] = statistics[-1].with_error_of(like.statistics[len(sensors) - 1])
    del grey
    automatic, trials = like.automatic if like else (1.0,) * len(statistics), list[Trials]()
    if method.chosen_by_risk and not like:
        choosing = Progress(announce("Choosing the strength by SURE"))

        def as_progress(step: float | Trials) -> Progress:
            return StrengthStep(choosing.activity, trials=step) if isinstance(step, tuple) else choosing

        with relayed(as_progress):
            choices = [choose_strength(own, method) for own in parts]
        automatic, trials = tuple(strength for strength, _ in choices), [tried for _, tried in choices]
    iterations = like.iterations if like else None
    if method.iterations and not like:
        iterations = int(settings.iterations or max(map(method.iterations, statistics, automatic)))
    verdict = Verdict()
    if check:
        tried = [(part, factor) for own, factor in zip(parts, automatic, strict=True) for part in own]
        with relayed(lambda _: Progress("Checking the result")):
            verdict = judge(tried, method, float(settings.strength), iterations, sizes, shown)
    haze = USUAL_SHARE if isinstance(settings.haze, str) else float(settings.haze)
    depths = len(grid.by_depth.kernels) if grid.by_depth else 0
    return Plan(
        method=settings.chosen_method,
        iterations=iterations,
        strength=float(settings.strength),
        upsample=int(settings.upsample),
        haze=haze,
        device=settings.device,
        automatic=automatic,
        trials=tuple(trials),
        verdict=verdict,
        layout=layout,
        halo=_halo(method, kernel, haze),
        bytes_per_pixel=round(
            (bytes_per_pixel(settings, ndim) + _BYTES_PER_DEPTH * depths) * _thinness(image, kernel)
        ),
        grid=grid,
        sensors=tuple(sensors),
        statistics=tuple(statistics),
    )


def _require_suitable(settings: RestoreSettings, kernel: Array) -> None:
    name = settings.chosen_method
    if METHODS[name].bytes_per_pixel[kernel.ndim - 2] is None:
        raise InputError(
            f"The method {name!r} restores planes, not volumes. Choose 'tv' or 'richardson-lucy'."
        )
    if settings.haze and kernel.ndim == 3 and len(kernel) > 1:
        raise InputError(
            "Haze is removed from planes; in a volume the 3D PSF does that. Set haze to 0, or restore planes."
        )


def _observed_parts(
    grey: Pixels, grid: KernelGrid, statistics: Statistics, shape: tuple[int, ...]
) -> list[Observation]:
    """Each with the blur that holds there. In a sample of a larger image, that is the mean one."""
    parts, sampled = [], grey.filled.shape
    for box in choose_parts(grey, grid.mean_kernel):
        origin = tuple(
            span.start + (whole - own) // 2 for span, whole, own in zip(box, shape, sampled, strict=True)
        )
        kernel = grid.nearest(box) if sampled == shape else grid.mean_kernel
        part = observe(grey.piece(box), kernel, statistics, 1, origin)
        discarded = discarded_detail((grey.filled[box] - statistics.level) / statistics.sigma, part)
        part = replace(part, by_depth=grid.by_depth, discarded=discarded)
        lift_dark_parts(part)
        parts.append(part)
    return parts


def bytes_per_pixel(settings: RestoreSettings, ndim: int) -> int:
    """Peak working memory per pixel of a large block, result included."""
    planes, volumes = METHODS[settings.chosen_method].bytes_per_pixel
    return (volumes if ndim == 3 and volumes else planes) * settings.upsample**2


def _thinness(image: Array, kernel: Array) -> float:
    """The factor on a thin stack's memory, for the planes above and below it."""
    return max(0.8 + 10 / len(image), 1) if kernel.ndim == 3 and len(kernel) > 1 else 1


def _halo(method: Method, kernel: Array, haze: float) -> tuple[int, ...]:
    """An inverse reaches many times further than the PSF's core, but hardly further than its wings."""
    radii = zip(reach(kernel, 0.3), reach(kernel, 0.05), strict=True)
    context = method.context + (round(3 * haze_width(kernel)) if haze else 0)
    grounds = (0, *[holes_reach(kernel) * method.corrected] * 2)[-kernel.ndim :]
    return tuple(
        min(max(10 * core + wings, ground), _WIDEST_HALO) + context
        for (core, wings), ground in zip(radii, grounds, strict=True)
    )


# The small parts of an image on which its restoration is tried and checked.


_SIDES = {2: 128, 3: 64}  # by the number of axes
_WIDTHS = 16  # of the PSF, that a side spans at least
_MOST_PLANES = 32
# There is a part for each so many times its size in the image; one alone may hold only one kind of structure.
_TIMES, _FEWEST_PARTS, _MOST_PARTS = 64, 2, 4


def choose_parts(grey: Pixels, kernel: Array) -> list[Box]:
    """The busiest first."""
    shape, width = grey.filled.shape, core_widths(kernel)[-1]
    side = int(np.clip(_WIDTHS * width, _SIDES[len(shape)], 1.5 * _SIDES[len(shape)]))
    lengths = np.minimum((_MOST_PLANES, side, side)[-len(shape) :], shape).tolist()
    if math.prod(shape) <= _FEWEST_PARTS * math.prod(lengths):
        lengths = shape
    count = int(np.clip(math.prod(shape) // (_TIMES * math.prod(lengths)), _FEWEST_PARTS, _MOST_PARTS))
    block, detector = max(round(width / 1.5), 2), grey.sensor.screening.detector
    return busiest_boxes(grey.filled, lengths, count, block=block, usable=~grey.kept, detector=detector)

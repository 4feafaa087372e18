"""Deciding how to restore, apart from doing it, so that every chunk of a large image is treated alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain, starmap
from typing import NamedTuple

from .._arrays import Array, channels
from .._errors import InputError
from .._notes import Note
from .._progress import Progress, relayed, report
from ..exposure import Detector, Exposure
from ..optics import reach
from ._compiled import announce
from ._corrections import USUAL_SHARE, haze_width, holes_reach
from ._device import most_pixels
from ._kernel_grid import KernelGrid
from ._measured_psf import checked_spacing
from ._observation import Method
from ._pixels import Sensor, first_pixels
from ._residual import measure_psf_error
from ._sample import Part, choose_parts, observe_parts
from ._settings import METHODS, RestoreSettings
from ._statistics import Statistics, measure_statistics
from ._strength import Trials, choose_strength
from ._treatment import Treatment, best_measured, common_statistics
from ._verdict import Verdict, judge

_BYTES_PER_DEPTH = 12  # per pixel, for the spectrum of each kernel of a blur that varies with depth
_WIDEST_HALO = 120  # pixels; the darkest planes of a widefield stack then differ by 1% across a join


@dataclass(frozen=True, kw_only=True)
class StrengthStep(Progress):
    """The strengths that have been compared so far, each with its risk above the lowest."""

    trials: Trials


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(Treatment):
    """Everything that `apply_plan` needs besides the pixels. Small, and can be pickled.

    Attributes
    ----------
    upsample, device
        As in the settings.
    trials
        Per colour, the strengths that SURE compared.
    verdict
        What the check of the restoration found, if there was one.
    layout
        The axes of the image that it was made from, and of those that it can restore.
    halo
        Per spatial axis, how far chunks must overlap for their result to match the whole's.
    bytes_per_pixel, thinness
        Peak working memory per pixel of a block, result included; and the factor in that for the planes
        above and below a thin stack.
    """

    upsample: int
    device: str
    trials: tuple[Trials, ...]
    verdict: Verdict
    layout: str
    halo: tuple[int, ...]
    bytes_per_pixel: int
    thinness: float
    grid: KernelGrid
    sensors: tuple[Sensor, ...]

    @property
    def treatment(self) -> Treatment:
        """Without what belongs to this image."""
        return Treatment(**{each.name: getattr(self, each.name) for each in fields(Treatment)})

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

    @property
    def chosen_by_risk(self) -> bool:
        return METHODS[self.method].chosen_by_risk

    def most_pixels_on_device(self) -> int | None:
        """Of one block. None if the CPU does the work."""
        depths = len(self.grid.by_depth.kernels) if self.grid.by_depth else 0
        most = most_pixels(self.device, depths) if METHODS[self.method].on_devices else None
        return most and int(most / self.upsample**2 / self.thinness)

    def scaled(self, box: tuple[slice, ...]) -> tuple[slice, ...]:
        """The result's pixels that stand for these of the image."""
        return (
            *box[:-2],
            *(slice(span.start * self.upsample, span.stop * self.upsample) for span in box[-2:]),
        )


class _Measured(NamedTuple):
    """One colour of one image."""

    sensor: Sensor
    statistics: Statistics
    parts: list[Part]

    @property
    def detector(self) -> Detector:
        return self.sensor.screening.detector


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
    others: Iterable[Array] = (),
    like: Treatment | None = None,
    check: bool = False,
) -> Plan:
    """Make a plan from the image, or from a sample of the middle of one of this `shape`.

    `noise` is the level that the user gave, and `shown` the kernel that the image shows whatever that level,
    if it has moved the grid's. An `exposure` spares measuring the image, if it is this image's. The `others`
    have their say in a treatment that is to suit them too. With `like`, that treatment is decided already.
    With `check`, parts of the result are put to the test.
    """
    ndim = len(layout.removesuffix("S"))
    shape = shape or image.shape[:ndim]
    sizes = (1.0,) * ndim if spacing is None else checked_spacing(spacing, ndim, "image")
    steps = tuple(size / sizes[-1] for size in sizes)
    method, kernel = METHODS[settings.chosen_method], grid.mean_kernel
    _require_suitable(settings, kernel)
    decided = like if like and like.method == settings.chosen_method else None
    choosing = method.chosen_by_risk and not decided

    def measure(colour: int, channel: Array) -> _Measured:
        report(Progress("Measuring the noise"))
        grey = first_pixels(channel, kernel, exposure.screening if exposure else None)
        report(Progress("Measuring the noise"))
        # A level that is so far off was plainly given for another image.
        detector = grey.sensor.screening.detector
        level = noise if noise is not None and 1 / 4 < detector.sigma / noise < 4 else None
        if like and detector.agrees_with(like.detector):
            own = like.statistics[colour]
        else:  # such as a frame that was scaled up to make up for bleaching
            own = measure_statistics(grey, kernel, steps, level, exposure)
        return _Measured(grey.sensor, own, choose_parts(grey, grid, shape) if check or choosing else [])

    by_image = [[*starmap(measure, enumerate(channels(each, layout)))] for each in chain([image], others)]
    statistics, parts, detectors = [], [], []
    for first, *rest in zip(*by_image, strict=True):
        found = [first]
        found += [each for each in rest if each.detector.sigma and each.detector.agrees_with(first.detector)]
        own = [each.statistics for each in found]
        detectors.append(found[best_measured(own)].detector)
        statistics.append(common_statistics(own))
        parts.append(observe_parts([each.parts for each in found], grid, statistics[-1]))
        if choosing and (error := statistics[-1].psf_error):
            with relayed(lambda _: Progress(announce("Measuring the PSF's error"))):
                error = replace(error, share=measure_psf_error(parts[-1][0]))
            parts[-1] = [part.with_psf_error(error) for part in parts[-1]]
            statistics[-1] = parts[-1][0].statistics
    automatic, trials = decided.automatic if decided else (1.0,) * len(statistics), list[Trials]()
    if choosing:
        activity = Progress(announce("Choosing the strength by SURE"))

        def as_progress(step: float | Trials) -> Progress:
            return StrengthStep(activity.activity, trials=step) if isinstance(step, tuple) else activity

        with relayed(as_progress):
            choices = [choose_strength(each, method) for each in parts]
        automatic, trials = tuple(strength for strength, _ in choices), [tried for _, tried in choices]
    iterations = None
    if method.iterations:
        usual = decided and decided.iterations
        iterations = int(settings.iterations or usual or max(map(method.iterations, statistics, automatic)))
    verdict = Verdict()
    if check:
        tried = [(part, factor) for each, factor in zip(parts, automatic, strict=True) for part in each]
        with relayed(lambda _: Progress("Checking the result")):
            verdict = judge(tried, method, float(settings.strength), iterations, sizes, shown)
    haze = USUAL_SHARE if isinstance(settings.haze, str) else float(settings.haze)
    depths = len(grid.by_depth.kernels) if grid.by_depth else 0
    thinness = max(0.8 + 10 / len(image), 1) if kernel.ndim == 3 and len(kernel) > 1 else 1
    return Plan(
        method=settings.chosen_method,
        iterations=iterations,
        strength=float(settings.strength),
        detector=detectors[0],
        spacing=None if spacing is None else sizes,
        upsample=int(settings.upsample),
        haze=haze,
        device=settings.device,
        automatic=automatic,
        trials=tuple(trials),
        verdict=verdict,
        layout=layout,
        halo=_halo(method, kernel, haze),
        bytes_per_pixel=round((bytes_per_pixel(settings, ndim) + _BYTES_PER_DEPTH * depths) * thinness),
        thinness=thinness,
        grid=grid,
        sensors=tuple(each.sensor for each in by_image[0]),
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


def bytes_per_pixel(settings: RestoreSettings, ndim: int) -> int:
    """Peak working memory per pixel of a large block, result included."""
    planes, volumes = METHODS[settings.chosen_method].bytes_per_pixel
    return (volumes if ndim == 3 and volumes else planes) * settings.upsample**2


def _halo(method: Method, kernel: Array, haze: float) -> tuple[int, ...]:
    """An inverse reaches many times further than the PSF's core, but hardly further than its wings."""
    radii = zip(reach(kernel, 0.3), reach(kernel, 0.05), strict=True)
    context = method.context + (round(3 * haze_width(kernel)) if haze else 0)
    grounds = (0, *[holes_reach(kernel) * method.corrected] * 2)[-kernel.ndim :]
    return tuple(
        min(max(10 * core + wings, ground), _WIDEST_HALO) + context
        for (core, wings), ground in zip(radii, grounds, strict=True)
    )

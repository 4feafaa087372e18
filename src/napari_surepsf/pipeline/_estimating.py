"""One PSF per channel, or per channel and frame, from as much of a stack as is needed."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Array, Box, luminosity
from .._errors import InputError
from .._memory import readable_size
from .._notes import Note, Place, as_notes, by_channel
from .._progress import Progress, relayed, report
from .._stack import Stack
from ..exposure import Exposure, busyness, pool, prepare
from ..psf import EstimateSettings, Fit, PsfMap, estimate_map, fit_psf, lend_wavefronts, theoretical_settings
from ._calibration import calibration_notes
from ._chunks import divide, equal_tiles, memory_budget, spread
from ._description import Job, channel_settings, layout_of, pieces, spatial_axes, super_resolution_of
from ._fallback import Found, or_auto
from ._fit_set import FitSet
from ._tasks import READING, Task, run_tasks

_MEASURING = "Measuring the spectrum"
_THEORETICAL = "This is the PSF of a perfect microscope with the stated optics. It was not measured."
_BYTES_PER_PIXEL = 40
_WHOLE_PIXELS = 4096**2  # a larger image is measured in tiles
_TILE_PIXELS = 2048**2
_DEPTH_WEIGHT = 4  # tiles are cut this much later along Z, where the blur is longest and stacks are shallow
# More data no longer improves a pooled fit, whose error is then the prior's bias.
_MOST_PIXELS = {2: 8192**2, 3: 2**25}  # by the number of spatial axes
_MOST_PIECES = 128
_PLANES_GLANCED_AT = 3
_MOST_SEARCHED = 4  # times as many, where they are blank: a search of all could take hours


@dataclass(frozen=True)
class Started:
    """The `SearchStep` records that follow belong to this channel and frame (0 if time is pooled)."""

    channel: int
    frame: int


@dataclass(frozen=True)
class Fitted:
    """One channel and frame is done. `fit` is None if it held nothing to measure.

    The channel may still borrow another's wavefront, so the final fit is the one in the result.
    """

    channel: int
    frame: int
    fit: Fit | PsfMap | None


@dataclass(frozen=True)
class Measured:
    """All PSFs are known, and the restoration begins."""

    fits: FitSet


def estimate_all(
    stack: Stack, job: Job, skipped: Collection[int], client: Any, others: Sequence[Stack] = ()
) -> FitSet:
    """The spectra of `others`, which were taken alike, are pooled with the stack's."""
    spatial = spatial_axes(stack, job)
    areas = [(each, *_area(each, job, spatial)) for each in (stack, *others)]
    periods = stack.frames if job.time == "per-frame" else 1
    channels = stack.size("C")
    notes: list[str] = [
        *stack.notes,
        *calibration_notes(stack, spatial, stated=job.estimate.optics.spacing is not None),
    ]
    methods = [super_resolution_of(stack, job, channel) for channel in range(channels)]
    told = [
        [f"The image is from {each}, so its optics were not taken for a limit."] * bool(each)
        for each in methods
    ]
    notes += told[0] if len(set(methods)) == 1 else by_channel(told, stack.channel_names)
    if stack.section:
        notes.append("This is an x–z section: its rows, and the first width, run along z.")
        notes += ["Its PSF is not round, so a Gaussian was fitted."] * (job.estimate.model == "auto")
    failures = []
    fits: list[list[Fit | PsfMap | None]] = [[] for _ in range(channels)]
    for channel, frame in np.ndindex(channels, periods):
        if channel in skipped:
            fits[channel].append(None)
            continue
        place = Place.among(channel, channels, stack.channel_names, frame, periods)
        groups = []
        for one, box, mask in areas:
            frames = range(frame, frame + 1) if periods > 1 else range(one.frames)
            groups.append(
                _Group(one, job, spatial, channel, pieces(one, spatial, channel, frames), box, mask)
            )
        report(Started(channel, frame))
        fit: Fit | PsfMap | None
        try:
            with _within(place, channel * periods + frame, channels * periods):
                fit = groups[0].estimate(client, groups[1:])
        except InputError as error:
            fit = None
            failures.append(str(error))
            notes.append(Note.warning(f"no PSF was found, so it is left as it was. {error}").at(place))
        fits[channel].append(fit)
        report(Fitted(channel, frame, fit))
    if failures and len(failures) == (channels - len(skipped)) * periods:
        raise InputError(failures[0])
    for frame in range(periods):
        own = {channel: each for channel in range(channels) if isinstance(each := fits[channel][frame], Fit)}
        if len(own) > 1:  # the channels look through one lens
            shared = lend_wavefronts(list(own.values()))
            for channel, lent in zip(own, shared, strict=True):
                fits[channel][frame] = lent
    return FitSet(fits=tuple(map(tuple, fits)), channel_names=stack.channel_names, notes=as_notes(notes))


@dataclass(frozen=True)
class _Group:
    """The single images that share one PSF, and the box (with its mask) that is used of each."""

    stack: Stack
    job: Job
    spatial: str
    channel: int
    places: list[dict[str, int]]
    box: Box
    mask: Array | None

    @property
    def layout(self) -> str:
        return layout_of(self.stack, self.spatial)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(span.stop - span.start for span in self.box)

    @property
    def settings(self) -> EstimateSettings:
        settings = channel_settings(self.stack, self.spatial, self.job, self.channel)
        return theoretical_settings(settings) if self.job.theoretical else settings

    def estimate(self, client: Any, others: Sequence["_Group"]) -> Fit | PsfMap:
        if self.job.map_tile is not None:
            return self.fit_map(self.job.map_tile)
        exposures, errors = [], []
        for each in (self, *others):
            try:
                exposures.append(each.measured(client))
            except InputError as error:  # a blank field is no reason to give up on the others
                errors.append(str(error))
        if not exposures:
            raise InputError(errors[0])
        fit = self._fitted(partial(fit_psf, pool(exposures) if len(exposures) > 1 else exposures[0]))
        return replace(fit, notes=(_THEORETICAL, *fit.notes)) if self.job.theoretical else fit

    def _fitted(self, fit: Callable[[EstimateSettings], Found]) -> Found:
        may_change = self.job.auto_if_wrong and not self.stack.section
        return or_auto(fit, self.settings) if may_change else fit(self.settings)

    def measured(self, client: Any) -> Exposure:
        room = memory_budget(self.job.memory) // _BYTES_PER_PIXEL
        tile = self.shape
        if math.prod(tile) > min(room, _WHOLE_PIXELS):
            most = min(room, _WHOLE_PIXELS if len(tile) == 3 else _TILE_PIXELS)
            parts = divide(tile, (_DEPTH_WEIGHT, 0, 0)[-len(tile) :], most)
            tile = tuple(math.ceil(side / count) for side, count in zip(tile, parts, strict=True))
        boxes = [box for box in equal_tiles(self.box, tile) if self._holds_pixels(box)]
        enough = max(1, min(_MOST_PIECES, _MOST_PIXELS[len(tile)] // math.prod(tile)))
        if len(tile) == 3 and len(boxes) > enough:  # so few tiles could all miss the specimen
            boxes = sorted(boxes, key=self._busyness, reverse=True)[:enough]
        alone = len(boxes) == len(self.places) == 1  # not worth sending to a cluster
        return self._pool(boxes, enough, room // math.prod(tile), None if alone else client)

    def _busyness(self, box: Box) -> float:
        """Of a few planes of a volume's tile, in the middle frame."""
        place, depth = self.places[len(self.places) // 2], range(box[0].start, box[0].stop)
        mask, planes = self._mask(box), spread(len(depth), _PLANES_GLANCED_AT)
        pixels = np.concatenate(
            [self._read(place, (slice(depth[z], depth[z] + 1), *box[1:])) for z in planes]
        )
        return busyness(
            luminosity(pixels, self.layout), mask if mask is None or mask.ndim == 2 else mask[planes]
        )

    def fit_map(self, tile: int) -> PsfMap:
        """A map is measured on one image: the middle one, which is likeliest to be in focus."""
        need = math.prod(self.shape) * self.stack.size("S") * (self.stack.data.dtype.itemsize + 8)
        if need > (budget := memory_budget(self.job.memory)):
            raise InputError(
                f"A PSF map of this image needs about {readable_size(need)} of memory, and there is "
                f"{readable_size(budget)}. Measure one PSF for the whole image, or crop it."
            )
        image = self._read(self.places[len(self.places) // 2], self.box)
        return self._fitted(partial(estimate_map, image, tile=tile, axes=self.layout, mask=self.mask))

    def _pool(self, boxes: list[Box], enough: int, at_once: int, client: Any) -> Exposure:
        """Measure an even sample of the tiles of all images; more of them if too many are blank."""
        count = len(self.places) * len(boxes)
        found: dict[int, Exposure | InputError] = {}
        good: list[Exposure] = []
        sample, most = enough, min(count, _MOST_SEARCHED * enough)
        while len(found) < most and len(good) < enough / 2:
            tasks = []
            for index in sorted(set(spread(count, min(sample, most))) - set(found)):
                place, box = self.places[index // len(boxes)], boxes[index % len(boxes)]
                work = partial(
                    _measure,
                    settings=self.settings,
                    axes=self.layout,
                    mask=self._mask(box),
                    planes=(box[0].start, self.shape[0]),
                )
                tasks.append(Task(partial(self._read, place, box), work, partial(found.__setitem__, index)))
            run_tasks(tasks, _MEASURING, at_once=at_once, client=client)
            good = [piece for _, piece in sorted(found.items()) if isinstance(piece, Exposure)]
            sample *= _MOST_SEARCHED
        if not good:
            raise InputError(str(found[min(found)]))
        return pool(good) if len(good) > 1 else good[0]

    def _read(self, place: dict[str, int], box: Box) -> Array:
        report(READING)
        return self.stack.read({**place, **dict(zip(self.spatial, box, strict=True))}, self.layout)

    def _mask(self, box: Box) -> Array | None:
        if self.mask is None:
            return None
        part = [slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, self.box, strict=True)]
        return self.mask[tuple(part[-self.mask.ndim :])]

    def _holds_pixels(self, box: Box) -> bool:
        mask = self._mask(box)
        return mask is None or bool(mask.any())


def _measure(
    image: Array, *, settings: EstimateSettings, axes: str, mask: Array | None, planes: tuple[int, int]
) -> Exposure | InputError:
    """A blank tile or frame is no reason to give up on the others.

    `planes` are the tile's first one, and the number in its whole volume.
    """
    report(Progress(_MEASURING))
    try:
        found = prepare(image, periodic=settings.periodic, axes=axes, mask=mask)
    except InputError as error:
        return InputError(str(error))  # its traceback would keep the pixels in memory
    return found.within(*planes) if len(found.shape) == 3 else found


def _area(stack: Stack, job: Job, spatial: str) -> tuple[Box, Array | None]:
    """The box that the estimate looks at, and the mask cut to it."""
    depth, rows, columns = (stack.size(letter) for letter in "ZYX")
    top, bottom, left, right = job.region or (0, rows, 0, columns)
    if not (top < bottom <= rows and left < right <= columns):
        raise InputError(
            f"The region (rows {top} to {bottom}, columns {left} to {right}) is empty or leaves the image "
            f"of {rows} rows and {columns} columns. Choose one inside it."
        )
    box = (slice(0, depth), slice(top, bottom), slice(left, right))[-len(spatial) :]
    if job.mask is None:
        return box, None
    mask = np.asarray(job.mask, bool)
    if mask.shape in ((rows, columns), (depth, rows, columns)[-len(spatial) :]):
        mask = mask[..., top:bottom, left:right]
    elif mask.shape != (bottom - top, right - left):
        raise InputError(
            f"The mask has shape {mask.shape}, but a plane has {(rows, columns)}. Give a mask of that shape."
        )
    if not mask.any():
        raise InputError("The mask leaves no pixels. It must be true (not zero) where pixels may be used.")
    return box, mask


def _within(place: Place, done: int, total: int) -> AbstractContextManager[None]:
    """For one of several estimates, whose progress is a part of the whole."""

    def placed(record: object) -> object:
        if total == 1 or not isinstance(record, Progress):
            return record
        fraction = (done + (record.fraction or 0)) / total
        return replace(record, activity=f"{record.activity}: {place}", fraction=fraction)

    return relayed(placed)

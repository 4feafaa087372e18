"""The PSFs of a whole stack: one per channel, or one per channel and frame."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from .._arrays import Array
from .._caution import Caution
from ..psf import Fit, PsfMap

Psf = Fit | PsfMap | Array

_MOST_NAMED = 3  # channels and frames in one sentence


@dataclass(frozen=True, kw_only=True, eq=False)
class FitSet:
    """The PSFs of a stack. Made by `deconvolve_stack` and `load_fit`, not by hand.

    Attributes
    ----------
    fits
        `fits[channel][frame]` is a `Fit`, a `PsfMap` or a measured PSF. There is one frame if time was
        pooled. None marks data without a PSF, such as a blank frame or a skipped channel, which is
        passed through unchanged.
    channel_names
        Empty if the channels have no names.
    psf_spacing
        The pixel size of measured PSFs in µm, if it is known. A fit has its own.
    notes
        Plain sentences on what was assumed or left out.
    warnings
        The reasons to distrust the result: those of the notes that are such, those of every fit, and
        those of the restoration.
    """

    fits: tuple[tuple[Psf | None, ...], ...] = field(repr=False)
    channel_names: tuple[str, ...] = ()
    psf_spacing: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()
    # About one restoration and not about the PSFs, so neither saved nor passed on to other images.
    _of_result: tuple[str, ...] = field(default=(), repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each once, with the channels and frames that it concerns."""
        own = (note for note in self.notes if isinstance(note, Caution))
        return (*own, *_gathered(self, psf_warnings), *self._of_result)


def remarks(fits: FitSet) -> tuple[str, ...]:
    """The notes that are no warnings, and those of every fit."""
    own = (note for note in fits.notes if not isinstance(note, Caution))
    return (*own, *_gathered(fits, psf_notes))


def notes_on(fits: FitSet, channel: int, frame: int) -> tuple[str, ...]:
    """The set's notes, without those that are about other channels or frames."""
    several = len(fits.fits) > 1

    def concerns(note: str) -> bool:
        if not (where := re.match(r"In ((channel|frame) \d.*?): [A-Za-z]", note)):
            return True
        channels, frames = (
            set(map(int, re.findall(rf"(?:^|[;,] ){kind} (\d+)", where[1]))) for kind in ("channel", "frame")
        )
        return where[1].endswith(" more") or (
            (not channels or not several or channel in channels)
            and (not frames or len(fits.fits[0]) == 1 or frame in frames)
        )

    return tuple(filter(concerns, fits.notes))


def by_channel(sentences: Sequence[Sequence[str]], channel_names: tuple[str, ...]) -> tuple[str, ...]:
    """Each sentence once, with the channels that it concerns."""
    places: dict[str, list[str]] = {}
    for channel, own in enumerate(sentences):
        for sentence in own:
            place = describe_place(channel if len(sentences) > 1 else None, None, channel_names)
            places.setdefault(sentence, []).append(place)
    return tuple(placed(sentence, where) for sentence, where in places.items())


def as_fit_set(psf: FitSet | Psf) -> FitSet:
    return psf if isinstance(psf, FitSet) else FitSet(fits=((psf,),))


def entries(fits: FitSet) -> Iterator[tuple[int, int, Psf | None]]:
    """Channel, frame and PSF of each entry."""
    for channel, frames in enumerate(fits.fits):
        for frame, psf in enumerate(frames):
            yield channel, frame, psf


def measured_fits(psf: Psf | None) -> list[Fit]:
    """The fit itself, or those of a map's tiles that were not borrowed."""
    if isinstance(psf, PsfMap):
        return [fit for fit, borrowed in zip(psf.fits, psf.borrowed, strict=True) if not borrowed]
    return [psf] if isinstance(psf, Fit) else []


def psf_warnings(psf: Psf | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys(warning for fit in measured_fits(psf) for warning in fit.warnings))


def psf_notes(psf: Psf | None) -> tuple[str, ...]:
    """Of a map only what all its tiles say, since each has figures of its own."""
    first, *others = [fit.notes for fit in measured_fits(psf)] or [()]
    return tuple(note for note in first if all(note in notes for notes in others))


def place_name(fits: FitSet, channel: int, frame: int) -> str:
    return describe_place(
        channel if len(fits.fits) > 1 else None, frame if len(fits.fits[0]) > 1 else None, fits.channel_names
    )


def describe_place(channel: int | None, frame: int | None, channel_names: tuple[str, ...]) -> str:
    """Such as "channel 1 (GFP), frame 3". Counting starts at 0, as on napari's sliders."""
    parts = []
    if channel is not None:
        name = channel_names[channel] if channel < len(channel_names) else ""
        parts.append(f"channel {channel} ({name})" if name else f"channel {channel}")
    if frame is not None:
        parts.append(f"frame {frame}")
    return ", ".join(parts)


def _gathered(fits: FitSet, sentences: Callable[[Psf | None], tuple[str, ...]]) -> list[str]:
    places: dict[str, list[str]] = {}
    for channel, frame, psf in entries(fits):
        for sentence in sentences(psf):
            places.setdefault(sentence, []).append(place_name(fits, channel, frame))
    return [placed(sentence, where) for sentence, where in places.items()]


def placed(sentence: str, places: list[str]) -> str:
    named = "; ".join(places[:_MOST_NAMED]) + (
        f" and {len(rest)} more" if (rest := places[_MOST_NAMED:]) else ""
    )
    text = f"In {named}: {sentence}" if named else sentence
    return Caution(text, sentence.action, **sentence.remedy) if isinstance(sentence, Caution) else text

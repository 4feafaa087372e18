"""The PSFs of a whole stack: one per channel, or one per channel and frame."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from .._arrays import Array
from .._notes import Note, Place, as_notes, by_level, gathered
from ..psf import Fit, PsfMap
from ..restore import Treatment

Psf = Fit | PsfMap | Array


@dataclass(frozen=True, kw_only=True, eq=False)
class FitSet:
    """The PSFs of a stack. Made by `deconvolve_stack`, `estimate_together` and `load_fit`, not by hand.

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
    notes: tuple[Note, ...] = ()
    # About one restoration and not about the PSFs, so neither saved nor passed on to other images.
    _of_result: tuple[Note, ...] = field(default=(), repr=False)
    # Per channel, if they were measured on several images together. Every image is then restored like those.
    _treatments: tuple[Treatment | None, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", as_notes(self.notes))

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Each once, with the channels and frames that it concerns."""
        return (*by_level(self.notes)[0], *_of_the_psfs(self, psf_warnings), *self._of_result)


def treatments_of(fits: FitSet | Psf | None) -> tuple[Treatment | None, ...]:
    return fits._treatments if isinstance(fits, FitSet) else ()


def remarks(fits: FitSet) -> tuple[Note, ...]:
    """The notes that are no warnings, and those of every fit."""
    return (*by_level(fits.notes)[1], *_of_the_psfs(fits, psf_notes))


def notes_on(fits: FitSet, channel: int, frame: int) -> tuple[Note, ...]:
    """The set's notes, without those that are about other channels or frames."""
    place = place_in(fits, channel, frame)
    return tuple(note for note in fits.notes if note.concerns(place.channel, place.frame))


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


def psf_warnings(psf: Psf | None) -> tuple[Note, ...]:
    sentences = dict.fromkeys(warning for fit in measured_fits(psf) for warning in fit.warnings)
    return as_notes(sentences, is_warning=True)


def psf_notes(psf: Psf | None) -> tuple[Note, ...]:
    """Of a map only what all its tiles say, since each has figures of its own."""
    first, *others = [fit.notes for fit in measured_fits(psf)] or [()]
    return as_notes(note for note in first if all(note in notes for notes in others))


def place_in(fits: FitSet, channel: int, frame: int) -> Place:
    return Place.among(channel, len(fits.fits), fits.channel_names, frame, len(fits.fits[0]))


def _of_the_psfs(fits: FitSet, notes: Callable[[Psf | None], tuple[Note, ...]]) -> tuple[Note, ...]:
    return gathered((place_in(fits, channel, frame), notes(psf)) for channel, frame, psf in entries(fits))

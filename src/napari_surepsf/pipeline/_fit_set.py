"""The PSFs of a whole stack: one per channel, or one per channel and frame."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from .._arrays import Array
from ..estimation import Fit, PsfMap

Psf = Fit | PsfMap | Array


@dataclass(frozen=True, kw_only=True, eq=False)
class FitSet:
    """The PSFs of a stack. Made by `deconvolve_stack` and `load_fit`, not by hand.

    Attributes
    ----------
    fits
        `fits[channel][frame]` is a `Fit`, a `PsfMap` or a measured PSF. There is one frame if time was
        pooled. None marks data without a PSF, such as a blank frame, which is passed through unchanged.
    channel_names
        Empty if the channels have no names.
    psf_spacing
        The pixel size of measured PSFs in µm, if it is known. A fit has its own.
    notes
        Plain sentences on what was assumed or left out.
    """

    fits: tuple[tuple[Psf | None, ...], ...] = field(repr=False)
    channel_names: tuple[str, ...] = ()
    psf_spacing: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notes and every fit's warnings, each once, with the channels and frames that it concerns."""
        places: dict[str, list[str]] = {}
        for channel, frame, psf in entries(self):
            for warning in psf_warnings(psf):
                places.setdefault(warning, []).append(place_name(self, channel, frame))
        return self.notes + tuple(_placed(warning, where) for warning, where in places.items())


def as_fit_set(psf: FitSet | Psf) -> FitSet:
    return psf if isinstance(psf, FitSet) else FitSet(fits=((psf,),))


def entries(fits: FitSet) -> Iterator[tuple[int, int, Psf | None]]:
    """Channel, frame and PSF of each entry."""
    for channel, frames in enumerate(fits.fits):
        for frame, psf in enumerate(frames):
            yield channel, frame, psf


def psf_warnings(psf: Psf | None) -> tuple[str, ...]:
    if isinstance(psf, PsfMap):
        own = [fit for fit, borrowed in zip(psf.fits, psf.borrowed, strict=True) if not borrowed]
        return tuple(dict.fromkeys(warning for fit in own for warning in fit.warnings))
    return psf.warnings if isinstance(psf, Fit) else ()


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


def _placed(warning: str, places: list[str]) -> str:
    named = "; ".join(places[:3]) + (f" and {len(places) - 3} more" if len(places) > 3 else "")
    return f"In {named}: {warning}" if named else warning

"""What a check finds, and the figures that sum it up."""

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..exposure import Bead, Shift
from ..psf import Fit

_UNKNOWN = (math.nan,) * 3
_SD_PER_MAD = 1.4826  # of a normal distribution
_LEAST_FOR_TILT = 5  # beads


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelCheck:
    """Triples are in the order z, y, x, in the check's units, with NaN for what is not known.

    `steps` is the size of a voxel. `limit` is the FWHM that a perfect microscope would show of these beads.
    `fit` holds the wavefront. `shift` is from the check's reference channel, by the index in `used`.
    """

    index: int
    name: str
    beads: tuple[Bead, ...]
    steps: tuple[float, ...]
    plane: int = 0  # the one that was checked, of a stack too thin to be a volume
    spots: int = 0  # found, of which `beads` may be a sample
    wavelength: float | None = None
    modality: str | None = None
    limit: tuple[float, ...] = _UNKNOWN
    picture: Array | None = field(default=None, repr=False)  # of a typical bead
    fit: Fit | None = field(default=None, repr=False)
    shift: Shift | None = None

    @cached_property
    def used(self) -> tuple[Bead, ...]:
        return tuple(bead for bead in self.beads if not bead.left_out)

    @property
    def left_out(self) -> str:
        """Such as "2 saturated, 1 at the border"."""
        counts = Counter(bead.left_out for bead in self.beads if bead.left_out)
        return ", ".join(f"{count} {reason}" for reason, count in counts.most_common())

    @cached_property
    def pixels(self) -> Array:
        """The centres of the beads that are used, in pixels and planes."""
        return np.array([bead.centre for bead in self.used]).reshape(-1, 3)

    @property
    def centres(self) -> Array:
        return np.asarray(self.pixels * self.steps)

    @cached_property
    def widths(self) -> Array:
        return np.asarray(np.array([bead.fwhm for bead in self.used]).reshape(-1, 3) * self.steps)

    @property
    def fwhm(self) -> Array:
        return median(self.widths)

    @property
    def spread(self) -> Array:
        return spread(self.widths)

    @property
    def ratio(self) -> Array:
        return np.asarray(self.fwhm / self.limit)

    @property
    def shifts(self) -> Array:
        """A row per bead that the reference channel shows too. A plane has none along z."""
        if self.shift is None:
            return np.empty((0, 3))
        return np.where(np.isnan(self.fwhm), np.nan, self.shift.offsets * self.steps)

    @property
    def shift_in_widths(self) -> float:
        """The shift that a tenth of the beads exceed, each axis in units of its FWHM. Above 1 they double."""
        lengths = np.sqrt(np.nansum((self.shifts / self.fwhm) ** 2, axis=1))
        return float(np.quantile(lengths, 0.9)) if self.shift else math.nan

    @property
    def tilt(self) -> tuple[float, ...]:
        """dz/dy and dz/dx of the plane that fits the beads' foci best."""
        if len(self.used) < _LEAST_FOR_TILT or np.isnan(self.fwhm[0]):
            return _UNKNOWN[1:]
        centred = self.centres - self.centres.mean(axis=0)
        return tuple(np.linalg.lstsq(centred[:, 1:], centred[:, 0])[0].tolist())

    @property
    def strehl(self) -> float:
        return math.nan if self.fit is None or self.fit.strehl is None else self.fit.strehl


@dataclass(frozen=True, kw_only=True, eq=False)
class Check:
    """One bead image. `units` are "µm" or "px", along z, y and x; `shape` is in pixels and planes.

    `tolerance` is the largest ratio to the diffraction limit that passes. `reference` is the channel that
    shifts are measured from. `warnings` are reasons to distrust the figures, and `notes` are not.
    """

    name: str
    day: date
    microscope: str
    shape: tuple[int, ...]
    units: tuple[str, ...]
    channels: tuple[ChannelCheck, ...]
    reference: ChannelCheck
    tolerance: float
    na: float | None
    immersion_index: float | None
    pinhole: float | None
    bead_diameter: float | None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def axes(self) -> dict[str, int]:
        """The letters in the order in which widths are listed, each with its place in a triple."""
        return {"x": 2, "y": 1, "z": 0} if self.shape[0] > 1 else {"x": 2, "y": 1}

    @property
    def measured(self) -> tuple[ChannelCheck, ...]:
        return tuple(channel for channel in self.channels if channel.used)


def median(rows: Array) -> Array:
    return np.asarray(np.median(rows, axis=0) if len(rows) else _UNKNOWN)


def spread(rows: Array) -> Array:
    """The standard deviation, from the median absolute deviation, which a few odd beads do not move."""
    return np.asarray(_SD_PER_MAD * median(abs(rows - median(rows))) if len(rows) > 2 else _UNKNOWN)

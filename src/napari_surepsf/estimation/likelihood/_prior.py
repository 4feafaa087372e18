"""What specimens' spectra look like: a power law that may bend, ripple and depend on direction.

The logarithm of the spectrum is a sum of smooth terms whose coefficients have Gaussian priors. Frequency
is counted from the edge of the signal band, so nothing here depends on the pixel size. Whatever these
terms could mimic of the blur ends up in the fit's uncertainty.
"""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ...models import Frequencies


@dataclass(frozen=True, kw_only=True)
class Habit:
    """Means and standard deviations for one kind of specimen, in natural logarithms of power."""

    slope: float  # power falls as 1 / k**slope at the band's edge
    slope_spread: float
    bend: float  # how much steeper that gets per e-fold of frequency
    bend_spread: float
    ripple: float  # bumps about half an e-fold wide
    direction: float  # preferred orientations, the same at all frequencies
    direction_ripple: float  # and their change with frequency
    roughness: float  # what is left from cell to cell


HABITS = {
    "continuous": Habit(
        slope=2.6,
        slope_spread=0.5,
        bend=0.35,
        bend_spread=0.25,
        ripple=0.2,
        direction=0.4,
        direction_ripple=0.2,
        roughness=0.2,
    ),
    "filaments": Habit(
        slope=2.0,
        slope_spread=0.6,
        bend=0.35,
        bend_spread=0.25,
        ripple=0.15,
        direction=0.6,
        direction_ripple=0.15,
        roughness=0.2,
    ),
    "points": Habit(
        slope=0.0,
        slope_spread=0.03,
        bend=0.0,
        bend_spread=0.01,
        ripple=0.01,
        direction=0.01,
        direction_ripple=0.01,
        roughness=0.1,
    ),
}
_LEVEL_SPREAD = 30.0
_REACH = 2.5  # e-folds below the band's edge; coarser structure says little about the blur


@dataclass(frozen=True)
class Prior:
    """log spectrum = mean + coefficients @ terms, with standard normal coefficients."""

    mean: Array
    terms: Array  # (terms, cells); the first is the overall level
    roughness: Array
    scale: Array  # per cell, log(frequency / the band's edge)


def specimen_prior(
    frequencies: Frequencies, stretch: Array, edge: float, habit: Habit, *, halo: bool = False
) -> Prior:
    """`stretch` turns each axis's frequency into cycles per mean lateral pixel.

    With `halo`, coarse structure is taken for the PSF's where the specimen is known to have none.
    """
    *axial, y, x = (axis * factor for axis, factor in zip(frequencies, stretch, strict=True))
    radius = np.sqrt(y**2 + x**2 + sum(z**2 for z in axial))
    scale = np.log(radius / edge)
    near = scale.clip(-_REACH - 1, 1)
    turn = ((x + 1j * y) / radius) ** 2
    harmonics = [
        part * share for wave, share in ((turn, 1), (turn**2, 0.7)) for part in (wave.real, wave.imag)
    ]
    harmonics += [share * np.cos(n * np.arccos(z / radius)) for z in axial for n, share in ((2, 2), (4, 0.7))]
    terms = [
        np.full(len(scale), _LEVEL_SPREAD),
        habit.slope_spread * scale,
        habit.bend_spread * near**2 / 2,
        *(habit.ripple * _bumps(scale, 0.5)),
        *(habit.direction * harmonic for harmonic in harmonics),
        *(habit.direction_ripple * bump * harmonic for bump in _bumps(scale, 1) for harmonic in harmonics),
    ]
    trusted = _REACH + 0.5 if halo and habit.slope == 0 else _REACH - 0.5
    roughness = habit.roughness + np.maximum(-trusted - scale, 0) * 2
    return Prior(-habit.slope * scale - habit.bend * near**2 / 2, np.array(terms), roughness, scale)


def known_prior(spectrum: Array) -> Prior:
    """A spectrum that is given, up to its level."""
    flat = np.zeros(len(spectrum))
    return Prior(np.log(spectrum), np.full((1, len(spectrum)), _LEVEL_SPREAD), flat + 0.1, flat)


def _bumps(scale: Array, width: float) -> Array:
    """Gaussians whose squares sum to about one."""
    centres = np.arange(-_REACH, 0.75, width)[:, None]
    bumps: Array = np.exp(-(((scale - centres) / width) ** 2)) / 1.25**0.5
    return bumps

"""What specimens' spectra look like: a power law that may bend, ripple and depend on direction.

The logarithm of the spectrum is a sum of smooth terms whose coefficients have Gaussian priors. Frequency
is counted from the edge of the signal band, so nothing here depends on the pixel size. Whatever these
terms could mimic of the blur ends up in the fit's uncertainty.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Array
from ..optics import Frequencies
from ._aliasing import Folding


@dataclass(frozen=True, kw_only=True)
class SpecimenKind:
    """Means and standard deviations for one kind of specimen, in natural logarithms of power."""

    slope: float  # power falls as 1 / k**slope at the band's edge
    slope_spread: float
    bend: float  # how much steeper that gets per e-fold of frequency
    bend_spread: float
    ripple: float  # bumps about half an e-fold wide
    direction: float  # preferred orientations, the same at all frequencies
    direction_ripple: float  # and their change with frequency
    roughness: float  # what is left from sector to sector


_CONTINUOUS = SpecimenKind(
    slope=2.6,
    slope_spread=0.5,
    bend=0.35,
    bend_spread=0.25,
    ripple=0.2,
    direction=0.4,
    direction_ripple=0.2,
    roughness=0.2,
)
_IN_A_PLANE = {
    "continuous": _CONTINUOUS,
    # Scattered bodies of many sizes: flat where they seem points, and steep where their edges show.
    "puncta": replace(_CONTINUOUS, bend=0.7),
    "filaments": replace(_CONTINUOUS, slope=2.0, ripple=0.15, direction=0.6),
    "points": SpecimenKind(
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
# Solid bodies fall more steeply in a volume than in a section of it (Porod's law), and the spectra of a
# volume's bodies, filaments and spots differ more, so that their sum strays further from one power law.
_IN_A_VOLUME = _IN_A_PLANE | {"continuous": replace(_CONTINUOUS, slope=3.0, ripple=0.3)}
SPECIMEN_KINDS = {2: _IN_A_PLANE, 3: _IN_A_VOLUME}  # by the number of axes
_LEVEL_SPREAD = 30.0
_LEAST_SPREAD = 0.03  # of the spots' widths, as a share
_REACH = 2.5  # e-folds below the band's edge; coarser structure says little about the blur


@dataclass(frozen=True)
class SpotWidths:
    """What the narrower spots say of the PSF."""

    count: int
    widths: Array  # their FWHM in pixels, along y and x
    unevenness: float  # how far spots differ in size beyond what noise and neighbours explain, as a share
    error: float  # of the widths' logarithms

    def residuals(self, widths: Array) -> Array:
        """By how many standard deviations a PSF's widths miss these. Both axes together count once."""
        own_size = self.unevenness / 2  # where spots differ, even the narrow ones have a size
        excess = np.log(widths / self.widths) + own_size
        spread = 2**0.5 * (np.hypot(_LEAST_SPREAD, self.error) + own_size)
        return excess / spread


@dataclass(frozen=True)
class Prior:
    """log spectrum = mean + coefficients @ terms, with standard normal coefficients."""

    mean: Array
    terms: Array  # (terms, sectors); the first is the overall level
    roughness: Array
    scale: Array  # per sector, log(frequency / the band's edge)
    spots: SpotWidths | None = None  # where their widths count too
    # For a continuous model: the mean, and the leading terms that are round, at the folding's frequencies.
    folding: Folding | None = None
    continuous_mean: Array = field(default_factory=lambda: np.zeros(0))
    continuous_terms: Array = field(default_factory=lambda: np.zeros((0, 0)))


def specimen_prior(
    frequencies: Frequencies,
    stretch: Array,
    edge: float,
    kind: SpecimenKind,
    *,
    halo: bool = False,
    folding: Folding | None = None,
) -> Prior:
    """`stretch` turns each axis's frequency into cycles per lateral pixel.

    With `halo`, coarse structure is taken for the PSF's where the specimen is known to have none.
    """
    scale, mean, terms = _round_terms(frequencies, stretch, edge, kind)
    y, x = (axis * factor for axis, factor in zip(frequencies[-2:], stretch[-2:], strict=True))
    turn = ((x + 1j * y) / (edge * np.exp(scale))) ** 2
    harmonics = [
        part * share for wave, share in ((turn, 1), (turn**2, 0.7)) for part in (wave.real, wave.imag)
    ]
    terms = np.vstack([terms, *_directed(harmonics, scale, kind)])
    trusted = _REACH + 0.5 if halo and kind.slope == 0 else _REACH - 0.5
    prior = Prior(mean, terms, kind.roughness + np.maximum(-trusted - scale, 0) * 2, scale)
    if folding is None:
        return prior
    _, mean, terms = _round_terms(folding.frequencies, stretch, edge, kind)
    return replace(prior, folding=folding, continuous_mean=mean, continuous_terms=terms)


def known_prior(spectrum: Array, folding: Folding | None = None) -> Prior:
    """A spectrum that is given on the pixel grid, up to its level."""
    flat, count = np.zeros(len(spectrum)), len(folding.frequencies[0]) if folding else 0
    level = np.full((1, len(spectrum)), _LEVEL_SPREAD)
    return Prior(
        np.log(spectrum), level, flat + 0.1, flat, None, folding, np.zeros(count), np.zeros((0, count))
    )


def _round_terms(
    frequencies: Frequencies, stretch: Array, edge: float, kind: SpecimenKind
) -> tuple[Array, Array, Array]:
    """The scale, the mean and the terms that do not depend on the direction in the plane."""
    *axial, y, x = (axis * factor for axis, factor in zip(frequencies, stretch, strict=True))
    radius = np.sqrt(y**2 + x**2 + sum(z**2 for z in axial))
    scale = np.log(radius / edge)
    near = scale.clip(-_REACH - 1, 1)
    harmonics = [share * np.cos(n * np.arccos(z / radius)) for z in axial for n, share in ((2, 2), (4, 0.7))]
    terms = [
        np.full(len(scale), _LEVEL_SPREAD),
        kind.slope_spread * scale,
        kind.bend_spread * near**2 / 2,
        *(kind.ripple * _bumps(scale, 0.5)),
        *_directed(harmonics, scale, kind),
    ]
    return scale, -kind.slope * scale - kind.bend * near**2 / 2, np.array(terms)


def _directed(harmonics: list[Array], scale: Array, kind: SpecimenKind) -> list[Array]:
    return [
        *(kind.direction * harmonic for harmonic in harmonics),
        *(kind.direction_ripple * bump * harmonic for bump in _bumps(scale, 1) for harmonic in harmonics),
    ]


def _bumps(scale: Array, width: float) -> Array:
    """Gaussians whose squares sum to about one."""
    centres = np.arange(-_REACH, 0.75, width)[:, None]
    return np.exp(-(((scale - centres) / width) ** 2)) / 1.25**0.5

"""The focus of an objective, by vectorial diffraction, and the transforms of such round patterns.

Lengths are the pupil's own: radii count in λ / NA, and defocus in waves at the pupil's edge. A freely turning
dipole gives the intensity |I₀|² + 2|I₁|² + |I₂|² of Richards and Wolf (1959, Proc. R. Soc. A 253, 358). A
specimen whose refractive index is not the immersion's adds the path difference of Gibson and Lanni (1991,
J. Opt. Soc. Am. A 8, 1601).
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from .._arrays import Array

_FADED_SHARE = 0.25  # of the reach, over which a pattern fades out so that its end is no edge
_EVIDENT = 0.07  # waves RMS


@dataclass(frozen=True)
class Rings:
    """Where to sample a round pattern that holds no frequency above `band`, out to the radius `reach`.

    At the zeros of J₀ the sum over rings is the Hankel integral exactly, with the fewest samples.
    """

    reach: float
    band: float

    @cached_property
    def _zeros(self) -> Array:
        return _bessel_zeros(math.ceil(2 * self.reach * self.band))

    @cached_property
    def radii(self) -> Array:
        return self._zeros / (2 * np.pi * self.band)

    @cached_property
    def areas(self) -> Array:
        fading = np.clip((1 - self.radii / self.reach) / _FADED_SHARE, 0, 1)
        areas: Array = np.sin(np.pi / 2 * fading) ** 2 / (np.pi * (self.band * special.j1(self._zeros)) ** 2)
        return areas

    @cached_property
    def frequencies(self) -> Array:
        return self._zeros / (2 * np.pi * self.reach)

    @cached_property
    def frequency_areas(self) -> Array:
        areas: Array = 1 / (np.pi * (self.reach * special.j1(self._zeros)) ** 2)
        return areas

    @cached_property
    def forward(self) -> Array:
        """`pattern @ forward` is its transform at `frequencies`."""
        return self.transform(self.frequencies)

    @cached_property
    def backward(self) -> Array:
        return self.inverse(self.radii)

    def transform(self, frequencies: Array) -> Array:
        matrix: Array = self.areas[:, None] * special.j0(2 * np.pi * np.outer(self.radii, frequencies))
        matrix *= frequencies < self.band
        return matrix

    def inverse(self, radii: Array) -> Array:
        matrix: Array = special.j0(2 * np.pi * np.outer(self.frequencies, radii))
        matrix *= self.frequency_areas[:, None] * (radii < self.reach)
        return matrix


@dataclass(frozen=True, kw_only=True)
class Pupil:
    sine: float  # of the half angle of the cone of light: NA / immersion index
    spherical: float = 0.0  # waves RMS; above zero, the outer rays meet at positive defocus
    specimen_sine: float = 0.0  # the same within the specimen, which sets the aberration's shape


def intensity(pupil: Pupil, rings: Rings, defocus: Array, colour: float = 1.0) -> Array:
    """(defocus, radii), with unit power in each plane. `colour` is the unit wavelength over this one."""
    cycles = colour * (rings.reach + 1.5 * abs(defocus).max() + 8 * pupil.spherical)
    count = 32 * math.ceil((1.6 * cycles + 12) / 32)
    radius, weights = gauss_nodes(count)
    sin = pupil.sine * radius
    cos = np.sqrt(1 - sin**2)
    sag = radius**2 * (1 + math.sqrt(1 - pupil.sine**2)) / (1 + cos)
    path = np.outer(defocus, sag)
    amplitudes = _amplitudes(sin, sin)
    if pupil.spherical:
        inner = pupil.specimen_sine * radius
        path += pupil.spherical * _mismatch_path(inner, sag, weights * radius)
        # Only an aberration shows that there is an interface, whose transmission then counts too.
        amplitudes -= np.expm1(-((pupil.spherical / _EVIDENT) ** 2)) * (_amplitudes(sin, inner) - amplitudes)
    phase = 2 * np.pi * colour * path
    waves = np.concatenate([np.cos(phase), np.sin(phase)])
    total = np.zeros((len(waves), len(rings.radii)))
    for amplitude, bessel in zip(amplitudes, _bessels(count, rings, colour), strict=True):
        total += np.square((waves * (amplitude * weights * radius)) @ bessel)
    power = np.sum(amplitudes**2 * weights * radius) / (2 * np.pi * colour**2)
    pattern: Array = (total[: len(defocus)] + total[len(defocus) :]) / power
    return pattern


def _amplitudes(outer: Array, inner: Array) -> Array:
    """Of the three integrals, for rays with these sines in the immersion and in the specimen."""
    cos_outer, cos_inner = np.sqrt(1 - outer**2), np.sqrt(1 - inner**2)
    ratio = outer / inner  # the specimen's index over the immersion's
    s, p = 2 / (ratio * cos_inner + cos_outer), 2 / (cos_inner + ratio * cos_outer)  # Fresnel's, over cos
    amplitudes: Array = np.array([s + p * cos_inner, 2**0.5 * p * inner, s - p * cos_inner])
    amplitudes *= np.sqrt(cos_outer)
    return amplitudes


def _mismatch_path(sin: Array, sag: Array, areas: Array) -> Array:
    """What refocusing leaves of the extra path through the specimen, scaled to one wave RMS."""
    path = np.sqrt(1 - sin**2)
    shares = areas / areas.sum()
    path, sag = path - path @ shares, sag - sag @ shares
    path -= sag * ((path * sag) @ shares) / (sag**2 @ shares)
    scaled: Array = path / np.sqrt(path**2 @ shares) * -np.sign(path[-1])
    return scaled


@lru_cache(32)
def gauss_nodes(count: int) -> tuple[Array, Array]:
    """With their weights, from zero to one."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


@lru_cache(32)
def _bessel_zeros(count: int) -> Array:
    zeros: Array = special.jn_zeros(0, count)
    return zeros


@lru_cache(16)
def _bessels(count: int, rings: Rings, colour: float) -> tuple[Array, Array, Array]:
    argument = 2 * np.pi * colour * np.outer(gauss_nodes(count)[0], rings.radii)
    zeroth, first = special.j0(argument), special.j1(argument)
    return zeroth, first, 2 * first / argument - zeroth

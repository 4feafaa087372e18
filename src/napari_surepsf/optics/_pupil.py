"""The focus of an objective, by vectorial diffraction, and the transforms of such round patterns.

Lengths are the pupil's own: radii count in λ / NA, and defocus in waves at the pupil's edge. A freely turning
dipole gives the intensity |I₀|² + 2|I₁|² + |I₂|² of Richards and Wolf (1959, Proc. R. Soc. A 253, 358). A
specimen whose refractive index is not the immersion's adds the path difference of Gibson and Lanni (1991,
J. Opt. Soc. Am. A 8, 1601).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from .._arrays import Array

_FADED_SHARE = 0.25  # of the reach, over which a pattern fades out so that its end is no edge
KNOTS, _KNOTS_REACH = 14, 1.08  # per side of the pupil's maps, and the last one's place in radii
_EVIDENT = 0.07  # waves RMS
MISMATCH = (1.0, 0.0, 0.0)  # the profile of a specimen whose refractive index is not the immersion's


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
        return np.sin(np.pi / 2 * fading) ** 2 / (np.pi * (self.band * special.j1(self._zeros)) ** 2)

    @cached_property
    def frequencies(self) -> Array:
        return self._zeros / (2 * np.pi * self.reach)

    @cached_property
    def frequency_areas(self) -> Array:
        return 1 / (np.pi * (self.reach * special.j1(self._zeros)) ** 2)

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
    """What is round about a pupil. Its methods take radii from zero to one, the rim of the part in use."""

    sine: float  # of the half angle of the cone of light: NA / immersion index
    spherical: float = 0.0  # waves RMS; above zero, the outer rays meet at positive defocus
    specimen_sine: float = 0.0  # the same within the specimen, which sets the aberration's shape
    # The spherical aberration's shape: shares of an index mismatch and of Zernike's two round terms.
    profile: tuple[float, float, float] = MISMATCH
    apodisation: float = 0.0  # the amplitude falls to the rim by this many e-folds

    def sag(self, radius: Array) -> Array:
        """The path of one wave of defocus."""
        rim, cos = math.sqrt(1 - self.sine**2), np.sqrt(1 - (self.sine * radius) ** 2)
        return radius**2 * (1 + rim) / (1 + cos)

    def shapes(self, radius: Array) -> Array:
        """What refocusing leaves of the three paths that `profile` mixes; the first has one wave RMS."""
        nodes, areas = _disc()
        both = np.concatenate([nodes, radius.ravel()])
        mismatch = np.sqrt(1 - (self.specimen_sine * both) ** 2)
        paths = np.array([mismatch, *(zernike(name, both) for name in ROUND_TERMS)])
        focus, root = np.array([both**0, self.sag(both)]), np.sqrt(areas)
        inside = slice(len(nodes))
        paths -= np.linalg.lstsq((focus[:, inside] * root).T, (paths[:, inside] * root).T)[0].T @ focus
        paths[0] /= math.copysign(math.sqrt(paths[0, inside] ** 2 @ areas), paths[0, inside][-1]) or 1
        return paths[:, len(nodes) :].reshape(3, *radius.shape)

    def rms(self, shares: Sequence[float]) -> float:
        """Of this mixture of the three shapes."""
        return float(np.linalg.norm(shares @ self._weighted_shapes))

    @property
    def shares(self) -> Array:
        """The waves of each of the three shapes."""
        if not self.spherical:
            return np.zeros(3)
        return np.multiply(self.profile, self.spherical / self.rms(self.profile))

    @property
    def as_zernike(self) -> Array:
        """`shares @ as_zernike` are the two round Zernike terms that come closest to that mixture."""
        mismatch, *terms = self._weighted_shapes
        return np.vstack([np.linalg.lstsq(np.transpose(terms), mismatch)[0], np.eye(2)])

    @cached_property
    def _weighted_shapes(self) -> Array:
        nodes, areas = _disc()
        return self.shapes(nodes) * np.sqrt(areas)

    def path(self, radius: Array) -> Array:
        """The spherical aberration, in waves."""
        return np.tensordot(self.shares, self.shapes(radius), 1) if self.spherical else 0 * radius

    def amplitudes(self, radius: Array) -> Array:
        """Of Richards and Wolf's three integrals."""
        radius = np.maximum(radius, 1e-6)
        sin = self.sine * radius
        amplitudes = _amplitudes(sin, sin)
        if mismatch := self.shares[0]:
            # Only an aberration shows that there is an interface, whose transmission then counts too.
            through = _amplitudes(sin, self.specimen_sine * radius)
            amplitudes -= np.expm1(-((mismatch / _EVIDENT) ** 2)) * (through - amplitudes)
        amplitudes *= np.exp(-self.apodisation * radius**2)
        return amplitudes


def intensity(pupil: Pupil, rings: Rings, defocus: Array, colour: float = 1.0) -> Array:
    """(defocus, radii), with unit power in each plane. `colour` is the unit wavelength over this one."""
    cycles = colour * (rings.reach + 1.5 * abs(defocus).max() + 8 * abs(pupil.spherical))
    count = 32 * math.ceil((1.6 * cycles + 12) / 32)
    radius, weights = gauss_nodes(count)
    amplitudes = pupil.amplitudes(radius)
    phase = 2 * np.pi * colour * (np.outer(defocus, pupil.sag(radius)) - pupil.path(radius))
    waves = np.concatenate([np.cos(phase), np.sin(phase)])
    total = np.zeros((len(waves), len(rings.radii)))
    for amplitude, bessel in zip(amplitudes, _bessels(count, rings, colour), strict=True):
        total += np.square((waves * (amplitude * weights * radius)) @ bessel)
    power = np.sum(amplitudes**2 * weights * radius) / (2 * np.pi * colour**2)
    return (total[: len(defocus)] + total[len(defocus) :]) / power


def _amplitudes(outer: Array, inner: Array) -> Array:
    """Of the three integrals, for rays with these sines in the immersion and in the specimen."""
    cos_outer, cos_inner = np.sqrt(1 - outer**2), np.sqrt(1 - inner**2)
    ratio = outer / inner  # the specimen's index over the immersion's
    s, p = 2 / (ratio * cos_inner + cos_outer), 2 / (cos_inner + ratio * cos_outer)  # Fresnel's, over cos
    amplitudes: Array = np.array([s + p * cos_inner, 2**0.5 * p * inner, s - p * cos_inner])
    amplitudes *= np.sqrt(cos_outer)
    return amplitudes


def _disc() -> tuple[Array, Array]:
    """Radii, and the shares of the disc's area that they stand for."""
    nodes, weights = gauss_nodes(96)
    return nodes, 2 * nodes * weights


@lru_cache(32)
def gauss_nodes(count: int) -> tuple[Array, Array]:
    """With their weights, from zero to one."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


@lru_cache(32)
def _bessel_zeros(count: int) -> Array:
    return special.jn_zeros(0, count)


@lru_cache(16)
def _bessels(count: int, rings: Rings, colour: float) -> tuple[Array, Array, Array]:
    argument = 2 * np.pi * colour * np.outer(gauss_nodes(count)[0], rings.radii)
    zeroth, first = special.j0(argument), special.j1(argument)
    return zeroth, first, 2 * first / argument - zeroth


# Zernike's polynomials, by the names of the aberrations that they stand for.

# Radial order and turns around the pupil: the cosine for turns above zero, the sine for those below.
ZERNIKE: Mapping[str, tuple[int, int]] = {
    "astigmatism": (2, 2),
    "oblique astigmatism": (2, -2),
    "coma x": (3, 1),
    "coma y": (3, -1),
    "trefoil": (3, 3),
    "oblique trefoil": (3, -3),
    "spherical": (4, 0),
    "secondary spherical": (6, 0),
    "secondary astigmatism": (4, 2),
    "oblique secondary astigmatism": (4, -2),
    "quadrafoil": (4, 4),
    "oblique quadrafoil": (4, -4),
    "secondary coma x": (5, 1),
    "secondary coma y": (5, -1),
}
ROUND_TERMS = ("spherical", "secondary spherical")


def zernike(name: str, radius: Array, angle: Array | float = 0.0) -> Array:
    """With unit RMS over the unit disc (Noll 1976). The angle runs from +x towards +y."""
    order, turns = ZERNIKE[name]
    above, below = (order + abs(turns)) // 2, (order - abs(turns)) // 2
    radial = sum(
        (-1) ** k * math.comb(order - k, k) * math.comb(order - 2 * k, below - k) * radius ** (order - 2 * k)
        for k in range(min(above, below) + 1)
    )
    around = np.sin(-turns * angle) if turns < 0 else np.cos(turns * angle)
    return math.sqrt((order + 1) * (2 if turns else 1)) * radial * around


# What a lens does to the pupil beyond a model's own parameters.


@dataclass(frozen=True, kw_only=True)
class Aberration:
    """Paths are in waves of the light that forms the pattern, which for two photons is the laser's."""

    terms: tuple[tuple[str, float], ...] = ()  # Zernike's, by name, except the round ones
    profile: tuple[float, float, float] = MISMATCH  # the shape that the parameter `spherical` scales
    # Only beads show the rest. The amplitude falls from the pupil's centre to its rim by this many e-folds,
    apodisation: float = 0.0
    # and the focus moves sideways by (y, x) in λ / NA for each wave of defocus.
    drift: tuple[float, float] = (0.0, 0.0)
    # Smooth maps over the pupil, each as KNOTS × KNOTS heights row by row: of the path, and of the
    # amplitude's logarithm.
    ripples: tuple[float, ...] = ()
    shading: tuple[float, ...] = ()

    @property
    def is_round(self) -> bool:
        return not (self.terms or any(self.drift) or self.ripples)

    def maps(self, places: Array) -> Array:
        """(2, y, x): the ripples and the shading at these places along both axes, in radii."""
        heights = np.reshape([self.ripples, self.shading], (2, KNOTS, KNOTS))
        return knots(places) @ heights @ knots(places).T


def knots(places: Array) -> Array:
    """(places, KNOTS): the bells that a pupil's maps are made of, along y or x. They add up to one."""
    centres, step = np.linspace(-_KNOTS_REACH, _KNOTS_REACH, KNOTS, retstep=True)
    return np.exp(-(((places[:, None] - centres) / (0.75 * step)) ** 2) / 2) / (0.75 * math.sqrt(2 * np.pi))

"""The focus of a pupil that need not be round, and its gradient by the pupil's phase.

Lengths are those of `_pupil`. The field at (defocus, y, x) is the sum over the pupil's points ρ of
amplitude · exp 2πi (path − defocus · sag + ρ · (y, x)). The sum is two matrix products, so the grid in the
focus is free of the grid in the pupil.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from .._arrays import Array
from ._kernels import profile_fwhm
from ._pupil import Aberration, Pupil, knots, zernike

# A sampled pupil's focus repeats. Rays that land beyond the grid are faded out, between these multiples of
# its reach, before they can come back in from the other side.
_LAST_WHOLE_RAY, _LAST_RAY, _PERIOD = 1.1, 1.6, 2.6
_SAMPLES_PER_WAVE, _FOR_A_STEEP_RIM = 130, 48  # along the radius: for spherical aberration, and at most
_FADED_SHARE = 0.4  # of the grid's reach


@dataclass(frozen=True, eq=False)
class FocalGrid:
    """Evenly spaced places around the focus: waves of defocus, and λ / NA along both y and x."""

    defocus: Array
    across: Array
    faded: float = _FADED_SHARE  # of the reach

    @classmethod
    def spanning(cls, reach: Sequence[float], rates: Sequence[float], centre: float = 0.0) -> "FocalGrid":
        """With this (axial, lateral) reach to either side, and at least so many samples per unit."""
        halves = (math.ceil(far * rate) for far, rate in zip(reach, rates, strict=True))
        axial, lateral = (np.linspace(-far, far, 2 * n + 1) for far, n in zip(reach, halves, strict=True))
        return cls(centre + axial, lateral)

    @property
    def step(self) -> float:
        return float(self.across[1] - self.across[0])

    @property
    def axes(self) -> tuple[Array, Array, Array]:
        """Distances from the grid's centre along z, y and x."""
        return self.defocus - self.defocus.mean(), self.across, self.across

    def unfaded(self, axis: int) -> float:
        """How far from the centre the pattern is whole."""
        return float(self.axes[axis][-1]) * (1 - self.faded)

    def fading(self, axis: int, distances: Array) -> Array:
        """One around the centre, and zero from the grid's edge on."""
        reach = self.axes[axis][-1]
        inset = np.clip((1 - abs(distances) / reach) / self.faded, 0, 1) if reach else distances * 0 + 1
        return np.sin(np.pi / 2 * inset) ** 2


@dataclass(frozen=True, eq=False)
class Intensity:
    """An intensity on the grid, which can pass a gradient by itself back to what was added to the pupil."""

    value: Array
    back: Callable[[Array], Array]

    def __add__(self, other: "Intensity") -> "Intensity":
        return Intensity(self.value + other.value, lambda slope: self.back(slope) + other.back(slope))

    def __mul__(self, other: "Intensity | Array") -> "Intensity":
        if isinstance(other, Intensity):
            one, two = self.value, other.value
            return Intensity(one * two, lambda slope: self.back(slope * two) + other.back(slope * one))
        factor = other.astype(np.float32)
        return Intensity(self.value * factor, lambda slope: self.back(slope * factor))

    def squared(self) -> "Intensity":
        return Intensity(self.value**2, lambda slope: self.back(2 * slope * self.value))


class WholePupil:
    """A round pupil, sampled on a square grid so that any path can be added to it.

    With `vectorial=False` one field stands for the dipole's five. That is five times as fast, and leaves the
    transfer function's phase almost as it is.
    """

    def __init__(
        self, pupil: Pupil, grid: FocalGrid, *, vectorial: bool = True, drift: tuple[float, float] = (0, 0)
    ) -> None:
        self.grid, self.round, self._drift = grid, pupil, drift
        steep = min(_SAMPLES_PER_WAVE * abs(pupil.spherical) * (1 + 3 * vectorial), _FOR_A_STEEP_RIM)
        half = math.ceil(max(_PERIOD * grid.across[-1], steep))
        self._places = np.arange(-half, half + 1) / half
        self.y, self.x = np.meshgrid(self._places, self._places, indexing="ij")
        distance, self._angle = np.hypot(self.y, self.x), np.arctan2(self.y, self.x)
        self.opening = np.clip((1 - distance) * half + 0.5, 0, 1)
        self.radius = np.minimum(distance, 1)
        self.sag = pupil.sag(self.radius)
        amplitudes = pupil.amplitudes(self.radius)
        self.power = np.sum(amplitudes**2, axis=0) * self.opening
        fields = np.sqrt(np.sum(amplitudes**2, axis=0))[None]
        if vectorial:
            turned = [amplitudes[n] * wave(n * self._angle) for n in (1, 2) for wave in (np.cos, np.sin)]
            fields = np.array([amplitudes[0], *turned])
        self._fields = (fields * self.opening / (half * np.sqrt(self.power.sum()))).astype(np.float32)
        self._added: Array = np.zeros(distance.shape)
        self._beams: dict[float, tuple[Array, Array]] = {}

    def with_added(self, path: Array) -> "WholePupil":
        """The round pupil with this further path, in waves. An imaginary part is a log amplitude."""
        changed = copy(self)
        changed._added = path
        return changed

    def terms(self, names: Sequence[str]) -> Array:
        """Zernike's terms without the tilt and the defocus in them, so that the focus stays in its place."""
        paths = np.array([zernike(name, self.radius, self._angle) for name in names])
        shifts = np.array([self.sag**0, self.y, self.x, self.sag]).reshape(4, -1)
        weighted = shifts * self.opening.ravel()
        amounts = np.linalg.solve(weighted @ shifts.T, weighted @ paths.reshape(len(names), self.sag.size).T)
        return paths - (amounts.T @ shifts).reshape(-1, *self.sag.shape) if names else paths

    def steep_rim(self) -> Array:
        """What the round pupil's index mismatch has beyond Zernike's two round terms."""
        mismatch, *terms = self.round.shapes(self.radius)
        return np.asarray(
            self.round.shares[0] * (mismatch - np.tensordot(self.round.as_zernike[0], terms, 1))
        )

    def path(self, terms: Mapping[str, float]) -> Array:
        return np.tensordot(list(terms.values()), self.terms(list(terms)), 1) if terms else 0 * self.sag

    def departure(self, aberration: Aberration) -> Array:
        """All that the aberration adds to the round pupil. Shading moves light about, and takes none away."""
        added = self.path(dict(aberration.terms)).astype(complex)
        if aberration.ripples:
            ripples, shading = aberration.maps(self._places)
            shading -= np.log(np.average(np.exp(2 * shading), weights=self.power)) / 2
            added += ripples + 1j * shading
        return added

    def by_knots(self, gradient: Array, added: Array) -> Array:
        """From a gradient by a `departure` to that by the heights of its ripples and its shading."""
        light = self.power * np.exp(2 * added.imag)
        by_shading = gradient.imag - gradient.imag.sum() * light / light.sum()
        return knots(self._places).T @ np.array([gradient.real, by_shading]) @ knots(self._places)

    def intensity(self, colour: float = 1.0) -> Intensity:
        """As `_pupil.intensity`, on the grid."""
        if colour not in self._beams:
            self._beams[colour] = self._beam(colour)
        defocused, to_focus = self._beams[colour]
        added = np.exp(2j * np.pi * colour * self._added.real + self._added.imag).astype(np.complex64)
        pupils = [defocused * (added * amplitude) for amplitude in self._fields]
        fields = [_both_axes(each, to_focus) for each in pupils]

        def back(slope: Array) -> Array:
            total = sum(
                np.einsum("zyx,zyx->yx", pupil, _both_axes(slope * field.conj(), to_focus.T))
                for pupil, field in zip(pupils, fields, strict=True)
            )
            return np.asarray(-4 * np.pi * colour * np.imag(total) + 2j * np.real(total))

        return Intensity(np.asarray(sum(field.real**2 + field.imag**2 for field in fields)), back)

    def through(self, emission: Intensity, radius: float) -> Intensity:
        """The share of a point's light that falls into a round opening, by the point's place."""
        count, step = len(self.grid.across), self.grid.step
        side = fft.next_fast_len(count + math.ceil(radius / step), True)
        frequencies = np.hypot(fft.fftfreq(side, step)[:, None], fft.rfftfreq(side, step)) + 1e-9
        opening = (radius * special.j1(2 * np.pi * radius * frequencies) / frequencies).astype(np.float32)

        def spread(light: Array) -> Array:
            passed: Array = fft.irfft2(fft.rfft2(light, (side, side)) * opening, (side, side))
            return passed[:, :count, :count]

        return Intensity(spread(emission.value), lambda slope: emission.back(spread(slope)))

    def strehl(self, path: Array, grid: FocalGrid, colour: float) -> float:
        """On this grid, with that path added to the round pupil's, in light of this `colour`."""
        paths = colour * (path + self.round.path(self.radius) - grid.defocus[:, None, None] * self.sag)
        to_focus = np.exp(2j * np.pi * np.outer(grid.across, self._places))
        fields = _both_axes(self._fields[0] * np.exp(2j * np.pi * paths), to_focus)
        return min(float(abs(fields).max() / self._fields[0].sum()) ** 2, 1.0)

    def _beam(self, colour: float) -> tuple[Array, Array]:
        """The round pupil in each plane, and the matrix that leads from it to the focus along one axis."""
        radii, grid = np.linspace(0, 1, 4 * len(self._places)), self.grid
        paths = self.round.path(radii) - np.outer(grid.defocus, self.round.sag(radii))
        # By defocus alone: where an aberration is steep, it is so over too narrow a zone to count as rays.
        landing = (
            colour * np.outer(abs(grid.axes[0]), np.gradient(self.round.sag(radii), radii)) / grid.across[-1]
        )
        kept = np.sin(np.pi / 2 * np.clip((_LAST_RAY - landing) / (_LAST_RAY - _LAST_WHOLE_RAY), 0, 1)) ** 2
        lower, share = self._between
        path, kept = (
            each[:, lower] * (1 - share) + each[:, lower + 1] * share
            for each in np.array([2 * np.pi * colour * paths, kept], np.float32)
        )
        if any(self._drift):
            tilt = 2 * np.pi * colour * (self._drift[0] * self.y + self._drift[1] * self.x)
            path -= np.float32(grid.axes[0][:, None, None] * tilt)
        to_focus = colour**0.5 * np.exp(2j * np.pi * colour * np.outer(grid.across, self._places))
        return kept * (np.cos(path) + 1j * np.sin(path)), to_focus.astype(np.complex64)

    @cached_property
    def _between(self) -> tuple[Array, Array]:
        """Where each point's radius lies among those of `_beam`."""
        position = self.radius * (4 * len(self._places) - 1 - 1e-6)
        return position.astype(int), (position % 1).astype(np.float32)


def _both_axes(planes: Array, matrix: Array) -> Array:
    along_x = (planes.reshape(-1, planes.shape[-1]) @ matrix.T).reshape(*planes.shape[:-1], -1)
    return matrix @ along_x


# A microscope's pattern from its whole pupil, as an image's frequencies and pixels see it.


@dataclass(frozen=True)
class WholeFocus:
    """Near the focus: the pattern is faded out towards the edges of the pupil's grid."""

    pupil: WholePupil
    pattern: Callable[[WholePupil], Intensity]
    voxel: tuple[float, float, float]  # in the pupil's units
    blur: tuple[float, float, float]  # a Gaussian's standard deviations, in the same

    def light(self, path: Array) -> Intensity:
        """With this path, in waves, added to the round pupil's."""
        return self.pattern(self.pupil.with_added(path))

    def to_frequencies(self, axis: int, frequencies: Array) -> Array:
        """The matrix that takes the pattern along one axis to its transform at these cycles per voxel."""
        grid, own = self.pupil.grid, frequencies / self.voxel[axis]
        places = grid.axes[axis]
        if len(places) == 1:
            return np.ones((len(own), 1), np.complex64)
        # A pixel has a width, but a plane has no thickness.
        passed = np.exp(-2 * (np.pi * self.blur[axis] * own) ** 2) * np.sinc(frequencies * (axis > 0))
        passed *= abs(own) * (places[1] - places[0]) <= 0.5
        matrix = passed[:, None] * np.exp(-2j * np.pi * np.outer(own, places)) * grid.fading(axis, places)
        return np.asarray(matrix, np.complex64)

    def to_voxels(self, axis: int, distances: Array) -> Array:
        """The same, to the values of voxels that lie so many steps from the centre."""
        places = self.pupil.grid.axes[axis]
        if len(places) == 1:
            return np.ones((len(distances), 1), np.float32)
        count = 2 * len(places) + 1
        frequencies = fft.fftfreq(count, places[1] - places[0]) * self.voxel[axis]
        waves = np.exp(2j * np.pi * np.outer(distances, frequencies)) / count
        inside = abs(distances * self.voxel[axis]) <= places[-1] + self.voxel[axis] / 2
        matrix = (waves @ self.to_frequencies(axis, frequencies)).real * inside[:, None]
        return np.asarray(matrix, np.float32)

    def ring_power(self, light: Array, bands: Sequence[float], steps: int) -> Array:
        """|H|² averaged around the axis, in even steps from zero to these (axial, lateral) frequencies."""
        shares = np.arange(-steps, steps + 1) / steps
        wanted = shares * bands[0], shares * bands[1], shares[steps:] * bands[1]
        matrices = [self.to_frequencies(axis, each * self.voxel[axis]) for axis, each in enumerate(wanted)]
        power = abs(along_axes(light, matrices)).astype(float) ** 2
        rings = np.rint(np.hypot(shares[:, None], shares[steps:]) * steps).ravel() == np.c_[: steps + 1]
        return (power + power[::-1])[steps:].reshape(steps + 1, -1) @ rings.T / (2 * rings.sum(axis=1))

    def widths(self, light: Array) -> Array:
        """FWHM in voxels along each axis through the centre."""
        centre = [self.to_voxels(axis, np.zeros(1)) for axis in range(3)]
        widths = np.ones(3)
        for axis, places in enumerate(self.pupil.grid.axes):
            if len(places) > 1:
                fine = np.linspace(-1, 1, 8 * len(places)) * places[-1] / self.voxel[axis]
                matrices = [*centre[:axis], self.to_voxels(axis, fine), *centre[axis + 1 :]]
                widths[axis] = profile_fwhm(fine, along_axes(light, matrices).ravel())
        return widths


def along_axes(volume: Array, matrices: Sequence[Array]) -> Array:
    """Each of three matrices applied along its own axis."""
    z, y, x = matrices
    rows = volume.reshape(-1, volume.shape[-1])
    if np.iscomplexobj(x) and not np.iscomplexobj(volume):  # half the work of a complex product
        rows = (rows @ np.ascontiguousarray(x.T).view(volume.dtype)).view(x.dtype)
    else:
        rows = rows @ x.T
    planes = y @ rows.reshape(*volume.shape[:2], -1)
    return (z @ planes.reshape(len(planes), -1)).reshape(len(z), *planes.shape[1:])

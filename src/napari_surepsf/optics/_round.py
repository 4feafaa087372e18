"""What the models of real microscopes share: a round pattern from a pupil, recorded by square pixels."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import fft, sparse, special

from .._arrays import Array
from .._optics import Optics
from ._aperture import OIL_INDEX, Scale, aperture_of
from ._kernels import FWHM_PER_SIGMA, FWHM_TIMES_CUTOFF, profile_fwhm
from ._model import LEAST_POWER, Frequencies, Model, Parameter, Response, RoughBlur, from_differences
from ._pupil import Aberration, Pupil, Rings, gauss_nodes

_CELL_INDEX = 1.38  # the specimen's refractive index sets only the aberration's shape, not its amount
_LEAST_MISMATCH = 0.03
_CRITICAL_EDGE = 60  # how sharply the sine in the specimen levels off below one
_DEEPEST = 64  # planes from the kernel's centre
_WIDEST = 128  # pixels from the kernel's centre
_NEGLIGIBLE = 2e-3  # share of the light that a kernel may leave out
_FADED_SHARE = 0.4  # of the axial reach
_AXIAL_STEP = 0.42  # of the shortest axial period: a little finer than Nyquist's
_AXIAL_OVERSAMPLING = 8
_THINNEST_SECTION = 0.62  # waves of defocus: the FWHM of a squared focus, which is then one plane deep
SIGMA_PER_BLUR = FWHM_TIMES_CUTOFF / 2 / FWHM_PER_SIGMA  # in λ / NA

SPHERICAL = Parameter(
    "spherical", "spherical aberration", "waves RMS", 0, 0.8, 0, kind="size", spread=0.12, held=True
)
# +1 if the aberration's tail points to later planes, −1 if to earlier ones, 0 for the mean of both.
SIDE = Parameter("side", "aberration's side", "", -1, 1, 0, kind="setting")
# Vibration, other aberrations and a bead's size, as a Gaussian whose FWHM is this share of Airy's.
BLUR = Parameter("blur", "further blur", "× Airy", 0.01, 10, 0.2, spread=0.6, held=True)


@dataclass(frozen=True)
class Focus:
    """All that the pattern's shape depends on; its size in pixels does not belong here."""

    pupil: Pupil
    own: tuple[float, ...]  # whatever else the microscope's kind needs


class RoundModel(Model):
    """All that needs only the round part of a pupil, which is a matter of one radius and so is quick."""

    dimensions: ClassVar[tuple[int, ...]] = (2, 3)
    continuous = True
    rings: Rings = Rings(48, 2.05)
    axial_band: float = 1.0  # the highest axial frequency, per wave of defocus
    axial_reach: float = 20.0  # waves; light from further away is too smooth to tell about the PSF
    fwhm: ClassVar[float] = 0.56  # roughly, in λ / NA
    stretch: ClassVar[float] = 1.0  # the usual wavelength that forms the pattern, over the emission's
    aberration = Aberration()

    def __init__(self, optics: Optics, ndim: int, depth: int | None = None) -> None:
        super().__init__(optics, ndim, depth)
        self.aperture = aperture_of(optics, self.voxel, self.wavelength, self.stretch)
        axial = (SPHERICAL, SIDE) if ndim == 3 else ()
        self.parameters = (*self.aperture.parameters, *axial, BLUR, *self.own_parameters())
        step = _AXIAL_STEP / self.axial_band
        half = int(self.axial_reach / step) if axial else 0
        self._defocus = step * np.arange(-half, half + 1)

    @abstractmethod
    def pattern(self, focus: Focus, defocus: Array) -> Array:
        """The intensity at (defocus, `rings.radii`)."""

    def own_parameters(self) -> tuple[Parameter, ...]:
        return ()

    def own_values(self, named: Mapping[str, float], scale: Scale) -> tuple[float, ...]:
        """What `pattern` finds in `focus.own`."""
        return ()

    @property
    def wavelength(self) -> float | None:
        return self.optics.wavelength

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        grid = self._distinct(frequencies)
        sizes = [
            0 if each.kind == "setting" else value if each.logarithmic else 0.1
            for each, value in zip(self.parameters, values, strict=True)
        ]
        return from_differences(lambda trial: self._power(trial, *grid), values, np.array(sizes))

    def log_power(self, values: Array, frequencies: Frequencies) -> Array:
        return np.log(self._power(values, *self._distinct(frequencies)))

    def transfer(self, values: Array, axial: Array, lateral: Array) -> Array:
        """The optics' complex H at (axial, lateral), about the middle of the focus and for side +1."""
        focus, scale, blur = self._unpack(values)
        relative = lateral / scale.lateral
        sections = (
            _table(self, focus) @ _transform(self.rings, relative.tobytes()) * _gaussian(relative, blur)
        )
        waves = axial / scale.axial
        phase = 2 * np.pi * np.outer(waves, self._defocus)
        sampled = (abs(waves) < 0.5 * self.axial_band / _AXIAL_STEP) * _gaussian(waves, axially(blur, scale))
        return (np.cos(phase) @ sections - 1j * (np.sin(phase) @ sections)) * sampled[:, None]

    def guesses(self, blur: RoughBlur) -> list[Array]:
        width = FWHM_PER_SIGMA * (blur.sigma_x * blur.sigma_y) ** 0.5
        values = np.array([each.start for each in self.parameters], float)
        values[: len(self.aperture.parameters)] = self.aperture.guess(self.fwhm / width, blur)
        if SPHERICAL not in self.parameters:
            return [values]
        # The power is even in the aberration, so it has no slope to follow at zero.
        return [self.replaced(values, spherical=0.08)]

    def sections(self, values: Array) -> tuple[Array, Scale]:
        """The blurred pattern's transform at `rings.frequencies`, plane by plane through the focus."""
        focus, scale, blur = self._unpack(values)
        sections = _table(self, focus) @ self.rings.forward * _gaussian(self.rings.frequencies, blur)
        if len(sections) > 1:
            waves = fft.rfftfreq(len(sections), self._defocus[1] - self._defocus[0])
            damping = _gaussian(waves, axially(blur, scale))[:, None]
            sections = fft.irfft(fft.rfft(sections, axis=0) * damping, len(sections), axis=0)
        return sections, scale

    def widths(self, values: Array) -> Array:
        sections, scale = self.sections(values)
        section, axial = sections[0], []
        if len(sections) > 1:
            defocus, on_axis = self._on_axis(sections, scale)
            section = (
                np.sinc((defocus[on_axis.argmax()] - self._defocus) / np.diff(self._defocus)[0]) @ sections
            )
            if self.named(values)["side"] == 0:
                on_axis = _mirrored_mean(on_axis)
            axial = [profile_fwhm(defocus / scale.axial, on_axis)]
        pixel = self._pixel(scale)
        along = {
            sides: profile_fwhm(*pixel_profile(self.rings, section, sides)) / sides[0]
            for sides in {pixel, pixel[::-1]}
        }
        return np.array([*axial, along[pixel], along[pixel[::-1]]])

    def radius(self, values: Array) -> tuple[float, ...]:
        return tuple(side // 2 for side in self.kernel(values).shape)

    def kernel(self, values: Array, *, within: Sequence[int] = (_DEEPEST, _WIDEST, _WIDEST)) -> Array:
        """No further from the centre than `within`, in voxels along z, y and x."""
        focus, scale, blur = self._unpack(values)
        damping = self.rings.forward * _gaussian(self.rings.frequencies, blur)
        defocus = self._defocus
        if len(defocus) > 1:
            fine, on_axis = self._on_axis(*self.sections(values))
            half = min((self.depth or _DEEPEST) - 1, within[0], 3 * self.axial_reach // scale.axial)
            half = max(int(half), 1)
            defocus = fine[on_axis.argmax()] + scale.axial * np.arange(-half, half + 1)
        # Along z the planes may lie too far apart for a filter, so the blur is a mean over shifted stacks.
        shifts, weights = special.roots_hermitenorm(1 + 2 * int(1 + 2 * blur) * (len(defocus) > 1))
        shifts, pattern = shifts * SIGMA_PER_BLUR * axially(blur, scale), np.zeros((1, 1))
        for shift, weight in zip(shifts, weights, strict=True):
            pattern = pattern + weight * self.pattern(focus, defocus + shift)
        if len(defocus) > 1:
            later = (1 + self.named(values)["side"]) / 2
            pattern = later * pattern + (1 - later) * pattern[::-1]
        light = pattern * self.rings.areas
        planes = _needed(light.sum(axis=1)[len(light) // 2 :] + light.sum(axis=1)[len(light) // 2 :: -1])
        middle = slice(len(light) // 2 - planes, len(light) // 2 + planes + 1) if planes else slice(None)
        reach = min(self.rings.radii[_needed(light.sum(axis=0))] + blur, 0.7 * self.rings.reach)
        pixel = self._pixel(scale)
        sides = [int(np.clip(reach / side, 2, most)) for side, most in zip(pixel, within[1:], strict=True)]
        kernel = spread_over_pixels(self.rings, pattern[middle] @ damping, pixel, sides)
        kernel = self._with_core(kernel / np.float32(weights.sum()), values)
        kernel /= kernel.sum(dtype=float)
        return kernel if len(defocus) > 1 else kernel[0]

    def _with_core(self, kernel: Array, values: Array) -> Array:
        """For a subclass that knows the middle of the pattern better."""
        return kernel

    def peak(self, values: Array) -> float:
        """The planes from the middle of the focus to the round pattern's peak, for side +1."""
        sections, scale = self.sections(values)
        defocus, on_axis = self._on_axis(sections, scale)
        return float(defocus[on_axis.argmax()] / scale.axial)

    def defocus_per_plane(self, values: Array) -> float:
        """In waves."""
        return self._unpack(values)[1].axial

    def derived(self, values: Array) -> dict[str, float]:
        named = self.named(values)
        signed = {"signed_spherical": named["side"] * named["spherical"]} if named.get("side") else {}
        return self.aperture.derived(named) | signed

    def ideal(self) -> Array:
        """The values of a perfect instrument: all of the stated aperture, and no aberration."""
        values = np.array([each.most if each.most < np.inf else each.start for each in self.parameters])
        return self.replaced(values, blur=0)

    def cutoff(self, values: Array) -> float:
        """2 NA / λ, in cycles per pixel along x."""
        return 2 * self._unpack(values)[1].lateral

    def _unpack(self, values: Array) -> tuple[Focus, Scale, float]:
        named = self.named(values)
        scale = self.aperture.scale(named)
        if self.sectioning and "elongation" in named and not self.optics.na:
            # What changes freely from plane to plane is noise, unless the stated optics say otherwise.
            scale = replace(scale, axial=min(scale.axial, _THINNEST_SECTION))
        specimen = self.optics.specimen_index or _CELL_INDEX
        mismatch = (self.optics.immersion_index or OIL_INDEX) / specimen
        if abs(mismatch - 1) < _LEAST_MISMATCH:  # with none, the aberration would have no shape
            mismatch = 1 - _LEAST_MISMATCH
        inner = scale.sine / scale.filling * mismatch
        # No ray leaves the specimen beyond its critical angle, and that is then what limits the NA.
        pupil = Pupil(
            sine=scale.sine,
            spherical=abs(named.get("spherical", 0)),
            specimen_sine=inner / (1 + inner**_CRITICAL_EDGE) ** (1 / _CRITICAL_EDGE),
            profile=self.aberration.profile,
            apodisation=self.aberration.apodisation,
        )
        return Focus(pupil, self.own_values(named, scale)), scale, named["blur"]

    def _pixel(self, scale: Scale) -> tuple[float, float]:
        return scale.lateral * self.optics.aspect, scale.lateral

    def _distinct(self, frequencies: Frequencies) -> tuple[Array, Array, Array]:
        """The distinct axial and lateral frequencies, and where each given one lies in their table."""
        *axial, y, x = frequencies
        lateral, column = np.unique(np.hypot(y / self.optics.aspect, x), return_inverse=True)
        along, row = np.unique(abs(axial[0]) if axial else np.zeros(len(x)), return_inverse=True)
        return along, lateral, row * len(lateral) + column

    def _power(self, values: Array, axial: Array, lateral: Array, places: Array) -> Array:
        transfer = self.transfer(values, axial, lateral).ravel()[places]
        power: Array = transfer.real**2 + transfer.imag**2
        return power + LEAST_POWER

    def _on_axis(self, sections: Array, scale: Scale) -> tuple[Array, Array]:
        """The central pixel's value through the focus, finely sampled."""
        values = central_pixel(self.rings, sections, self._pixel(scale))
        fine = fft.irfft(fft.rfft(values), _AXIAL_OVERSAMPLING * len(values))
        return self._defocus[0] + np.diff(self._defocus)[0] * np.arange(len(fine)) / _AXIAL_OVERSAMPLING, fine


@lru_cache(16)
def _table(model: RoundModel, focus: Focus) -> Array:
    """The pattern through the focus, faded out at both ends, with unit sum."""
    defocus = model._defocus
    fading = np.minimum((1 - abs(defocus) / model.axial_reach) / _FADED_SHARE, 1)
    pattern = model.pattern(focus, defocus) * np.sin(np.pi / 2 * fading)[:, None] ** 2
    return pattern / (pattern @ model.rings.areas).sum()


@lru_cache(2)
def _transform(rings: Rings, frequencies: bytes) -> Array:
    """Most parameters leave these alone."""
    return rings.transform(np.frombuffer(frequencies))


def _gaussian(frequencies: Array, blur: float) -> Array:
    return np.exp(-2 * (np.pi * SIGMA_PER_BLUR * blur * frequencies) ** 2)


def axially(blur: float, scale: Scale) -> float:
    """The same length, counted in waves of defocus."""
    return float(blur * scale.sine / (1 + (1 - scale.sine**2) ** 0.5))


def _mirrored_mean(profile: Array) -> Array:
    return (profile + np.roll(profile[::-1], 2 * int(profile.argmax()) + 1 - len(profile))) / 2


def _needed(light: Array) -> int:
    """The last index before what is left is negligible."""
    return min(int(np.searchsorted(np.cumsum(light), (1 - _NEGLIGIBLE) * light.sum())), len(light) - 1)


# A round pattern as square pixels record it. Patterns come as their transforms at `rings.frequencies`.

_PER_CYCLE = 12  # radii per cycle of the highest frequency, between which the pattern counts as linear
_PROFILE_POINTS = 64


def central_pixel(rings: Rings, transforms: Array, pixel: tuple[float, float]) -> Array:
    """Each pattern's mean over the pixel at its centre."""
    nodes, weights = _pixel_nodes(rings, pixel)
    radii = np.hypot(pixel[0] * nodes[:, None], pixel[1] * nodes).ravel()
    return transforms @ (rings.inverse(radii) @ np.outer(weights, weights).ravel())


def pixel_profile(rings: Rings, transform: Array, pixel: tuple[float, float]) -> tuple[Array, Array]:
    """Distances along the pixel's first side, and the mean over a pixel that is centred there."""
    # Far enough to pass the half maximum: most of the light lies within it.
    light = np.cumsum(transform @ rings.backward * rings.areas)
    most = rings.radii[np.argmax(light > 0.6 * light[-1])] if light[-1] > 0 else 1
    distances = np.linspace(0, min(1.5 * most, rings.reach / 2) + pixel[0], _PROFILE_POINTS)
    nodes, weights = _pixel_nodes(rings, pixel)
    radii = np.hypot(distances[:, None, None] + pixel[0] * nodes[:, None], pixel[1] * nodes)
    fine = np.linspace(0, min(radii.max(), rings.reach), _PROFILE_POINTS * 2)
    return distances, np.interp(radii, fine, transform @ rings.inverse(fine)) @ weights @ weights


def spread_over_pixels(
    rings: Rings, transforms: Array, pixel: tuple[float, float], halves: Sequence[int]
) -> Array:
    """(planes, y, x), with `halves` pixels to either side of the centre."""
    nodes, weights = _pixel_nodes(rings, pixel)
    y, x = ((np.arange(half + 1)[:, None] + nodes) * side for half, side in zip(halves, pixel, strict=True))
    radii = np.hypot(y[:, None, :, None], x[None, :, None, :]).reshape(len(y) * len(x), -1)
    radii = np.minimum(radii, rings.reach)
    fine = np.linspace(0, radii.max(), int(radii.max() * rings.band * _PER_CYCLE) + 8)
    mean = _interpolation(fine, radii, np.outer(weights, weights).ravel())
    quadrant = (mean @ (transforms @ rings.inverse(fine)).T).T.reshape(-1, len(y), len(x)).clip(0)
    if pixel[0] == pixel[1]:  # exactly, not to rounding, so that a saved fit need hold one eighth only
        quadrant = (quadrant + quadrant.swapaxes(1, 2)) / 2
    rows, columns = (abs(np.arange(-half, half + 1)) for half in halves)
    whole: Array = quadrant.astype(np.float32)[:, rows[:, None], columns]
    return np.ascontiguousarray(whole)


def _pixel_nodes(rings: Rings, pixel: tuple[float, float]) -> tuple[Array, Array]:
    """Gauss's nodes across one pixel: an odd number, so that a pattern far smaller than it is still hit."""
    nodes, weights = gauss_nodes(min(int(max(pixel) * rings.band), 7) * 2 + 3)
    return nodes - 0.5, weights


def _interpolation(grid: Array, places: Array, weights: Array) -> sparse.csr_array:
    """The matrix that takes values on an even grid to their weighted sum over each row of places."""
    position = np.minimum(places / grid[1], len(grid) - 1 - 1e-9)
    lower = position.astype(int)
    upper_share = position - lower
    rows = np.broadcast_to(np.arange(len(places))[:, None], places.shape).ravel()
    shares = np.concatenate([((1 - upper_share) * weights).ravel(), (upper_share * weights).ravel()])
    columns = np.concatenate([lower.ravel(), lower.ravel() + 1])
    return sparse.csr_array((shares, (np.tile(rows, 2), columns)), shape=(len(places), len(grid)))

"""What the models of real microscopes share: a round pattern from a pupil, recorded by square pixels."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np
from scipy import fft, ndimage, special

from .._arrays import Array
from ._aberration import Aberration
from ._aperture import Scale, aperture_of, usual_index
from ._kernels import FWHM_PER_SIGMA, FWHM_TIMES_CUTOFF, half_width
from ._model import Acquisition, Frequencies, Model, Parameter, RoughBlur
from ._pixels import central_pixel, pixel_profile, spread_over_pixels
from ._pupil import MISMATCH, Pupil, Rings, gauss_nodes
from ._response import LEAST_POWER, Response, from_differences
from ._whole_focus import WholeFocus, along_axes
from ._whole_pupil import FocalGrid, Light, WholePupil
from ._zernike import ROUND_TERMS, ZERNIKE

_CELL_INDEX = 1.38  # the specimen's refractive index sets only the aberration's shape, not its amount
_OIL_INDEX = 1.515
_LEAST_MISMATCH = 0.03
_CRITICAL_EDGE = 60  # how sharply the sine in the specimen levels off below one
_DEEPEST = 64  # planes from the kernel's centre
_WIDEST = 128  # pixels from the kernel's centre
_NEGLIGIBLE = 2e-3  # share of the light that a kernel may leave out
_FADED_SHARE = 0.4  # of the axial reach
_AXIAL_STEP = 0.42  # of the shortest axial period: a little finer than Nyquist's
_AXIAL_OVERSAMPLING = 8
# (waves of defocus, λ / NA) from the focus, by whether the microscope sections. Further out, aberrations that
# are not round only bend cones of faint light a little, and the round pattern stands in.
_WHOLE_REACH = {False: (8.0, 14.0), True: (5.0, 6.0)}
_CORE_REACH = {False: (6.0, 8.0), True: (4.0, 4.0)}  # enough to tell one aberration from another
_BEAD_REACH, _BEAD_FADING = {False: (4.5, 5.5), True: (3.5, 3.5)}, 0.15
_USEFUL_BAND = 0.75  # of a product of two beams; beyond it next to nothing is transferred
_LOSS_STEPS = 32
_STEEPEST_RAY = 0.99  # its sine in the specimen; those beyond carry no light
_LEAST_SEEN = 0.003  # of the power at the same lateral frequency; what is less has leaked from there
_SIGMA_PER_BLUR = FWHM_TIMES_CUTOFF / 2 / FWHM_PER_SIGMA  # in λ / NA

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


class DiffractionModel(Model):
    """A subclass gives the intensity of its kind of microscope, in the units of `_pupil`.

    If it gives the same for a pupil that is not round, as `whole_pattern`, its wavefront is measured too.
    """

    dimensions: ClassVar[tuple[int, ...]] = (2, 3)
    continuous = True
    rings: Rings = Rings(48, 2.05)
    axial_band: float = 1.0  # the highest axial frequency, per wave of defocus
    axial_reach: float = 20.0  # waves; light from further away is too smooth to tell about the PSF
    fwhm: ClassVar[float] = 0.56  # roughly, in λ / NA
    stretch: ClassVar[float] = 1.0  # the usual wavelength that forms the pattern, over the emission's
    aberration = Aberration()
    _loss: Array | None = None  # these two are set by `aberrated`
    _widening: Array | float = 1.0

    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__(acquisition)
        self.aperture = aperture_of(acquisition, self.wavelength, self.stretch)
        axial = (SPHERICAL, SIDE) if acquisition.ndim == 3 else ()
        self.parameters = (*self.aperture.parameters, *axial, BLUR, *self.own_parameters())
        step = _AXIAL_STEP / self.axial_band
        half = int(self.axial_reach / step) if axial else 0
        self._defocus = step * np.arange(-half, half + 1)

    @abstractmethod
    def pattern(self, focus: Focus, defocus: Array) -> Array:
        """The intensity at (defocus, `rings.radii`)."""

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Light:
        """The same as `pattern`, on the pupil's grid."""
        raise NotImplementedError

    @property
    def has_whole_pupil(self) -> bool:
        """Not if a subclass has changed `pattern` alone."""
        return "whole_pattern" in next(vars(each) for each in type(self).__mro__ if "pattern" in vars(each))

    def own_parameters(self) -> tuple[Parameter, ...]:
        return ()

    def own_values(self, named: Mapping[str, float], scale: Scale) -> tuple[float, ...]:
        """What `pattern` finds in `focus.own`."""
        return ()

    @property
    def wavelength(self) -> float | None:
        return self.acquisition.wavelength

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        grid = self._distinct(frequencies)
        sizes = [
            0 if each.kind == "setting" else value if each.logarithmic else 0.1
            for each, value in zip(self.parameters, values, strict=True)
        ]
        return from_differences(lambda trial: self._power(trial, *grid), values, np.array(sizes))

    def log_power(self, values: Array, frequencies: Frequencies) -> Array:
        log_power: Array = np.log(self._power(values, *self._distinct(frequencies)))
        return log_power

    def transfer(self, values: Array, axial: Array, lateral: Array) -> Array:
        """The optics' complex H at (axial, lateral), about the middle of the focus and for side +1."""
        focus, scale, blur = self._unpack(values)
        relative = lateral / scale.lateral
        sections = (
            _table(self, focus) @ _transform(self.rings, relative.tobytes()) * _gaussian(relative, blur)
        )
        waves = axial / scale.axial
        phase = 2 * np.pi * np.outer(waves, self._defocus)
        sampled = (abs(waves) < 0.5 * self.axial_band / _AXIAL_STEP) * _gaussian(waves, _axially(blur, scale))
        transfer: Array = (np.cos(phase) @ sections - 1j * (np.sin(phase) @ sections)) * sampled[:, None]
        return transfer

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
            damping = _gaussian(waves, _axially(blur, scale))[:, None]
            sections = fft.irfft(fft.rfft(sections, axis=0) * damping, len(sections), axis=0)
        return sections, scale

    def widths(self, values: Array) -> Array:
        widths: Array = self._round_widths(values) * self._widening
        return widths

    def _round_widths(self, values: Array) -> Array:
        sections, scale = self.sections(values)
        section, axial = sections[0], []
        if len(sections) > 1:
            defocus, on_axis = self._on_axis(sections, scale)
            section = (
                np.sinc((defocus[on_axis.argmax()] - self._defocus) / np.diff(self._defocus)[0]) @ sections
            )
            if self.named(values)["side"] == 0:
                on_axis = _mirrored_mean(on_axis)
            axial = [half_width(defocus / scale.axial, on_axis)]
        pixel = self._pixel(scale)
        along = {
            sides: half_width(*pixel_profile(self.rings, section, sides)) / sides[0]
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
            half = min(
                (self.acquisition.depth or _DEEPEST) - 1, within[0], 3 * self.axial_reach // scale.axial
            )
            half = max(int(half), 1)
            defocus = fine[on_axis.argmax()] + scale.axial * np.arange(-half, half + 1)
        # Along z the planes may lie too far apart for a filter, so the blur is a mean over shifted stacks.
        shifts, weights = special.roots_hermitenorm(1 + 2 * int(1 + 2 * blur) * (len(defocus) > 1))
        shifts, pattern = shifts * _SIGMA_PER_BLUR * _axially(blur, scale), np.zeros((1, 1))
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
        if not self.aberration.is_round:
            kernel = self._with_whole_core(kernel / weights.sum(), values)
        kernel /= kernel.sum(dtype=float)
        return kernel if len(defocus) > 1 else kernel[0]

    def peak(self, values: Array) -> float:
        """The planes from the middle of the focus to the round pattern's peak, for side +1."""
        sections, scale = self.sections(values)
        defocus, on_axis = self._on_axis(sections, scale)
        return float(defocus[on_axis.argmax()] / scale.axial)

    def defocus_per_plane(self, values: Array) -> float:
        """In waves."""
        return self._unpack(values)[1].axial

    def strehl(self, values: Array) -> float:
        """The peak of the emitted light's focus, over that of the same pupil without aberration."""
        pupil, colour = self.pupil(values), 1 / self.waves_per_emitted
        stack = len(self._defocus) > 1
        centre = np.sign(pupil.spherical) * self.peak(values) * self.defocus_per_plane(values) if stack else 0
        grid = FocalGrid.spanning((1.5 * stack, 1.5), (8, 12), centre)
        sampled = WholePupil(pupil, FocalGrid(grid.defocus, np.array([-8.0, 8.0])), vectorial=False)
        return sampled.strehl(colour * sampled.path(dict(self.aberration.terms)), grid, colour)

    def growth_per_plane(self, values: Array, specimen_index: float) -> float | None:
        """The change of `side * spherical` from plane to plane in a specimen of this refractive index.

        Its sign does not depend on which way the stack was taken. None if the immersion is not known.
        """
        index = self.acquisition.immersion_index or (self.acquisition.na and usual_index(self.acquisition.na))
        if not index:
            return None
        scale, ratio = self._unpack(values)[1], specimen_index / index
        # Gibson and Lanni's path. The focus moves through the specimen by `ratio` times the stage's step.
        radius, weights = gauss_nodes(96)
        sin = radius * min(scale.sine, _STEEPEST_RAY * ratio)
        root, cos = np.sqrt(2 * radius * weights), np.sqrt(1 - sin**2)
        path = ratio * np.sqrt(ratio**2 - sin**2) * scale.axial / (1 - math.sqrt(1 - scale.sine**2))
        focus = np.array([root, root * cos]).T
        left = root * path - focus @ np.linalg.lstsq(focus, root * path)[0]
        return math.copysign(float(np.linalg.norm(left)), ratio - 1)

    def pupil(self, values: Array) -> Pupil:
        """With the spherical aberration on its side; none, if that is not known."""
        pupil = self._unpack(values)[0].pupil
        return replace(pupil, spherical=pupil.spherical * self.named(values).get("side", 0))

    @property
    def waves_per_emitted(self) -> float:
        """What one wave of the emitted light is, in waves of the light that forms the pattern."""
        emission = self.acquisition.wavelength
        return emission / self.wavelength if emission and self.wavelength else 1 / self.stretch

    def wavefront(self, values: Array) -> dict[str, float]:
        """Zernike's terms in waves RMS of the emitted light, over the part of the pupil in use."""
        pupil, terms = self.pupil(values), dict(self.aberration.terms)
        round_terms = zip(ROUND_TERMS, (pupil.shares @ pupil.as_zernike).tolist(), strict=True)
        terms |= {name: waves for name, waves in round_terms if waves}
        return {name: terms[name] / self.waves_per_emitted for name in ZERNIKE if name in terms}

    def with_round(self, values: Array, shares: Array) -> tuple[tuple[float, float, float], Array]:
        """The profile and the values for so many waves of each of `Pupil.shapes`."""
        pupil = self.pupil(values)
        if not (amount := pupil.rms(shares.tolist())):
            return MISMATCH, self.replaced(values, spherical=0, side=0)
        side = math.copysign(1, (shares @ pupil.as_zernike)[0])
        mismatch, primary, secondary = (side * shares / amount).tolist()
        amount = min(amount, SPHERICAL.high)
        return (mismatch, primary, secondary), self.replaced(values, spherical=amount, side=side)

    def aberrated(self, aberration: Aberration, values: Array | None = None) -> "DiffractionModel":
        """This model with that aberration, which its kernel then has.

        Given `values`, its power and its widths follow too. They are the round pupil's, times what the other
        terms make of them at these values. That is exact there, and close to it around them.
        """
        model = copy(self)
        model.aberration, model._loss, model._widening = aberration, None, 1.0
        if values is not None and not aberration.is_round:
            model._loss, model._widening = model._against_round(values)
        return model

    def core(self, values: Array, *, vectorial: bool = False) -> WholeFocus:
        """The middle of the pattern, sampled just finely enough for the frequencies of the image."""
        scale, bands = self._unpack(values)[1], self._useful_bands
        nyquist = 0.5 / (scale.axial or 1), 0.5 / min(self._pixel(scale))
        rates = [band + min(band, highest) for band, highest in zip(bands, nyquist, strict=True)]
        return self._whole(
            values, self.named(values).get("side", 0), self._grid(values, _CORE_REACH, rates), vectorial
        )

    def around_a_bead(self, values: Array) -> WholeFocus:
        """As much of the pattern as a bead shows. The grid is the same for all values."""
        rates = [2 * band for band in self._useful_bands]
        grid = FocalGrid.spanning(_BEAD_REACH[self.sectioning], rates)
        return self._whole(values, self.named(values)["side"], replace(grid, faded=_BEAD_FADING), True)

    def bead(self, frequencies: Array) -> Array:
        """The transform of a solid sphere of the stated diameter, at cycles per µm."""
        x = np.pi * (self.acquisition.bead_diameter or 0) * frequencies + 1e-3
        transform: Array = 3 * (np.sin(x) - x * np.cos(x)) / x**3
        return transform

    def bands(self, values: Array) -> tuple[float, float, float]:
        """Along z, y and x, the cycles per voxel beyond which next to nothing is transferred."""
        scale, (axial, lateral) = self._unpack(values)[1], self._useful_bands
        y, x = self._pixel(scale)
        return axial * scale.axial, lateral * y, lateral * x

    @property
    def _useful_bands(self) -> tuple[float, float]:
        return max(_USEFUL_BAND * self.axial_band, 1), max(_USEFUL_BAND * self.rings.band, 2)

    def _grid(
        self, values: Array, reaches: Mapping[bool, tuple[float, float]], rates: Sequence[float]
    ) -> FocalGrid:
        axial, lateral = reaches[self.sectioning]
        lateral += _SIGMA_PER_BLUR * self.named(values)["blur"]
        return FocalGrid.spanning((axial * (len(self._defocus) > 1), lateral), rates)

    def _whole(self, values: Array, side: float, grid: FocalGrid, vectorial: bool) -> WholeFocus:
        """With the grid moved to the round pattern's peak, and the spherical aberration on this side."""
        focus, scale, blur = self._unpack(values)
        focus = replace(focus, pupil=replace(focus.pupil, spherical=side * focus.pupil.spherical))
        if focus.pupil.spherical:
            grid = replace(grid, defocus=grid.defocus + side * self.peak(values) * scale.axial)
        sigmas = _SIGMA_PER_BLUR * _axially(blur, scale), _SIGMA_PER_BLUR * blur, _SIGMA_PER_BLUR * blur
        pupil = WholePupil(focus.pupil, grid, vectorial=vectorial, drift=self.aberration.drift)
        return WholeFocus(
            pupil, partial(self.whole_pattern, focus), (scale.axial, *self._pixel(scale)), sigmas
        )

    def _sides(self, values: Array) -> dict[int, float]:
        """The share that each side of the spherical aberration has in the pattern."""
        named = self.named(values)
        later = (1 + named["side"]) / 2 if named.get("spherical") else 1
        return {side: share for side, share in ((1, later), (-1, 1 - later)) if share}

    def _with_whole_core(self, kernel: Array, values: Array) -> Array:
        """The round kernel, which gives way to the whole pupil's towards the focus."""
        rates = 2 * self.axial_band, 2 * self.rings.band
        halves = [side // 2 for side in kernel.shape]
        cores = []
        for side, share in self._sides(values).items():
            whole = self._whole(values, side, self._grid(values, _WHOLE_REACH, rates), True)
            light = whole.light(whole.pupil.path(dict(self.aberration.terms))).value
            places = [np.arange(-half, half + 1) for half in halves]
            cores.append(share * along_axes(light, [whole.to_voxels(*each) for each in enumerate(places)]))
        z, y, x = (
            whole.pupil.grid.fading(axis, each * whole.voxel[axis]).astype(np.float32)
            for axis, each in enumerate(places)
        )
        blended: Array = kernel * (1 - z[:, None, None] * y[:, None] * x) + np.sum(cores, axis=0)
        return blended.clip(0).astype(np.float32)

    def _against_round(self, values: Array) -> tuple[Array, Array]:
        """Over the round pupil's: the mean |H|² by (axial, lateral) frequency, and the widths."""
        bands = self._useful_bands
        rates = [2 * band for band in bands]
        side = max(self._sides(values).items(), key=lambda each: each[1])[0]
        powers, widths = [], []
        for model in (self, self.aberrated(replace(self.aberration, terms=(), drift=(0, 0)))):
            whole = model._whole(values, side, self._grid(values, _CORE_REACH, rates), False)
            light = whole.light(whole.pupil.path(dict(model.aberration.terms))).value
            powers.append(whole.ring_power(light, bands, _LOSS_STEPS))
            widths.append(whole.widths(light))
        least = _LEAST_SEEN * powers[1].max(axis=0) + LEAST_POWER
        return (powers[0] + least) / (powers[1] + least), (widths[0] / widths[1])[-self.acquisition.ndim :]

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
        specimen = self.acquisition.specimen_index or _CELL_INDEX
        mismatch = (self.acquisition.immersion_index or _OIL_INDEX) / specimen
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
        return scale.lateral * self.acquisition.aspect, scale.lateral

    def _distinct(self, frequencies: Frequencies) -> tuple[Array, Array, Array]:
        """The distinct axial and lateral frequencies, and where each given one lies in their table."""
        *axial, y, x = frequencies
        lateral, column = np.unique(np.hypot(y / self.acquisition.aspect, x), return_inverse=True)
        along, row = np.unique(abs(axial[0]) if axial else np.zeros(len(x)), return_inverse=True)
        return along, lateral, row * len(lateral) + column

    def _power(self, values: Array, axial: Array, lateral: Array, places: Array) -> Array:
        transfer = self.transfer(values, axial, lateral).ravel()[places]
        power: Array = transfer.real**2 + transfer.imag**2
        if self._loss is not None:
            scale, (axial_band, lateral_band) = self._unpack(values)[1], self._useful_bands
            row, column = np.divmod(places, len(lateral))
            where = (
                axial[row] / (scale.axial * axial_band or 1),
                lateral[column] / scale.lateral / lateral_band,
            )
            power *= ndimage.map_coordinates(
                self._loss, _LOSS_STEPS * np.array(where), order=1, mode="nearest"
            )
        if self.acquisition.bead_diameter and (spacing := self.acquisition.spacing):
            radius = np.hypot(axial[:, None] / spacing[0], lateral / spacing[-1])
            power *= self.bead(radius).ravel()[places] ** 2
        return power + LEAST_POWER

    def _on_axis(self, sections: Array, scale: Scale) -> tuple[Array, Array]:
        """The central pixel's value through the focus, finely sampled."""
        values = central_pixel(self.rings, sections, self._pixel(scale))
        fine = fft.irfft(fft.rfft(values), _AXIAL_OVERSAMPLING * len(values))
        return self._defocus[0] + np.diff(self._defocus)[0] * np.arange(len(fine)) / _AXIAL_OVERSAMPLING, fine


@lru_cache(16)
def _table(model: DiffractionModel, focus: Focus) -> Array:
    """The pattern through the focus, faded out at both ends, with unit sum."""
    defocus = model._defocus
    fading = np.minimum((1 - abs(defocus) / model.axial_reach) / _FADED_SHARE, 1)
    pattern = model.pattern(focus, defocus) * np.sin(np.pi / 2 * fading)[:, None] ** 2
    table: Array = pattern / (pattern @ model.rings.areas).sum()
    return table


@lru_cache(2)
def _transform(rings: Rings, frequencies: bytes) -> Array:
    """Most parameters leave these alone."""
    return rings.transform(np.frombuffer(frequencies))


def _gaussian(frequencies: Array, blur: float) -> Array:
    damping: Array = np.exp(-2 * (np.pi * _SIGMA_PER_BLUR * blur * frequencies) ** 2)
    return damping


def _axially(blur: float, scale: Scale) -> float:
    """The same length, counted in waves of defocus."""
    return float(blur * scale.sine / (1 + (1 - scale.sine**2) ** 0.5))


def _mirrored_mean(profile: Array) -> Array:
    mean: Array = (profile + np.roll(profile[::-1], 2 * int(profile.argmax()) + 1 - len(profile))) / 2
    return mean


def _needed(light: Array) -> int:
    """The last index before what is left is negligible."""
    return min(int(np.searchsorted(np.cumsum(light), (1 - _NEGLIGIBLE) * light.sum())), len(light) - 1)

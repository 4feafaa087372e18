"""A microscope's model with its whole pupil, which aberrations need not leave round."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ._aperture import usual_index
from ._kernels import sphere_transform
from ._model import LEAST_POWER
from ._pupil import MISMATCH, ROUND_TERMS, ZERNIKE, Aberration, Pupil, gauss_nodes
from ._round import SIGMA_PER_BLUR, SPHERICAL, Focus, RoundModel, axially
from ._whole_pupil import FocalGrid, Intensity, WholeFocus, WholePupil, along_axes

# (waves of defocus, λ / NA) from the focus, by whether the microscope sections. Further out, aberrations that
# are not round only bend cones of faint light a little, and the round pattern stands in.
_WHOLE_REACH = {False: (8.0, 14.0), True: (5.0, 6.0)}
_CORE_REACH = {False: (6.0, 8.0), True: (4.0, 4.0)}  # enough to tell one aberration from another
_BEAD_REACH, _BEAD_FADING = {False: (4.5, 5.5), True: (3.5, 3.5)}, 0.15
_USEFUL_BAND = 0.75  # of a product of two beams; beyond it next to nothing is transferred
_LOSS_STEPS = 32
_STEEPEST_RAY = 0.99  # its sine in the specimen; those beyond carry no light
_LEAST_SEEN = 0.003  # of the power at the same lateral frequency; what is less has leaked from there


class DiffractionModel(RoundModel):
    """A subclass gives the intensity of its kind of microscope, in the units of `_pupil`.

    If it gives the same for a pupil that is not round, as `whole_pattern`, its wavefront is measured too.
    """

    _loss: Array | None = None  # these two are set by `aberrated`
    _widening: Array | float = 1.0

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Intensity:
        """The same as `pattern`, on the pupil's grid."""
        raise NotImplementedError

    @property
    def has_whole_pupil(self) -> bool:
        """Not if a subclass has changed `pattern` alone."""
        return "whole_pattern" in next(vars(each) for each in type(self).__mro__ if "pattern" in vars(each))

    def widths(self, values: Array) -> Array:
        return super().widths(values) * self._widening

    def strehl(self, values: Array) -> float:
        """The peak of the emitted light's focus, over that of the same pupil without aberration."""
        pupil, colour = self.pupil(values), 1 / self.waves_per_emitted
        stack = len(self._defocus) > 1
        centre = np.sign(pupil.spherical) * self.peak(values) * self.defocus_per_plane(values) if stack else 0
        grid = FocalGrid.spanning((1.5 * stack, 1.5), (8, 12), centre)
        sampled = WholePupil(pupil, FocalGrid(grid.defocus, np.array([-8.0, 8.0])), vectorial=False)
        return sampled.strehl(sampled.departure(self.aberration).real, grid, colour)

    def growth_per_plane(self, values: Array, specimen_index: float) -> float | None:
        """The change of `side * spherical` from plane to plane in a specimen of this refractive index.

        Its sign does not depend on which way the stack was taken. None if the immersion is not known.
        """
        index = self.optics.immersion_index or (self.optics.na and usual_index(self.optics.na))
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
        emission = self.optics.wavelength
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
        lateral += SIGMA_PER_BLUR * self.named(values)["blur"]
        return FocalGrid.spanning((axial * (len(self._defocus) > 1), lateral), rates)

    def _whole(self, values: Array, side: float, grid: FocalGrid, vectorial: bool) -> WholeFocus:
        """With the grid moved to the round pattern's peak, and the spherical aberration on this side."""
        focus, scale, blur = self._unpack(values)
        focus = replace(focus, pupil=replace(focus.pupil, spherical=side * focus.pupil.spherical))
        if focus.pupil.spherical:
            grid = replace(grid, defocus=grid.defocus + side * self.peak(values) * scale.axial)
        sigmas = SIGMA_PER_BLUR * axially(blur, scale), SIGMA_PER_BLUR * blur, SIGMA_PER_BLUR * blur
        pupil = WholePupil(focus.pupil, grid, vectorial=vectorial, drift=self.aberration.drift)
        return WholeFocus(
            pupil, partial(self.whole_pattern, focus), (scale.axial, *self._pixel(scale)), sigmas
        )

    def _sides(self, values: Array) -> dict[int, float]:
        """The share that each side of the spherical aberration has in the pattern."""
        named = self.named(values)
        later = (1 + named["side"]) / 2 if named.get("spherical") else 1
        return {side: share for side, share in ((1, later), (-1, 1 - later)) if share}

    def _with_core(self, kernel: Array, values: Array) -> Array:
        """The round kernel, which gives way to the whole pupil's towards the focus."""
        if self.aberration.is_round:
            return kernel
        rates = 2 * self.axial_band, 2 * self.rings.band
        halves = [side // 2 for side in kernel.shape]
        cores = []
        for side, share in self._sides(values).items():
            whole = self._whole(values, side, self._grid(values, _WHOLE_REACH, rates), True)
            light = whole.light(whole.pupil.departure(self.aberration)).value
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
        for model in (
            self,
            self.aberrated(replace(self.aberration, terms=(), drift=(0, 0), ripples=(), shading=())),
        ):
            whole = model._whole(values, side, self._grid(values, _CORE_REACH, rates), False)
            light = whole.light(whole.pupil.departure(model.aberration)).value
            powers.append(whole.ring_power(light, bands, _LOSS_STEPS))
            widths.append(whole.widths(light))
        least = _LEAST_SEEN * powers[1].max(axis=0) + LEAST_POWER
        return (powers[0] + least) / (powers[1] + least), (widths[0] / widths[1])[-self.ndim :]

    def _power(self, values: Array, axial: Array, lateral: Array, places: Array) -> Array:
        power = super()._power(values, axial, lateral, places)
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
        if self.optics.bead_diameter and (spacing := self.optics.spacing):
            radius = np.hypot(axial[:, None] / spacing[0], lateral / spacing[-1])
            power *= sphere_transform(self.optics.bead_diameter, radius).ravel()[places] ** 2
        return np.asarray(np.maximum(power, LEAST_POWER))

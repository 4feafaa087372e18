"""The kinds of microscope. Each gives only its intensity around the focus."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from .._arrays import Array
from .._optics import Optics
from ._aperture import KnownAperture, Scale
from ._diffraction import DiffractionModel
from ._kernels import AXIAL_FWHM, FWHM_PER_SIGMA
from ._model import Parameter, RoughBlur
from ._pupil import Rings, intensity
from ._round import Focus
from ._whole_pupil import Intensity, WholePupil

# A camera behind an objective: every plane receives all of a point's light, so there is no sectioning.


class Widefield(DiffractionModel):
    name = "widefield"
    summary = "The diffraction pattern of a widefield or TIRF objective, as the camera's pixels record it."
    sectioning = False

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        return intensity(focus.pupil, self.rings, defocus)

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Intensity:
        return pupil.intensity()


# A scanned focus seen through a pinhole: the excitation's pattern times the emission that gets through.

AIRY_RADIUS = 0.61  # of the first dark ring, in λ / NA
_USUAL_STOKES_SHIFT = 1.07  # emission over excitation


class Confocal(DiffractionModel):
    name = "confocal"
    summary = "The focus of a point-scanning confocal, with its pinhole."
    fwhm = 0.45
    usual_pinhole: ClassVar[float] = 1.0

    def __init__(self, optics: Optics, ndim: int, depth: int | None = None) -> None:
        emission, excitation = optics.wavelength, optics.excitation
        self._colour = float(np.clip(emission / excitation, 0.4, 2)) if emission and excitation else 0
        self._colour = self._colour or _USUAL_STOKES_SHIFT
        self._pinhole = optics.pinhole or self.usual_pinhole
        # An open pinhole lets light through from further away.
        self.axial_reach = min(7 + 2 * self._pinhole, 20)
        self.rings = Rings(2 * self.axial_reach, 2 * (1 + self._colour))
        self.axial_band = 1 + self._colour
        super().__init__(optics, ndim, depth)

    @property
    def wavelength(self) -> float | None:
        excitation = self.optics.excitation
        return self.optics.wavelength or (excitation and excitation * _USUAL_STOKES_SHIFT)

    def own_values(self, named: Mapping[str, float], scale: Scale) -> tuple[float, ...]:
        """The pinhole's radius. Its Airy units are those of the stated NA."""
        return (min(AIRY_RADIUS * self._pinhole * scale.filling, self.rings.reach / 2),)

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        excitation, emission = self.beams(focus, defocus)
        return excitation * self.through(emission, focus.own[0])

    def beams(self, focus: Focus, defocus: Array) -> tuple[Array, Array]:
        return (
            intensity(focus.pupil, self.rings, defocus, self._colour),
            intensity(focus.pupil, self.rings, defocus),
        )

    def through(self, emission: Array, radius: float) -> Array:
        """The share of a point's light that falls into a round opening, by the point's distance from it."""
        frequencies = self.rings.frequencies
        opening = radius * special.j1(2 * np.pi * radius * frequencies) / frequencies
        return (emission @ self.rings.forward * opening) @ self.rings.backward

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Intensity:
        return pupil.intensity(self._colour) * pupil.through(pupil.intensity(), focus.own[0])


# A confocal with many pinholes, so that light from far out of focus leaks through the neighbours.

_PITCH = 5.0  # pinhole diameters between neighbours: 250 µm and 50 µm on the common disks
_OPEN_SHARE = np.pi / (2 * 3**0.5 * _PITCH**2)  # of a hexagonal lattice's area


class SpinningDisk(Confocal):
    name = "spinning-disk"
    summary = "A confocal focus, with the haze that leaks through the disk's other pinholes."
    usual_pinhole = 1.5

    def __init__(self, optics: Optics, ndim: int, depth: int | None = None) -> None:
        super().__init__(optics, ndim, depth)
        self.rings = Rings(36, self.rings.band)

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        excitation, emission = self.beams(focus, defocus)
        leaked = self._leak(emission, focus.own[0])[:, None] * emission
        return excitation * self.through(emission, focus.own[0]) + leaked

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Intensity:
        emission = pupil.intensity()
        # The leak comes from far out of focus, where the round pattern tells its share well enough.
        leak = self._leak(intensity(focus.pupil, self.rings, pupil.grid.defocus), focus.own[0])
        passed = pupil.intensity(self._colour) * pupil.through(emission, focus.own[0])
        return passed + emission * leak[:, None, None]

    def _leak(self, emission: Array, radius: float) -> Array:
        """Per plane. Beyond one pinhole's own cell of the lattice, the others count as evenly spread."""
        cell = radius / _OPEN_SHARE**0.5
        within = emission @ (self.rings.areas * special.expit(4 * (cell - self.rings.radii)))
        return _OPEN_SHARE * np.clip(1 - within, 0, 1)


# Excitation by two photons at once: the square of the laser's focus, and all emission is collected.


class TwoPhoton(DiffractionModel):
    name = "two-photon"
    summary = "The squared focus of a two-photon microscope. It depends on the excitation's wavelength."
    rings = Rings(16, 4.0)
    axial_band = 2.0
    axial_reach = 8.0
    fwhm = 0.39
    stretch = 1.7

    @property
    def wavelength(self) -> float | None:
        return self.optics.excitation

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        return intensity(focus.pupil, self.rings, defocus) ** 2

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Intensity:
        return pupil.intensity().squared()


# A widefield objective that looks at a sheet of light, whose profile is taken to be Gaussian.


class LightSheet(DiffractionModel):
    name = "light-sheet"
    summary = "A widefield pattern, cut down along z by the sheet of light. The stack must be deskewed."
    axial_band = 2.0
    axial_reach = 12.0

    def own_parameters(self) -> tuple[Parameter, ...]:
        thickness = Parameter("sheet", "sheet's thickness", "× depth of field", 0.3, 30, 2, spread=0.8)
        return (thickness,) if self.ndim == 3 else ()

    def own_values(self, named: Mapping[str, float], scale: Scale) -> tuple[float, ...]:
        return (named.get("sheet", 1) * AXIAL_FWHM,)

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        return intensity(focus.pupil, self.rings, defocus) * _sheet(focus, defocus)[:, None]

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Intensity:
        return pupil.intensity() * _sheet(focus, pupil.grid.defocus)[:, None, None]


def _sheet(focus: Focus, defocus: Array) -> Array:
    return 0.5 ** np.square(2 * defocus / focus.own[0])


# A confocal focus whose rim a second beam depletes, so that only its middle shines.
#
# Near its zero the depleting beam's intensity is a parabola. A dye that is ζ times saturated keeps 1 / (1 +
# ζ) of its fluorescence under a steady beam, and exp(−ζ) after a pulse. An image does not tell which, so the
# model takes 1 / (1 + ζ/2)², between the two. The parameters are ζ at the confocal half maximum.

_HALF_WIDTH, _HALF_DEPTH = 0.22, 0.35  # of a confocal focus, in λ / NA and in waves of defocus
_DEPLETION = Parameter("depletion", "depletion", "× saturation", 0.01, 150, 8, spread=1.2)
# Most STED images are taken with a doughnut alone, which leaves the depth as it is.
_AXIAL_DEPLETION = Parameter(
    "axial_depletion", "depletion along z", "× saturation", 0.001, 20, 0.1, spread=1.5
)


class Sted(Confocal):
    name = "sted"
    summary = (
        "A confocal focus that stimulated emission depletion (STED) has narrowed to a core with a skirt."
    )

    def __init__(self, optics: Optics, ndim: int, depth: int | None = None) -> None:
        super().__init__(optics, ndim, depth)
        # The core needs far finer samples than a confocal's, and little light lies far from it.
        self.rings = Rings(5 if ndim == 2 else 7, 24)
        self.axial_band, self.axial_reach = 6.0, 4.0
        DiffractionModel.__init__(self, optics, ndim, depth)

    def own_parameters(self) -> tuple[Parameter, ...]:
        return (_DEPLETION, _AXIAL_DEPLETION)[: self.ndim - 1]

    def own_values(self, named: Mapping[str, float], scale: Scale) -> tuple[float, ...]:
        return (*super().own_values(named, scale), named["depletion"], named.get("axial_depletion", 0))

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        _, lateral, axial = focus.own
        saturation = (
            lateral * (self.rings.radii / _HALF_WIDTH) ** 2 + axial * (defocus[:, None] / _HALF_DEPTH) ** 2
        )
        return super().pattern(focus, defocus) / (1 + saturation / 2) ** 2

    def guesses(self, blur: RoughBlur) -> list[Array]:
        """The image's width says how strong the depletion is, and nothing of the aperture."""
        usual = np.array([each.start for each in self.parameters], float)
        width = FWHM_PER_SIGMA * (blur.sigma_x * blur.sigma_y) ** 0.5
        gain = self.fwhm / (self.cutoff(usual) / 2) / width
        usual = self.replaced(usual, depletion=max(gain**2 - 1, 1))
        if self.ndim == 2:
            return [usual]
        return [self.replaced(usual, spherical=0.08, axial_depletion=each) for each in (0.1, 4)]


# A thin specimen that lies out of a widefield objective's focus: a disc with rings, whose H has zeros.

_PIXEL = (2 / np.pi) ** 0.5  # the diameter that holds half of a square pixel


class Defocus(DiffractionModel):
    name = "defocus"
    summary = "A widefield pattern out of focus, for a thin specimen that the autofocus missed."
    dimensions = (2,)
    in_focus = False

    def own_parameters(self) -> tuple[Parameter, ...]:
        return (Parameter("defocus", "defocus", "waves", 0.2, 9, 1.2, spread=1.0),)

    def own_values(self, named: Mapping[str, float], scale: Scale) -> tuple[float, ...]:
        return (named["defocus"],)

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        return intensity(focus.pupil, self.rings, defocus + focus.own[0])

    def guesses(self, blur: RoughBlur) -> list[Array]:
        """The zeros must fall near the image's before any slope leads to them."""
        usual = np.array([each.start for each in self.parameters], float)
        starts = [usual]
        if not isinstance(self.aperture, KnownAperture):
            starts.append(self.replaced(usual, cutoff=usual[0] / 2))
        return [self.replaced(each, defocus=waves) for each in starts for waves in np.geomspace(0.5, 7, 20)]

    def widths(self, values: Array) -> Array:
        """The diameter that holds half the light, as a Gaussian's FWHM does: a disc has no one peak."""
        sections, scale = self.sections(values)
        light = sections[0] @ self.rings.backward * self.rings.areas
        radius = np.interp(light.sum() / 2, np.cumsum(light) - light / 2, self.rings.radii)
        return np.hypot(2 * radius / scale.lateral / np.array([self.optics.aspect, 1]), _PIXEL)

    def derived(self, values: Array) -> dict[str, float]:
        named = self.named(values)
        derived, wavelength = super().derived(values), self.wavelength
        if wavelength and "effective_na" in derived:
            sine = self.aperture.scale(named).sine
            per_wave = wavelength * (1 + (1 - sine**2) ** 0.5) / (derived["effective_na"] * sine)
            derived["defocus_um"] = named["defocus"] * per_wave
        return derived

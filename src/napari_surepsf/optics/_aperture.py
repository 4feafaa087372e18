"""How large the diffraction pattern is on the image's grid: from an effective NA, or in pixels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from .._optics import Optics
from ._model import Parameter, RoughBlur

# Instruments in use are about a tenth wider than theory, and few are a third wider.
_USUAL_FILLING, _FILLING_SPREAD = 0.9, 0.09
_USUAL_EMISSION, _EMISSION_SPREAD, _SHORTEST_EMISSION = 0.55, 0.15, 0.4  # µm; the spread is a share
_HIGHEST_NA = 1.5
_STEEPEST = 0.98  # sine of the cone's half angle
_USUAL_SINE = 0.8
_USUAL_CUTOFF, _CUTOFF_SPREAD = 0.45, 0.8  # 1/px: most labs sample near or below Nyquist's rate
_HIGHEST_CUTOFF = 1.5  # beyond it the pixel's own width is all that an image shows
_USUAL_ELONGATION, _LEAST_ELONGATION = 1.8, 1.3  # cot(half angle / 2), at 58° and 75°
OIL_INDEX = 1.515


@dataclass(frozen=True)
class Scale:
    lateral: float  # λ / NA per pixel along x
    axial: float  # waves of defocus per plane
    sine: float
    filling: float  # the share of the stated NA that is in use


def usual_index(na: float) -> float:
    """The immersion that objectives of this NA are made for."""
    return 1.0 if na < 0.97 else 1.33 if na < 1.25 else OIL_INDEX


class KnownAperture:
    """With the pixel size, the wavelength and the immersion, the effective NA decides everything."""

    def __init__(self, optics: Optics, spacing: tuple[float, ...], wavelength: float, index: float):
        self._spacing, self._wavelength, self._index = spacing, wavelength, index
        stated, steepest = optics.na, _STEEPEST * index
        self._na_stated = bool(stated)
        self._highest = min(stated or steepest, steepest)
        self._usual = (_USUAL_FILLING if stated else _USUAL_SINE) * self._highest
        self.parameters: tuple[Parameter, ...] = (
            Parameter(
                "na",
                "effective NA",
                "",
                0.2 * (stated or 0.25),
                min(1.1 * self._highest, steepest),
                self._usual,
                spread=_FILLING_SPREAD if stated else 0.4,
                most=self._highest,
            ),
        )

    def scale(self, named: Mapping[str, float]) -> Scale:
        na = named["na"]
        axial = self._spacing[0] * (self._index - math.sqrt(self._index**2 - na**2)) / self._wavelength
        return Scale(na * self._spacing[-1] / self._wavelength, axial, na / self._index, na / self._highest)

    def guess(self, lateral: float, blur: RoughBlur) -> list[float]:
        """The usual share of a stated NA; otherwise halfway between that and the image's first look."""
        seen = lateral * self._wavelength / self._spacing[-1]
        return [self._usual if self._na_stated else (seen * self._usual) ** 0.5]

    def derived(self, named: Mapping[str, float]) -> dict[str, float]:
        return {"effective_na": named["na"]}


class FreeAperture:
    """Otherwise the same shapes hold in pixels: a cut-off and, in a stack, how far the focus is drawn out.

    `stretch` is the wavelength that forms the pattern over the emission's.
    """

    def __init__(
        self, optics: Optics, voxel: tuple[float, ...], wavelength: float | None, stretch: float
    ) -> None:
        spacing, na, index = optics.spacing, optics.na, optics.immersion_index
        self._spacing, self._wavelength = spacing, wavelength
        self._assumed_wavelength = wavelength or _USUAL_EMISSION * stretch
        self._sine = na and min(_USUAL_FILLING * na / (index or usual_index(na)), _STEEPEST)
        usual, spread, most = _USUAL_CUTOFF, _CUTOFF_SPREAD, _HIGHEST_CUTOFF
        if spacing:
            highest = na or min(index or _HIGHEST_NA, _HIGHEST_NA)
            most = min(most, 2 * highest * spacing[-1] / (wavelength or _SHORTEST_EMISSION * stretch))
            usual = min(usual, 0.7 * most)
            if na:
                usual = min(2 * _USUAL_FILLING * na * spacing[-1] / self._assumed_wavelength, most)
                spread = math.hypot(_FILLING_SPREAD, _EMISSION_SPREAD)
        lowest = min(0.005, most / 10)
        self.parameters: tuple[Parameter, ...] = (
            Parameter("cutoff", "2 NA / λ", "1/px", lowest, _HIGHEST_CUTOFF, usual, spread=spread, most=most),
        )
        self._step = voxel[0] / voxel[-1]
        if len(voxel) == 3:
            usual = (1 + math.sqrt(1 - self._sine**2)) / self._sine if self._sine else _USUAL_ELONGATION
            least, spread = (_LEAST_ELONGATION, 0.2 if na else 0.4) if spacing else (0.1, 0.7)
            self.parameters += (
                Parameter("elongation", "elongation", "", least, 60, max(usual, least), spread=spread),
            )

    def scale(self, named: Mapping[str, float]) -> Scale:
        lateral, elongation = named["cutoff"] / 2, named.get("elongation", _USUAL_ELONGATION)
        sine = self._sine or _USUAL_SINE
        if self._spacing and "elongation" in named:
            sine = 2 * elongation / (1 + elongation**2)
        elif self._spacing and not self._sine:
            # Dry objectives have NA = sine; the best of every immersion end near the same angle.
            sine = 0.95 * math.tanh(lateral / self._spacing[-1] * self._assumed_wavelength / 0.8)
        return Scale(lateral, lateral * self._step / elongation, max(sine, 0.02), _USUAL_FILLING)

    def guess(self, lateral: float, blur: RoughBlur) -> list[float]:
        return [2 * lateral, *(each.start for each in self.parameters[1:])]

    def derived(self, named: Mapping[str, float]) -> dict[str, float]:
        if not self._spacing:
            return {}
        cutoff = named["cutoff"] / self._spacing[-1]
        effective = {"effective_na": cutoff * self._wavelength / 2} if self._wavelength else {}
        return {"cutoff_per_um": cutoff} | effective


def aperture_of(
    optics: Optics, voxel: tuple[float, ...], wavelength: float | None, stretch: float
) -> KnownAperture | FreeAperture:
    index = optics.immersion_index or (optics.na and usual_index(optics.na))
    if optics.spacing and wavelength and index:
        return KnownAperture(optics, optics.spacing, wavelength, index)
    return FreeAperture(optics, voxel, wavelength, stretch)

"""What is stated of the microscope, and of the specimen's place in its light."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from ._errors import InputError, require_choice, require_positive

MODALITIES = ("widefield", "confocal", "spinning-disk", "two-photon", "light-sheet")
_LONGEST_ONE_PHOTON = 0.8  # µm, of an excitation
_LARGEST_BEAD = 5.0  # µm
COVERSLIPS = ("first", "last")
# What a file may say. The rest is the specimen's.
OF_THE_MICROSCOPE = ("spacing", "wavelength", "na", "immersion_index", "modality", "excitation", "pinhole")


@dataclass(frozen=True, kw_only=True)
class Optics:
    """Of one channel, with None for what is not known. `estimate_psf` documents the fields."""

    spacing: tuple[float, ...] | None = None
    wavelength: float | None = None
    immersion_index: float | None = None
    na: float | None = None
    modality: str | None = None
    excitation: float | None = None
    pinhole: float | None = None
    specimen_index: float | None = None
    coverslip: str | None = None
    bead_diameter: float | None = None

    def __post_init__(self) -> None:
        self._check_microscope()
        self._check_specimen()
        if self.spacing is not None:
            object.__setattr__(self, "spacing", tuple(map(float, self.spacing)))

    @property
    def implied_modality(self) -> str | None:
        """As stated, or as the other optics leave no doubt."""
        if self.modality:
            return self.modality
        if self.excitation and self.excitation > (self.wavelength or _LONGEST_ONE_PHOTON):
            return "two-photon"
        return "confocal" if self.pinhole else None

    @property
    def aspect(self) -> float:
        """A pixel's height over its width."""
        return self.spacing[-2] / self.spacing[-1] if self.spacing else 1.0

    def with_microscope(self, other: "Optics") -> "Optics":
        return replace(self, **{name: getattr(other, name) for name in OF_THE_MICROSCOPE})

    def _check_microscope(self) -> None:
        for name, value in (
            ("wavelength", self.wavelength),
            ("immersion index", self.immersion_index),
            ("NA", self.na),
            ("excitation wavelength", self.excitation),
            ("pinhole", self.pinhole),
        ):
            if value is not None:
                require_positive(name, value)
        for name, length in (("wavelength", self.wavelength), ("excitation wavelength", self.excitation)):
            if length is not None and length > 20:
                raise InputError(f"The {name} is {length:g} µm. Give it in µm: 520 nm is 0.52.")
        if self.modality is not None:
            require_choice("modality", self.modality, MODALITIES)
        if self.na is not None and self.na > (self.immersion_index or 2):
            raise InputError(
                f"An NA of {self.na:g} is more than the immersion's refractive index allows. Check both."
            )
        if self.spacing is not None:
            if np.ndim(self.spacing) != 1:
                raise InputError(f"The spacing is {self.spacing!r}. Give one size in µm per axis, as (y, x).")
            for step in self.spacing:
                require_positive("pixel spacing", step)

    def _check_specimen(self) -> None:
        if self.coverslip is not None:
            require_choice("coverslip's side", self.coverslip, COVERSLIPS)
        index = self.specimen_index
        if index is not None and not (isinstance(index, Real) and 1 <= float(index) <= 2):
            raise InputError(
                f"The specimen's refractive index is {index!r}. Give a number from 1 to 2: water has 1.33."
            )
        if self.bead_diameter is None:
            return
        require_positive("bead diameter", self.bead_diameter)
        if self.bead_diameter > _LARGEST_BEAD:
            raise InputError(
                f"The beads' diameter is {self.bead_diameter:g} µm, which hides the PSF. Give it in µm: "
                "100 nm is 0.1."
            )

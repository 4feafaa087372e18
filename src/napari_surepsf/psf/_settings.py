"""Every option of an estimate, with its default. The widget and the command read both from here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from .._arrays import Array
from .._errors import InputError, require_choice, require_count, require_positive
from .._stack import MODALITIES
from ..optics import DEFAULT_MODEL, MODELS, Acquisition, DiffractionModel, Model

MODEL_CHOICES = ("auto", *MODELS)
SPECIMENS = ("auto", "points", "puncta", "filaments", "continuous")
SOLVERS = ("auto", "fixed-point", "newton")
BOUNDARIES = ("auto", "periodic")
SYMMETRIES = ("angled", "axis-aligned", "isotropic")
COVERSLIPS = ("first", "last")
ORDER_BOUNDS = (0.0, 3.0)
_LONGEST_ONE_PHOTON = 0.8  # µm, of an excitation
_LARGEST_BEAD = 5.0  # µm


@dataclass(frozen=True, kw_only=True, eq=False)
class EstimateSettings:
    """The options of `estimate_psf`, which documents them."""

    model: str = DEFAULT_MODEL
    noise: str | float | Array = "auto"
    spacing: Sequence[float] | None = None
    specimen: str = "auto"
    wavelength: float | None = None
    immersion_index: float | None = None
    na: float | None = None
    modality: str | None = None
    excitation: float | None = None
    pinhole: float | None = None
    wavefront: bool = True
    specimen_index: float | None = None
    coverslip: str | None = None
    bead_diameter: float | None = None
    solver: str = "auto"
    boundary: str = "auto"
    order: str | float | None = None
    symmetry: str = "angled"
    start: Mapping[str, float] | None = None
    fixed: Mapping[str, float] | None = None
    kernels: Array | None = None
    image_spectrum: Array | None = None
    exponent: float | None = None
    ramp: int = 10
    angle_step: float | None = None
    max_iterations: int = 500

    def __post_init__(self) -> None:
        require_choice("PSF model", self.model, MODEL_CHOICES)
        require_choice("specimen", self.specimen, SPECIMENS)
        require_choice("solver", self.solver, SOLVERS)
        require_choice("boundary", self.boundary, BOUNDARIES)
        require_choice("symmetry", self.symmetry, SYMMETRIES)
        require_count("ramp", self.ramp, least=0)
        require_count("iteration limit", self.max_iterations)
        if self.angle_step is not None:
            require_positive("angle step", self.angle_step)
        if self.exponent is not None and not (
            isinstance(self.exponent, Real) and 0 < abs(self.exponent) < np.inf
        ):
            raise InputError(f"The exponent is {self.exponent!r}. Give a finite number other than zero.")
        if self.kernels is not None and self.model != "mixture":
            raise InputError(
                f"The {self.model} model takes no kernels. Choose the mixture, or leave them out."
            )
        self._check_noise()
        self._check_order()
        self._check_optics()
        self._check_specimen()

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    @property
    def implied_modality(self) -> str | None:
        """As stated, or as the other optics leave no doubt."""
        if self.modality:
            return self.modality
        if self.excitation and self.excitation > (self.wavelength or _LONGEST_ONE_PHOTON):
            return "two-photon"
        return "confocal" if self.pinhole else None

    def _check_noise(self) -> None:
        if isinstance(self.noise, str):
            if self.noise != "auto":
                raise InputError(f"The noise level is {self.noise!r}. Give a number above zero, or 'auto'.")
        elif np.ndim(self.noise) == 0:
            require_positive("noise level", np.asarray(self.noise).item())

    def _check_order(self) -> None:
        low, high = ORDER_BOUNDS
        if self.order is None:
            return
        if self.order != "optimize" and not (
            isinstance(self.order, Real) and low <= float(self.order) <= high
        ):
            raise InputError(
                f"The order is {self.order!r}. Give a number from {low:g} to {high:g}, 'optimize' or None."
            )
        if self.image_spectrum is not None:
            raise InputError(
                "A known image spectrum replaces the regulariser. Leave out either it or the order."
            )

    def _check_optics(self) -> None:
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
        if not isinstance(self.wavefront, bool | np.bool_):
            raise InputError(f"The option wavefront is {self.wavefront!r}. Give True or False.")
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
        if self.model != "auto" and not issubclass(MODELS[self.model], DiffractionModel):
            raise InputError(
                f"The {self.model} model cannot leave out the beads' size. Choose the model 'auto'."
            )
        if self.specimen not in ("auto", "points"):
            raise InputError(
                f"A bead diameter is given, but the specimen is set to {self.specimen!r}. Set it to "
                "'points', or leave the diameter out."
            )


def build_model(settings: EstimateSettings, ndim: int, depth: int | None = None) -> Model:
    """The chosen model, set up for a plane or for a volume of so many planes; for "auto", its first try."""
    family = MODELS[settings.implied_modality or "widefield" if settings.model == "auto" else settings.model]
    if ndim not in family.dimensions:
        others = ", ".join(name for name, model in MODELS.items() if ndim in model.dimensions)
        kind = "a single plane" if ndim == 2 else "a volume"
        raise InputError(f"The {family.name} model does not describe {kind}. Choose one of: {others}.")
    if settings.spacing is not None and len(settings.spacing) != ndim:
        raise InputError(
            f"The spacing has {len(settings.spacing)} values for {ndim} spatial axes. Give one per axis, in "
            "array order."
        )
    if settings.bead_diameter and settings.spacing is None:
        raise InputError("The beads' diameter is in µm, but the pixel size is not known. State it too.")
    return family(
        Acquisition(
            ndim=ndim,
            depth=depth,
            spacing=None if settings.spacing is None else tuple(map(float, settings.spacing)),
            wavelength=settings.wavelength,
            immersion_index=settings.immersion_index,
            na=settings.na,
            modality=settings.implied_modality,
            excitation=settings.excitation,
            pinhole=settings.pinhole,
            specimen_index=settings.specimen_index,
            bead_diameter=settings.bead_diameter,
            kernels=settings.kernels,
        )
    )

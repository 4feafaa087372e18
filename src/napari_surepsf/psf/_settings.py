"""Every option of an estimate, with its default. The widget and the command read both from here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Self

import numpy as np

from .._arrays import Array
from .._errors import InputError, require_choice, require_count, require_positive
from .._optics import Optics
from ..optics import DEFAULT_MODEL, MODELS, DiffractionModel, Mixture, Model

MODEL_CHOICES = ("auto", *MODELS)
SPECIMENS = ("auto", "points", "puncta", "filaments", "continuous")
SOLVERS = ("auto", "fixed-point", "newton")
BOUNDARIES = ("auto", "periodic")
SYMMETRIES = ("angled", "axis-aligned", "isotropic")
ORDER_BOUNDS = (0.0, 3.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class EstimateSettings:
    """The options of `estimate_psf`, which documents them."""

    model: str = DEFAULT_MODEL
    noise: str | float | Array = "auto"
    specimen: str = "auto"
    optics: Optics = field(default_factory=Optics)
    wavefront: bool = True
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
        self._check_specimen()

    @classmethod
    def of(cls, **options: Any) -> Self:
        """From `estimate_psf`'s keywords, among which those of the optics stand as equals."""
        optics = {each.name: options.pop(each.name) for each in fields(Optics) if each.name in options}
        return cls(optics=Optics(**optics), **options)

    def options(self) -> dict[str, Any]:
        """The inverse of `of`."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        return vars(own.pop("optics")) | own

    def changed(self, **options: Any) -> Self:
        return self.of(**self.options() | options)

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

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

    def _check_specimen(self) -> None:
        if not isinstance(self.wavefront, bool | np.bool_):
            raise InputError(f"The option wavefront is {self.wavefront!r}. Give True or False.")
        if self.optics.bead_diameter is None:
            return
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
    optics = settings.optics
    family = MODELS[optics.implied_modality or "widefield" if settings.model == "auto" else settings.model]
    if ndim not in family.dimensions:
        others = ", ".join(name for name, model in MODELS.items() if ndim in model.dimensions)
        kind = "a single plane" if ndim == 2 else "a volume"
        raise InputError(f"The {family.name} model does not describe {kind}. Choose one of: {others}.")
    if optics.spacing is not None and len(optics.spacing) != ndim:
        raise InputError(
            f"The spacing has {len(optics.spacing)} values for {ndim} spatial axes. Give one per axis, in "
            "array order."
        )
    if optics.bead_diameter and optics.spacing is None:
        raise InputError("The beads' diameter is in µm, but the pixel size is not known. State it too.")
    if settings.kernels is not None:
        return Mixture(optics, ndim, kernels=settings.kernels)
    return family(optics, ndim, depth)

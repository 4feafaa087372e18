"""Every option of an estimate, with its default. The widget and the command read both from here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .._arrays import Array
from .._errors import InputError, require_choice, require_count, require_positive

SPECIMENS = ("auto", "points", "filaments", "continuous")
SOLVERS = ("auto", "fixed-point", "newton")
BOUNDARIES = ("auto", "periodic")
SYMMETRIES = ("angled", "axis-aligned", "isotropic")
ORDER_BOUNDS = (0.0, 3.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class EstimateSettings:
    """The options of `estimate_psf`, which documents them."""

    model: str = "gaussian"
    noise: str | float | Array = "auto"
    spacing: Sequence[float] | None = None
    specimen: str = "auto"
    wavelength: float | None = None
    immersion_index: float | None = None
    na: float | None = None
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
        require_choice("specimen", self.specimen, SPECIMENS)
        require_choice("solver", self.solver, SOLVERS)
        require_choice("boundary", self.boundary, BOUNDARIES)
        require_choice("symmetry", self.symmetry, SYMMETRIES)
        require_count("ramp", self.ramp, least=0)
        require_count("iteration limit", self.max_iterations)
        for name in ("wavelength", "immersion_index", "na", "angle_step"):
            if getattr(self, name) is not None:
                require_positive(name.replace("_", " "), getattr(self, name))
        if isinstance(self.order, str) and self.order != "optimize":
            raise InputError(f"The order is {self.order!r}. Give a number, 'optimize' or None.")

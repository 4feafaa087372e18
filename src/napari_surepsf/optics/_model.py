"""What a PSF model supplies: its parameters, and its transfer function with derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import ClassVar, Literal

import numpy as np

from .._arrays import Array
from .._optics import Optics
from ._kernels import AXIAL_FWHM, FWHM_TIMES_CUTOFF, NYQUIST_FWHM, axis_widths, kernel_from_transfer

# A transfer function H in the form that SURE needs: log |H|² and its derivatives.

LEAST_POWER = 1e-20  # added to |H|², so that the logarithm is finite where H is zero
_FIRST_STEP, _SECOND_STEP = 1e-7, 1e-4


@dataclass(frozen=True)
class Response:
    """At n frequencies, for p parameters."""

    log_power: Array  # (n,)
    slopes: Array  # (p, n) first derivatives
    # Weights (n,) → the weighted sum of second derivatives (p, p), so that no (p, p, n) array is needed.
    curvature: Callable[[Array], Array]


def from_transfer(transfer: Array, first: Array, second: Array | None = None) -> Response:
    """From a real H (n,), its first derivatives (p, n) and its second (p, p, n), None if those vanish."""
    power = transfer**2 + LEAST_POWER
    slopes = 2 * transfer / power * first

    def curvature(weights: Array) -> Array:
        total: Array = (first * (2 * weights / power)) @ first.T - (slopes * weights) @ slopes.T
        return total if second is None else total + second @ (2 * weights * transfer / power)

    return Response(np.log(power), slopes, curvature)


def from_differences(power: Callable[[Array], Array], values: Array, sizes: Array) -> Response:
    """From |H|² alone, for models whose derivatives have no short form.

    `sizes` says over what distance each parameter matters; zero, that |H|² does not depend on it. The power
    is differenced, not its logarithm, which has a pole at every zero of H.
    """
    centre, used = power(values), np.flatnonzero(sizes)
    slopes = np.zeros((len(values), len(centre)))
    for i, move in zip(used, np.diag(_FIRST_STEP * sizes)[used], strict=True):
        slopes[i] = (power(values + move) / centre - 1) / move[i]

    def curvature(weights: Array) -> Array:
        moves = np.diag(_SECOND_STEP * sizes)

        def bend(move: Array) -> float:
            return float((power(values + move) + power(values - move) - 2 * centre) @ (weights / centre))

        total = np.diag([bend(move) if move.any() else 0.0 for move in moves])
        for i, j in combinations(used, 2):
            total[i, j] = total[j, i] = (bend(moves[i] + moves[j]) - total[i, i] - total[j, j]) / 2
        steps = np.where(sizes > 0, moves.diagonal(), 1)
        return total / np.outer(steps, steps) - (slopes * weights) @ slopes.T

    return Response(np.log(centre), slopes, curvature)


# What a PSF model supplies.

Frequencies = Sequence[Array]  # cycles per pixel, one flat array per axis, in array order
_USUAL_VOXEL = (2.5, 1.0, 1.0)


@dataclass(frozen=True)
class Parameter:
    """One number of a model. Solvers move a "scale" or a "weight" by factors, the others by steps.

    With a `spread`, values near `start` are likelier: by that share for a scale, by that step otherwise.
    """

    name: str
    label: str
    unit: str
    low: float
    high: float
    start: float
    kind: Literal["scale", "weight", "angle", "size", "setting"] = "scale"  # a setting is never searched
    exponent: float | None = None  # the fixed point's p; None takes gradient steps instead
    spread: float | None = None
    # What the stated optics allow. No search passes these, but the user may fix a value beyond them.
    least: float = -np.inf
    most: float = np.inf
    # SURE takes the specimen as given, and so cannot tell this from it. The likelihood's value stands.
    held: bool = False

    @property
    def logarithmic(self) -> bool:
        return self.kind in ("scale", "weight")


@dataclass(frozen=True)
class RoughBlur:
    """A first look at the blur, as a Gaussian: standard deviations in pixels, the angle in degrees."""

    sigma_x: float
    sigma_y: float
    angle: float
    sigma_z: float | None = None


class Model(ABC):
    """A family of PSFs. `values` is always an array in the order of `parameters`."""

    name: ClassVar[str]
    summary: ClassVar[str]
    dimensions: ClassVar[tuple[int, ...]] = (2,)
    solver: ClassVar[str] = "newton"  # what "auto" means
    caveat: ClassVar[str | None] = None  # a warning wherever the specimen's own spectrum is uncertain
    # For a model that only approximates real optics: below this |H|² it says nothing about them.
    accuracy: ClassVar[float] = 0.0
    # Whether a wide halo or skirt sets the shape, so that it shows only at low frequencies.
    has_halo: ClassVar[bool] = False
    # Whether H is that of round optics alone, which goes on beyond the highest frequency of the pixel grid.
    # The fit then adds the pixel's own area and the aliasing.
    continuous: ClassVar[bool] = False
    sectioning: ClassVar[bool] = True  # False if light from every depth reaches the image
    in_focus: ClassVar[bool] = True  # if not, the image's structures all look like the PSF
    parameters: tuple[Parameter, ...]

    def __init__(self, optics: Optics, ndim: int, depth: int | None = None) -> None:
        """For a plane, or for a volume of `depth` planes."""
        self.optics, self.ndim, self.depth = optics, ndim, depth

    @property
    def narrowest(self) -> tuple[float, ...]:
        """Per axis, a FWHM in pixels that no PSF of the stated optics falls below; 0 if unknown."""
        optics, modality = self.optics, self.optics.implied_modality
        wavelength = optics.excitation if modality == "two-photon" else optics.wavelength
        if not (optics.spacing and wavelength and optics.na):
            return (0.0,) * self.ndim
        if modality != "widefield":  # a closed pinhole, or a second photon, gains √2 at most
            wavelength = min(wavelength, optics.excitation or wavelength) / 2**0.5
        index = optics.immersion_index if modality != "light-sheet" else None
        axial = AXIAL_FWHM * wavelength / (index - (index**2 - optics.na**2) ** 0.5) if index else 0.0
        lateral = FWHM_TIMES_CUTOFF * wavelength / (2 * optics.na)
        widths = (axial, lateral, lateral)[-self.ndim :]
        return tuple(width / step for width, step in zip(widths, optics.spacing, strict=True))

    @property
    def voxel(self) -> tuple[float, ...]:
        """The spacing; if that is not known, a usual one in units of the pixel's width."""
        return self.optics.spacing or _USUAL_VOXEL[-self.ndim :]

    @abstractmethod
    def response(self, values: Array, frequencies: Frequencies) -> Response:
        """log |H|² and its derivatives."""

    @abstractmethod
    def guesses(self, blur: RoughBlur) -> list[Array]:
        """Values to start from; the most likely one is kept."""

    @abstractmethod
    def radius(self, values: Array) -> tuple[float, ...]:
        """How far the PSF reaches along each axis, in pixels."""

    def log_power(self, values: Array, frequencies: Frequencies) -> Array:
        """log |H|² alone. Worth overriding where the derivatives are dear."""
        return self.response(values, frequencies).log_power

    def kernel(self, values: Array) -> Array:
        """The PSF on the pixel grid: odd sides, centred, non-negative, sums to 1."""
        return kernel_from_transfer(
            lambda frequencies: np.exp(self.log_power(values, frequencies) / 2), self.radius(values)
        )

    def widths(self, values: Array) -> Array:
        """FWHM in pixels along each axis, through the centre."""
        return axis_widths(self.kernel(values))

    def is_too_narrow(self, values: Array) -> bool:
        """Whether the PSF is so narrow that the image is aliased, and this model does not allow for that."""
        widths = self.widths(values)
        return not self.continuous and bool(widths[-2:].min() < NYQUIST_FWHM or widths.min() < 1)

    def band_limited(self) -> "Model | None":
        """A model with the same parameters and widths whose H ends at a cut-off, as a real lens's does."""
        return None

    def canonical(self, values: Array) -> Array:
        """The one spelling of a PSF that has several."""
        return values

    def derived(self, values: Array) -> dict[str, float]:
        """Further numbers worth reporting."""
        return {}

    def replaced(self, values: Array, **named: float) -> Array:
        return np.array(list((self.named(values) | named).values()))

    def named(self, values: Array) -> dict[str, float]:
        return {each.name: float(value) for each, value in zip(self.parameters, values, strict=True)}

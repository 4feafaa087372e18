"""H = Σ weight·H_j, over a seeded bank of angled Gaussians or over the user's kernels."""

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ._angled import rotate
from ._model import Acquisition, Frequencies, Model, Parameter, RoughBlur
from ._response import Response, from_transfer

_BANK_SCALE = Parameter("scale", "bank scale", "px", 0.2, 40, 2, kind="setting")
_BANK_RANGE = (0.6, 4.0)


def _bank() -> Array:
    """Rows of (σx, σy, angle), in units of the bank's scale. Flips and transposes only reorder them."""
    rng = np.random.default_rng(0)
    rows = [(size, size, 0.0) for size in np.geomspace(*_BANK_RANGE, 10)]
    for size in np.geomspace(0.8, 2.5, 10):
        stretch, angle = rng.uniform(1.1, 1.6), rng.uniform(0, 45)
        rows += [(size * stretch, size / stretch, turn) for turn in (angle, -angle, 90 - angle, angle - 90)]
    return np.array(rows)


_BANK = _bank()


class Mixture(Model):
    name = "mixture"
    summary = "A blend of 50 Gaussians, or of your own kernels. Follows a core with a halo, best on spots."
    has_halo = True
    solver = "fixed-point"  # Newton's method slides along the flat valleys between similar components
    caveat = (
        "A mixture's halo is hard to tell from the specimen's own structure. Trust only its core, or "
        "measure it on point-like objects."
    )

    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__(acquisition)
        self._kernels = None if acquisition.kernels is None else _checked(acquisition.kernels)
        self._count = len(_BANK if self._kernels is None else self._kernels)
        weights = tuple(
            Parameter(
                f"weight_{i}", f"weight {i}", "", 1e-9, 1, 1 / self._count, kind="weight", exponent=-0.5
            )
            for i in range(self._count)
        )
        self.parameters = (*weights, _BANK_SCALE) if self._kernels is None else weights
        self._remembered: tuple[Frequencies, tuple[float, ...], Array] | None = None

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        parts = self._parts(tuple(values[self._count :]), frequencies)
        first = np.zeros((len(values), parts.shape[1]))
        first[: self._count] = parts
        return from_transfer(values[: self._count] @ parts, first)

    def guesses(self, blur: RoughBlur) -> list[Array]:
        scale = [(blur.sigma_x * blur.sigma_y) ** 0.5] if self._kernels is None else []
        return [np.array([1 / self._count] * self._count + scale)]

    def radius(self, values: Array) -> tuple[float, ...]:
        if self._kernels is None:
            return (3.5 * _BANK_RANGE[1] * values[-1],) * 2
        return tuple(side // 2 for side in self._kernels.shape[1:])

    def kernel(self, values: Array) -> Array:
        if self._kernels is None:
            return super().kernel(values)
        blend: Array = np.tensordot(values / values.sum(), self._kernels, 1)
        return blend

    def canonical(self, values: Array) -> Array:
        return np.append(values[: self._count] / values[: self._count].sum(), values[self._count :])

    def _parts(self, scale: tuple[float, ...], frequencies: Frequencies) -> Array:
        """Each component's transfer function. A solver asks for the same ones at every step."""
        remembered = self._remembered
        if remembered and remembered[0] is frequencies and remembered[1] == scale:
            return remembered[2]
        if self._kernels is None:
            parts = np.array([_gaussian(scale[0] * row[:2], row[2], frequencies) for row in _BANK])
        else:
            down, right = (
                np.exp(-2j * np.pi * np.outer(np.arange(side) - side // 2, axis))
                for side, axis in zip(self._kernels.shape[1:], frequencies, strict=True)
            )
            parts = np.array([np.sum(down * (kernel @ right), axis=0).real for kernel in self._kernels])
        self._remembered = frequencies, scale, parts
        return parts


def _gaussian(sigmas: Array, angle: float, frequencies: Frequencies) -> Array:
    transfer: Array = np.exp(-2 * np.pi**2 * sigmas**2 @ np.square(rotate(frequencies, angle)))
    return transfer


def _checked(kernels: Array) -> Array:
    """Normalised, and made symmetric because SURE cannot tell a PSF from its mirror image."""
    try:
        stack = np.array(kernels, float)
    except (TypeError, ValueError) as error:
        raise InputError("The kernels are not one array of numbers. Pad them to the same shape.") from error
    if stack.ndim != 3 or len(stack) < 2 or not (stack.shape[1] % 2 and stack.shape[2] % 2):
        raise InputError(
            f"The kernels have shape {stack.shape}. Give two or more centred kernels with odd sides, "
            "as (count, y, x)."
        )
    if not (np.isfinite(stack).all() and (stack >= 0).all() and stack.any(axis=(1, 2)).all()):
        raise InputError("A kernel is empty, negative or NaN somewhere. Give finite, non-negative kernels.")
    stack = stack + stack[:, ::-1, ::-1]
    normalised: Array = stack / stack.sum(axis=(1, 2), keepdims=True)
    return normalised

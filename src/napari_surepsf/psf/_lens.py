"""What is known of a lens, in a form that is saved with the fit and from which its kernels are made again."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .._arrays import Array
from ..exposure import sheared_kernel
from ..optics import ROUND_TERMS, SPHERICAL, ZERNIKE, Aberration, DiffractionModel, KernelsByDepth, Model

MEASURING = "Measuring the wavefront"
_BETWEEN_KERNELS = 0.13  # waves RMS; a blend of two kernels this far apart is close to the one between them
_FEWEST_KERNELS, _MOST_KERNELS = 3, 5


@dataclass(frozen=True, kw_only=True)
class Growth:
    """How `side * spherical` changes with depth. The fit's own parameters are those of the middle plane."""

    per_plane: float  # waves RMS
    error: float  # its standard error
    planes: int  # in the stack


@dataclass(frozen=True, kw_only=True)
class Lens:
    """`errors` are the standard errors of the proven terms, by name, in waves of the emitted light."""

    aberration: Aberration = field(default_factory=Aberration)
    errors: tuple[tuple[str, float], ...] = ()
    suspected: tuple[tuple[str, float], ...] = ()  # terms that fell just short of proof, as in `aberration`
    growth: Growth | None = None
    # Where the wavefront comes from: "specimen", "beads" or "channel". None if it was not looked for.
    source: str | None = None
    confirmation: float | None = None  # of the aberration's maps, by SURE, in standard errors
    shear: tuple[float, float] | None = None  # of a skewed stack: pixels along y and x from plane to plane

    def kernel(self, model: Model, values: Array) -> Array:
        """As it appears in the image. The model is of an upright stack."""
        return sheared_kernel(model.kernel(values), self.shear)

    def reported(self, terms: Mapping[str, float]) -> dict[str, float]:
        """Of a model's terms, those that are proven; and its round ones, if the user has set them."""
        known = {name for name, _ in self.errors}
        known |= set() if known.intersection(ROUND_TERMS) else set(ROUND_TERMS)
        return {name: waves for name, waves in terms.items() if name in known}


@dataclass(frozen=True)
class Wavefront:
    """A wavefront, and the model's parameter values that go with it.

    `settled` names the parameters that the wavefront has decided, which the likelihood then leaves alone.
    """

    lens: Lens
    values: Array
    settled: tuple[str, ...] = ()


def with_signed(model: Model, values: Array, amount: float) -> Array:
    """The values with this spherical aberration, whose sign is its side."""
    return model.replaced(values, spherical=min(abs(amount), SPHERICAL.high), side=float(np.sign(amount)))


def signed(named: Mapping[str, float]) -> float:
    """The spherical aberration with its side as the sign; zero if the side is not known."""
    return named.get("side", 0) * named.get("spherical", 0)


def kernels_by_depth(model: Model, values: Array, lens: Lens) -> KernelsByDepth | None:
    """Each is centred on its peak, so a point is restored to the plane in which it is brightest."""
    named, growth = model.named(values), lens.growth
    if (
        growth is None
        or not isinstance(model, DiffractionModel)
        or (named["spherical"] and not named["side"])
    ):
        return None
    middle = (growth.planes - 1) / 2
    # Only as far as the model reaches; beyond that the last kernel holds.
    ends = middle + (np.array([-1, 1]) * SPHERICAL.high - signed(named)) / growth.per_plane
    first, last = np.sort(ends).clip(0, growth.planes - 1)
    # A line that only just passes zero has reached the coverslip there, and beyond that nothing changes.
    for end in (first, last):
        amount = signed(named) + growth.per_plane * (end - middle)
        if -_BETWEEN_KERNELS < amount * named["side"] < 0:
            first, last = sorted([first + last - end, end - amount / growth.per_plane])
    count = np.ceil(abs(growth.per_plane) * (last - first) / _BETWEEN_KERNELS) + 1
    planes = np.linspace(first, last, int(np.clip(count, _FEWEST_KERNELS, _MOST_KERNELS))).tolist()
    amounts = (signed(named) + growth.per_plane * (plane - middle) for plane in planes)
    kernels = [lens.kernel(model, with_signed(model, values, amount)) for amount in amounts]
    return KernelsByDepth(tuple(planes), same_shaped(kernels))


def same_shaped(kernels: list[Array]) -> tuple[Array, ...]:
    shape = np.max([kernel.shape for kernel in kernels], axis=0)
    return tuple(np.pad(kernel, np.repeat((shape - kernel.shape)[:, None] // 2, 2, 1)) for kernel in kernels)


# Which terms an image proves.

NINETY_PERCENT = 1.645
# Degrees of agreement, in standard errors. A search over several terms gains about 1.4 over no aberration by
# chance alone, and twice that over its mirror image.
SUGGESTIVE, LIKELY, CLEAR, PLAIN = 1.0, 2.0, 2.8, 4.2
_FALSE_SHARE = 0.02  # of the aberrations that pass, by the rule of Benjamini and Hochberg
# No scatter between tiles shows what they all share: the model's own error. From simulated microscopes.
_LEAST_ERROR, _ERROR_SHARE = 0.003, 0.015  # waves; of the whole wavefront's RMS


def confirmed(tiles: float, risk: float, needed: float) -> bool:
    """Whether the tiles and SURE together reach so many standard errors (Stouffer's method).

    Under thick haze no light is near zero. SURE is then blind to the phase, so it need only not disagree.
    """
    return risk > -LIKELY and (tiles + risk) / math.sqrt(2) > needed


def _kind(name: str) -> tuple[int, int]:
    order, turns = ZERNIKE[name]
    return order, abs(turns)


def with_shared_error(names: Sequence[str], amounts: Array, covariance: Array) -> Array:
    """By symmetry, a fault in the round terms cannot pass for any of the others."""
    is_round = np.array([not _kind(name)[1] for name in names])
    squares = np.where(is_round, amounts @ amounts, amounts @ (amounts * ~is_round))
    return covariance + np.diag(_LEAST_ERROR**2 + _ERROR_SHARE**2 * squares)


def proven(names: Sequence[str], amounts: Array, covariance: Array) -> Array:
    """Two terms that differ only by a turn are tested as one, so the camera's angle does not matter.

    Of a pair that passes, a term whose own interval holds zero is still left out.
    """
    kinds = [_kind(name) for name in names]
    chances = np.ones(len(names))
    for kind in set(kinds):
        own = np.flatnonzero([each == kind for each in kinds])
        distance = amounts[own] @ np.linalg.solve(covariance[np.ix_(own, own)], amounts[own])
        chances[own] = special.chdtrc(len(own), distance)
    ranked = np.sort(chances[[kinds.index(kind) for kind in set(kinds)]])
    passing = ranked[ranked < _FALSE_SHARE * np.arange(1, len(ranked) + 1) / len(ranked)]
    kept: Array = chances <= passing.max(initial=-1)
    kept &= abs(amounts) > NINETY_PERCENT * np.sqrt(covariance.diagonal())
    return kept

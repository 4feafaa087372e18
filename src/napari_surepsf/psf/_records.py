"""What an estimate reports while it runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Array
from .._progress import Progress
from ..optics import Model


class FrozenValues(dict[str, float]):
    """Named numbers that cannot be changed and, unlike a mapping proxy, can be pickled."""

    def _refuse(self, *_: object, **__: object) -> None:
        raise TypeError("These values are read-only. Change a copy: dict(values).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse  # type: ignore[assignment]

    def __reduce__(self) -> tuple[type, tuple[dict[str, float]]]:
        return type(self), (dict(self),)


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """The solver's state after one step. `sure` is per pixel, in units of the noise variance."""

    index: int
    params: Mapping[str, float]
    regularization: float
    order: float
    sure: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "params", FrozenValues(self.params))


@dataclass(frozen=True, kw_only=True)
class SearchStep(Progress):
    """One PSF that the search tried. `fwhm` is in the fit's units.

    `stage` is "guess", "likelihood" or "sure". The model may change from step to step while "auto" compares;
    `family` is the object behind its name. `sure` and `regularization` (λ) come with the steps of the last
    stage, and `Search` adds them to the earlier ones.
    """

    stage: str
    model: str
    params: Mapping[str, float]
    fwhm: tuple[float, ...]
    sure: float | None = None
    regularization: float | None = None
    family: Model | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class WavefrontStep(Progress):
    """Zernike terms that the search tried, in waves RMS of the emitted light. None of them is proven yet."""

    terms: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Posed(Progress):
    """The model is chosen and the specimen and the noise are known, so any PSF now has a SURE.

    `problem` returns the `Problem`. A later record replaces an earlier one.
    """

    problem: Callable[[], Any] = field(repr=False)


def search_step(activity: str, stage: str, model: Model, values: Array) -> SearchStep:
    widths = model.widths(values) * (model.optics.spacing or 1)
    return SearchStep(
        activity,
        stage=stage,
        model=model.name,
        params=model.named(values),
        fwhm=tuple(widths.tolist()),
        family=model,
    )


def solver_step(activity: str, model: Model, iteration: Iteration) -> SearchStep:
    step = search_step(activity, "sure", model, np.array(list(iteration.params.values())))
    return replace(step, sure=iteration.sure, regularization=iteration.regularization)

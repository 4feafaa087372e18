"""Views behind a fit: SURE elsewhere, the spectrum beside its model, and what the optics allow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from .._arrays import Array
from .._errors import InputError
from .._progress import Progress, report
from .._threads import small_matrices
from ..optics import DEGREE, MODELS, Parameter
from ._coordinates import Coordinates, checked_values
from ._estimate import describe
from ._fit import Fit
from ._problem import Problem
from ._records import SearchStep
from ._settings import EstimateSettings, build_model
from ._sure import WienerFilter
from ._warnings import too_wide

SET_BY_HAND = "This PSF was set by hand, not measured. Go back to the optimum for a measured one."
_SECTOR = 15 * DEGREE  # to either side of a profile's direction
_RESIDUAL_SIDE = 129


@dataclass(frozen=True)
class Landscape:
    """`sure[i, j]` belongs to `first[i]` and `second[j]`, which rise by even steps or by even factors."""

    first: Array
    second: Array
    logarithmic: tuple[bool, bool]
    sure: Array


@dataclass(frozen=True)
class Profile:
    """Power along one of the PSF's axes. Frequency is per µm if the spacing is known, else per pixel."""

    label: str
    frequency: Array
    measured: Array
    model: Array  # signal and noise
    noise: Array


@dataclass(frozen=True)
class Residual:
    """log10(measured / modelled power) over (y, x), with zero in the middle; a volume's is at k_z = 0."""

    log_ratio: Array
    highest: tuple[float, float]  # the frequency at the edge, per µm if the spacing is known


@small_matrices()
def with_params(fit: Fit, params: Mapping[str, float]) -> Fit:
    """The fit with some parameters set by hand, as they are spelt, and λ at its best for them."""
    problem = _problem_of(fit)
    model = problem.objective.coordinates.model
    named = dict(fit.params) | checked_values(model, params)
    if named == fit.params:
        return fit
    angle = {"angle": named["angle"]} if "angle" in named else {}
    problem = replace(
        problem,
        objective=replace(problem.objective, coordinates=Coordinates(model, fixed=angle), order_free=False),
    )
    state = problem.objective.best_regularization(
        replace(_state_of(fit), values=np.array(list(named.values())))
    )
    relative = np.array(fit.fwhm_interval) / np.array(fit.fwhm)[:, None]
    changed = describe(problem, state, fit._settings, relative, converged=fit.converged, history=fit.history)
    chosen = tuple(name for name in named if name in fit.set_by_user or named[name] != fit.params[name])
    changed = replace(changed, set_by_user=chosen, _problem=fit._problem)
    return replace(changed, warnings=(SET_BY_HAND, *too_wide(changed)))


def map_sure(fit: Fit, first: str, second: str, size: int = 25, path: Sequence[SearchStep] = ()) -> Landscape:
    """SURE over two parameters around the fit and the search's path, with λ at its best everywhere.

    One of the two may be "regularization", which is then taken as it is.
    """
    objective, state = _problem_of(fit).objective, _state_of(fit)
    parameters = {each.name: each for each in objective.coordinates.model.parameters}
    parameters["regularization"] = Parameter("regularization", "λ", "", 1e-26, 1e26, 1)
    if first == second or not {first, second} <= parameters.keys():
        raise InputError(
            f"SURE cannot be drawn over {first!r} and {second!r}. Choose two different parameters."
        )
    axes = [_span((*path, fit), parameters[name], size) for name in (first, second)]
    sure = np.empty((size, size))
    with small_matrices():
        for row in range(size):
            report(Progress("Mapping SURE", row / size))
            for column in range(size):
                named = dict(fit.params) | {first: axes[0][row], second: axes[1][column]}
                regularization = named.pop("regularization", None)
                trial = replace(state, values=np.array(list(named.values())))
                if regularization is None:
                    trial = objective.best_regularization(trial)
                else:
                    trial = replace(trial, log_regularization=np.log(regularization))
                sure[row, column] = objective.sure(trial)
    return Landscape(axes[0], axes[1], (parameters[first].logarithmic, parameters[second].logarithmic), sure)


def _span(steps: Sequence[SearchStep | Fit], parameter: Parameter, size: int) -> Array:
    """Around the last step, and wide enough for all the others."""
    name = parameter.name
    path = np.array(
        [step.regularization if name == "regularization" else step.params[name] for step in steps]
    )
    if parameter.logarithmic:
        reach = {"regularization": 30.0, "na": 1.2}.get(name, 10.0 if parameter.kind == "weight" else 1.5)
        low, high = (
            min(path[-1] / reach, path.min() / reach**0.2),
            max(path[-1] * reach, path.max() * reach**0.2),
        )
        return np.geomspace(max(low, parameter.low), min(high, parameter.high), size)
    if parameter.kind == "angle":
        return np.linspace(parameter.low, parameter.high, size)
    margin = (parameter.high - parameter.low) / 6
    return np.linspace(
        max(path.min() - margin, parameter.low), min(path.max() + margin, parameter.high), size
    )


def spectrum_profiles(fit: Fit) -> list[Profile]:
    """The spectrum along each of the PSF's own axes."""
    problem = _problem_of(fit)
    sectors, expected = problem.sectors, _expected_power(fit)
    frequencies = np.array(sectors.frequencies)
    radius = np.linalg.norm(frequencies, axis=0)
    angle = fit.params.get("angle", 0) * DEGREE
    turned = f" at {fit.params['angle']:.0f}°" if abs(angle) >= DEGREE else ""
    directions = {
        "x" + turned: (0, np.sin(angle), np.cos(angle)),
        "y" + turned: (0, np.cos(angle), -np.sin(angle)),
    } | ({"z": (1, 0, 0)} if len(frequencies) == 3 else {})
    profiles = []
    for label, vector in directions.items():
        direction = np.array(vector[-len(frequencies) :])
        alignment = abs(direction @ frequencies) / radius
        near = alignment >= min(np.cos(_SECTOR), np.quantile(alignment, 0.98))
        rings = np.rint(np.arcsinh(radius[near] * 20) * 14)
        _, ring = np.unique(rings, return_inverse=True)
        count = sectors.count[near]
        along, *powers = (
            np.bincount(ring, count * values[near]) / np.bincount(ring, count)
            for values in (radius, sectors.power, expected, problem.noise)
        )
        profiles.append(Profile(label, along * np.linalg.norm(direction / (fit.spacing or 1)), *powers))
    return profiles


def spectrum_residual(fit: Fit) -> Residual:
    """Against signal and white noise alone, so that scan lines stand out, as a wrong model does."""
    problem = _problem_of(fit)
    sectors, exposure = problem.sectors, problem.exposure
    signal = sectors.spread(_expected_power(fit) - problem.noise + problem.floor)
    ratio = exposure.spectrum.power / signal
    plane = np.nan_to_num(ratio if ratio.ndim == 2 else ratio[0], nan=1.0)
    y, x = (
        fft.fftshift(fft.fftfreq(min(axis.side - 1, _RESIDUAL_SIDE) | 1))
        for axis in exposure.spectrum.bins.axes[-2:]
    )
    # Averaged where the picture is coarser than the bins, repeated where it is finer.
    down, right = (
        _overlap(shown, axis.frequency, axis.count)
        for shown, axis in zip((y, x[x >= 0]), exposure.spectrum.bins.axes[-2:], strict=True)
    )
    half = down @ plane @ right.T
    whole = np.hstack([half[::-1, :0:-1], half])
    spacing = fit.spacing or (1, 1)
    return Residual(np.log10(whole + 1e-12), (0.5 / spacing[-2], 0.5 / spacing[-1]))


def _overlap(shown: Array, binned: Array, count: Array) -> Array:
    distance = abs(shown[:, None] - binned)
    weights = count * ((distance <= shown[1] - shown[0]) | (distance == distance.min(axis=1, keepdims=True)))
    return weights / weights.sum(axis=1, keepdims=True)


def relative_sure(fit: Fit, reference: Fit) -> float:
    """By what share the fit's SURE exceeds the reference's, with the reference's noise for both.

    `fit.sure` itself does not compare between models: each fit has its own noise estimate and its own
    allowance for the model's error.
    """
    noise = _problem_of(reference).noise
    own, theirs = (_sure_under(each, noise) for each in (fit, reference))
    return (own - theirs) / abs(theirs)


def _sure_under(fit: Fit, noise: Array) -> float:
    problem = _problem_of(fit)
    own = problem.noise + problem.tolerance
    if noise.shape != own.shape:
        raise InputError(
            "These fits were made from different pixels, so their SURE cannot be compared. Run again."
        )
    objective = problem.objective
    common = replace(
        objective,
        ratio=problem.sectors.power / noise,
        log_penalty=objective.log_penalty + np.log(noise / own),
    )
    return common.sure(common.best_regularization(_state_of(fit)))


def suitable_models(settings: EstimateSettings, ndim: int) -> list[str]:
    """The models that can be fitted to such an image with what is known of the optics."""
    names = []
    for name in MODELS:
        try:
            build_model(replace(settings, model=name, kernels=None), ndim)
        except InputError:
            continue
        names.append(name)
    return names


def _expected_power(fit: Fit) -> Array:
    """What the fit's Wiener filter assumes: it passes signal / (signal + noise)."""
    problem = _problem_of(fit)
    noise = problem.noise
    return noise + (noise + problem.tolerance) * np.exp(problem.objective.logit(_state_of(fit)))


def _problem_of(fit: Fit) -> Problem:
    if fit._problem is None:
        raise InputError("A saved fit holds no spectrum to inspect. Run the estimate on the image again.")
    return fit._problem


def _state_of(fit: Fit) -> WienerFilter:
    return WienerFilter(np.array(list(fit.params.values())), float(np.log(fit.regularization)), fit.order)

"""Stein's unbiased estimate of the blurred error of a Wiener filter, and its derivatives.

With the power P and the noise N of a sector, and the regulariser's spectrum D:

    ℓ = log(|H|² / (λ·D))     w = 1 / (1 + exp(−ℓ))     SURE = Σ (1 − w)²·P/N + 2w − 1

The PSF's parameters, λ and the order differ only in how they change ℓ, so one evaluation serves all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .._arrays import Array
from .._progress import relayed, report
from ..optics import DEGREE, Frequencies, Response, RoughBlur
from ._aliasing import Aliasing
from ._coordinates import Coordinates
from ._records import Iteration
from ._settings import ORDER_BOUNDS, EstimateSettings

_LOG_REGULARIZATION_BOUNDS = (-60.0, 60.0)


@dataclass(frozen=True)
class WienerFilter:
    values: Array
    log_regularization: float
    order: float


@dataclass(frozen=True)
class Evaluation:
    """SURE at one state. Derivatives are by the PSF's coordinates, log λ and, if it is free, the order."""

    sure: float
    passed: Array  # w: the share of each sector that the filter lets through
    _share: Array
    _ratio: Array
    _slopes: Array
    _curvature: Callable[[Array], Array]

    @cached_property
    def sums(self) -> tuple[Array, Array]:
        """The gradient is the first less the second: the trace's part and the residual's."""
        sensitivity = 2 * self._share * self.passed * (1 - self.passed)
        return self._slopes @ sensitivity, self._slopes @ (sensitivity * (1 - self.passed) * self._ratio)

    @property
    def gradient(self) -> Array:
        return self.sums[0] - self.sums[1]

    @property
    def hessian(self) -> Array:
        passed, rest = self.passed, (1 - self.passed) * self._ratio
        sensitivity = 2 * self._share * passed * (1 - passed)
        second = sensitivity * (1 - 2 * passed - (1 - 3 * passed) * rest)
        return (self._slopes * second) @ self._slopes.T + self._curvature(sensitivity * (1 - rest))


@dataclass(frozen=True, kw_only=True)
class Sure:
    coordinates: Coordinates
    frequencies: Frequencies
    share: Array  # of all Fourier coefficients, per sector
    ratio: Array  # P / N
    log_penalty: Array  # log D, or with `differences` only the noise's colour, by which D is scaled
    differences: bool = False  # D is the paper's Σ sin(πk)^(2·order)
    order_free: bool = False
    aliasing: Aliasing | None = None  # for a continuous model

    @property
    def regularization_index(self) -> int:
        return len(self.coordinates.parameters)

    @property
    def longest_step(self) -> Array:
        return np.append(self.coordinates.longest_step, [3.0, 0.5][: 1 + self.order_free])

    def evaluate(self, state: WienerFilter) -> Evaluation:
        response = self._response(state.values)
        logit = response.log_power - state.log_regularization - self.log_penalty
        slopes = [*response.slopes, np.full(len(logit), -1.0)]
        if self.differences:
            log_penalty, by_order, by_order_twice = difference_penalty(self.frequencies, state.order)
            logit -= log_penalty
            slopes += [-by_order] * self.order_free

        def curvature(weights: Array) -> Array:
            total = np.pad(response.curvature(weights), (0, 1 + self.order_free))
            if self.order_free:
                total[-1, -1] = -by_order_twice @ weights
            return total

        lost = special.expit(-logit)
        return Evaluation(
            float(self._risk(lost)), 1 - lost, self.share, self.ratio, np.array(slopes), curvature
        )

    def _response(self, values: Array) -> Response:
        if self.aliasing is None:
            return self.coordinates.response(values, self.frequencies)
        return self.coordinates.chain(values, self.aliasing.response(self.coordinates.model, values))

    def _log_power(self, values: Array) -> Array:
        if self.aliasing is None:
            return self.coordinates.model.log_power(values, self.frequencies)
        return self.aliasing.log_power(self.coordinates.model, values)

    def logit(self, state: WienerFilter) -> Array:
        """ℓ per sector."""
        logit = self._log_power(state.values) - self.log_penalty
        if self.differences:
            logit -= difference_penalty(self.frequencies, state.order)[0]
        return logit - state.log_regularization

    def sure(self, state: WienerFilter) -> float:
        """SURE alone, without the cost of derivatives."""
        return float(self._risk(special.expit(-self.logit(state))))

    def _risk(self, lost: Array) -> Array:
        return (lost * (lost * self.ratio - 2) + 1) @ self.share

    def best_regularization(self, state: WienerFilter) -> WienerFilter:
        """The same PSF with the λ that minimises SURE: a coarse search, then ever finer ones."""
        gains = np.exp((self.logit(state) + state.log_regularization).clip(-200, 200))
        best = state.log_regularization
        for spacing, count in ((4.0, 9), (1.0, 3), (0.25, 2)):
            trials = np.clip(best + spacing * np.arange(-count, count + 1), *_LOG_REGULARIZATION_BOUNDS)
            best = trials[np.argmin(self._risk(1 / (1 + np.exp(-trials)[:, None] * gains)))]
        for _ in range(2):  # Newton's steps, with the derivatives of `Evaluation`
            lost = 1 / (1 + np.exp(-best) * gains)
            sensitivity, rest = self.share * lost * (1 - lost), lost * self.ratio
            bend = sensitivity @ (2 * lost - 1 - (3 * lost - 2) * rest)
            best += np.clip(sensitivity @ (1 - rest) / bend, -0.25, 0.25) if bend > 1e-300 else 0
        return replace(state, log_regularization=float(best))

    def move(self, state: WienerFilter, step: Array) -> WienerFilter:
        index = self.regularization_index
        return WienerFilter(
            self.coordinates.move(state.values, step[:index]),
            float(np.clip(state.log_regularization + step[index], *_LOG_REGULARIZATION_BOUNDS)),
            float(np.clip(state.order + step[-1], *ORDER_BOUNDS)) if self.order_free else state.order,
        )

    def blocked(self, state: WienerFilter, gradient: Array) -> Array:
        """Which coordinates sit on a bound that descent would cross."""
        index = self.regularization_index
        others = [(state.log_regularization, _LOG_REGULARIZATION_BOUNDS), (state.order, ORDER_BOUNDS)]
        return np.append(
            self.coordinates.blocked(state.values, gradient[:index]),
            [
                value <= low if slope > 0 else value >= high
                for (value, (low, high)), slope in zip(others, gradient[index:], strict=False)
            ],
        )

    def canonical(self, state: WienerFilter) -> WienerFilter:
        """The same filter in the model's canonical form; λ takes up any change in the PSF's sum."""
        values = self.coordinates.canonical(state.values)
        if not any(parameter.kind == "weight" for parameter in self.coordinates.parameters):
            return replace(state, values=values)
        new, old = (
            self.coordinates.model.log_power(each, self.frequencies)[0] for each in (values, state.values)
        )
        return WienerFilter(values, state.log_regularization + float(new - old), state.order)

    def record(self, index: int, state: WienerFilter, sure: float) -> Iteration:
        state = self.canonical(state)
        return Iteration(
            index=index,
            params=self.coordinates.model.named(state.values),
            regularization=float(np.exp(state.log_regularization)),
            order=state.order,
            sure=sure,
        )


def difference_penalty(frequencies: Frequencies, order: float) -> tuple[Array, Array, Array]:
    """log Σ sin(πk)^(2·order) over the axes, and its first and second derivatives by the order."""
    logs = np.log(np.sin(np.pi * np.array(frequencies)) ** 2 + 1e-12)
    parts = np.exp(order * logs)
    total = parts.sum(axis=0)
    first = (parts * logs).sum(axis=0) / total
    return np.log(total), first, (parts * logs**2).sum(axis=0) / total - first**2


# Which solver runs, and from where.


def minimise(
    objective: Sure, pilot: WienerFilter, blur: RoughBlur, settings: EstimateSettings
) -> tuple[tuple[Iteration, ...], WienerFilter, bool]:
    """Reports every iteration; returns them all, the last state and whether the solver converged."""
    coordinates = objective.coordinates
    solver = coordinates.model.solver if settings.solver == "auto" else settings.solver
    history: list[Iteration] = []

    def run(start: WienerFilter) -> tuple[WienerFilter, bool]:
        allowed = replace(settings, max_iterations=settings.max_iterations - len(history))
        with relayed(remember):
            if solver == "newton":
                return newton(objective, start, allowed.max_iterations)
            return fixed_point(objective, start, allowed)

    def remember(iteration: Iteration) -> Iteration:
        history.append(replace(iteration, index=len(history)))
        return history[-1]

    # Newton's method is quick enough to give a second opinion, from a start of its own.
    if solver == "newton" and not coordinates.model.continuous:
        guesses = [coordinates.admit(guess, settings.start) for guess in coordinates.model.guesses(blur)]
        start = min(
            (objective.best_regularization(replace(pilot, values=guess)) for guess in guesses),
            key=objective.sure,
        )
    else:  # the λ that suits a poor start lies far down a valley, which the fixed point is slow to climb
        start = replace(pilot, values=coordinates.admit(pilot.values, settings.start))
    state, converged = run(start)
    # A poor start must not trap the search, unless the user chose both it and the solver.
    guarded = settings.solver == "auto" if settings.start else solver == "newton"
    if guarded and objective.sure(pilot) < objective.sure(state) and len(history) < settings.max_iterations:
        state, converged = run(pilot)
    return tuple(history), state, converged


# The paper's solver: fixed points for the widths and λ, Barzilai–Borwein steps for the angle.

# The paper's, on the change of every PSF parameter. Angles count in radians; values above ten in tenths.
_TOLERANCE = 1e-3
_QUIET_ITERATIONS = 3
_FIRST_STEP = 0.02  # of the longest step, before there is a secant to go by
_LONGEST_GRADIENT_STEP = 0.3


def fixed_point(
    objective: Sure, state: WienerFilter, settings: EstimateSettings
) -> tuple[WienerFilter, bool]:
    """Reports the start and every iterate; returns the last and whether the PSF came to rest."""
    parameters, longest = objective.coordinates.parameters, objective.longest_step
    exponents = np.zeros(len(longest))
    exponents[: len(parameters)] = [
        0 if each.exponent is None else settings.exponent or each.exponent for each in parameters
    ]
    is_lambda = np.arange(len(longest)) == objective.regularization_index
    by_gradient = (exponents == 0) & ~is_lambda
    is_angle = np.isin(
        np.arange(len(longest)), [i for i, each in enumerate(parameters) if each.kind == "angle"]
    )
    units = [DEGREE if each.kind == "angle" else 1 for each in objective.coordinates.model.parameters]
    here, quiet = objective.evaluate(state), 0
    last_step, last_gradient = np.zeros(len(longest)), here.gradient
    report(objective.record(0, state, here.sure))
    for index in range(1, settings.max_iterations):
        descent = _spectral_steps(here.gradient, last_gradient, last_step, longest)
        if settings.angle_step is not None:
            descent = np.where(is_angle, -settings.angle_step * here.gradient, descent)
        ramp = min(1, index / (settings.ramp + 1))
        step = np.where(by_gradient, descent, ramp * exponents * _log_ratios(*here.sums)).clip(
            -longest, longest
        )
        moved = objective.move(state, step)
        # λ follows the new PSF; updating both from the old one makes them chase each other.
        moved = objective.move(
            moved, is_lambda * _log_ratios(*objective.evaluate(moved).sums).clip(-longest, longest)
        )
        if any(each.kind == "weight" for each in parameters):
            moved = objective.canonical(moved)
        changes = abs(moved.values - state.values) * units / np.maximum(abs(state.values) * units / 10, 1)
        change = max(changes.max(), abs(moved.order - state.order))
        state, last_step, last_gradient = moved, step, here.gradient
        here = objective.evaluate(state)
        report(objective.record(index, state, here.sure))
        quiet = quiet + 1 if change < _TOLERANCE and ramp == 1 else 0
        if quiet == _QUIET_ITERATIONS:
            return state, True
    return state, False


def _log_ratios(trace: Array, residual: Array) -> Array:
    """The logarithm of the paper's ratio; zero where its sums vanish or differ in sign."""
    usable = np.sign(trace) * np.sign(residual) > 0
    return np.log(abs(np.where(usable, trace, 1))) - np.log(abs(np.where(usable, residual, 1)))


def _spectral_steps(gradient: Array, last_gradient: Array, last_step: Array, longest: Array) -> Array:
    """Barzilai and Borwein's step for each coordinate by itself, always downhill."""
    change = abs(gradient - last_gradient)
    known = (last_step != 0) & (change > 0)
    lengths = np.where(known, abs(gradient * last_step) / np.where(known, change, 1), _FIRST_STEP * longest)
    return -np.sign(gradient) * np.minimum(lengths, _LONGEST_GRADIENT_STEP * longest)


# Newton's method on SURE, safeguarded so that SURE never rises.

_STEP_TOLERANCE = 1e-4
_SURE_TOLERANCE = 1e-10  # a flat valley, such as the angle of a round PSF, never makes the step small


def newton(objective: Sure, state: WienerFilter, max_iterations: int) -> tuple[WienerFilter, bool]:
    """Reports the start and every iterate; returns the last and whether it is a minimum."""
    here = objective.evaluate(state)
    report(objective.record(0, state, here.sure))
    for index in range(1, max_iterations):
        step = _step(objective, state, here)
        promise = -float(here.gradient @ step)
        if abs(step).max() < _STEP_TOLERANCE or promise < _SURE_TOLERANCE * max(abs(here.sure), 1e-3):
            return state, True
        for _ in range(20):
            trial = objective.move(state, step)
            there = objective.evaluate(trial)
            if there.sure < here.sure:
                break
            step /= 2
        else:
            return state, True  # a descent direction that gains nothing: the minimum, to rounding
        state, here = trial, there
        report(objective.record(index, state, here.sure))
    return state, False


def _step(objective: Sure, state: WienerFilter, here: Evaluation) -> Array:
    """Downhill even where SURE is not convex, and no longer than its quadratic model can be trusted."""
    free = ~objective.blocked(state, here.gradient)
    step = np.zeros(len(free))
    if not free.any():
        return step
    scale = objective.longest_step[free]
    curvatures, directions = np.linalg.eigh(here.hessian[np.ix_(free, free)] * np.outer(scale, scale))
    slopes = directions.T @ (here.gradient[free] * scale)
    # Each direction is limited by itself, so that a flat one does not hold back the others.
    lengths = -slopes / np.maximum(
        np.maximum(abs(curvatures), abs(slopes)), 1e-9 * abs(curvatures).max() + 1e-300
    )
    step[free] = scale * (directions @ lengths)
    return step

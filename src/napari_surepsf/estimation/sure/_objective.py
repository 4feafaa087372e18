"""Stein's unbiased estimate of the blurred error of a Wiener filter, and its derivatives.

With the power P and the noise N of a cell, and the regulariser's spectrum D:

    ℓ = log(|H|² / (λ·D))     w = 1 / (1 + exp(−ℓ))     SURE = Σ (1 − w)²·P/N + 2w − 1

The PSF's parameters, λ and the order differ only in how they change ℓ, so one evaluation serves all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..._arrays import Array
from ...models import Frequencies, Response
from .._aliasing import Aliasing
from .._coordinates import Coordinates
from .._records import Iteration
from .._settings import ORDER_BOUNDS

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
    passed: Array  # w: the share of each cell that the filter lets through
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
        gradient: Array = self.sums[0] - self.sums[1]
        return gradient

    @property
    def hessian(self) -> Array:
        passed, rest = self.passed, (1 - self.passed) * self._ratio
        sensitivity = 2 * self._share * passed * (1 - passed)
        second = sensitivity * (1 - 2 * passed - (1 - 3 * passed) * rest)
        hessian: Array = (self._slopes * second) @ self._slopes.T + self._curvature(sensitivity * (1 - rest))
        return hessian


@dataclass(frozen=True, kw_only=True)
class Objective:
    coordinates: Coordinates
    frequencies: Frequencies
    share: Array  # of all Fourier coefficients, per cell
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
        """ℓ per cell."""
        logit = self._log_power(state.values) - self.log_penalty
        if self.differences:
            logit -= difference_penalty(self.frequencies, state.order)[0]
        shifted: Array = logit - state.log_regularization
        return shifted

    def sure(self, state: WienerFilter) -> float:
        """SURE alone, without the cost of derivatives."""
        return float(self._risk(special.expit(-self.logit(state))))

    def _risk(self, lost: Array) -> Array:
        risk: Array = (lost * (lost * self.ratio - 2) + 1) @ self.share
        return risk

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

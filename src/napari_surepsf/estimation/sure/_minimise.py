"""Which solver runs, and from where."""

from dataclasses import replace

from ..._progress import relayed
from ...models import RoughBlur
from .._records import Iteration
from .._settings import EstimateSettings
from ._fixed_point import fixed_point
from ._newton import newton
from ._objective import Objective, WienerFilter


def minimise(
    objective: Objective, pilot: WienerFilter, blur: RoughBlur, settings: EstimateSettings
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

"""Running the default method: for how long, from which first guess, and on which device."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...._progress import portion, report
from ..._observation import Observation
from ..._statistics import Statistics
from .._method import Method, Solution
from ._coarse import Start, binned, start_from
from ._device import Unusable, first_line, open_device
from ._fused import FusedSolver
from ._objective import Objective
from ._plain import PlainSolver

# The more the blur dims the finest detail, and the less that is smoothed, the longer it takes to settle.
_COUNT, _COUNT_RANGE = 8.0, (24, 60)
_PER_ATTENUATION, _PER_STRENGTH = 0.55, 0.35
# By the number of axes. In a stack, more comes from frequencies along z that the optics hardly pass. Further
# iterations then gain nothing if it is sectioned, and little for their time if it is widefield.
_MOST_ATTENUATION = {2: np.inf, 3: 24.0}
# On the binned stack, as factors on the stack's own. With less smoothing it takes thrice as long to settle,
# and until then round bodies have flat tops.
_BINNED_COUNT, _BINNED_STRENGTH = 1.5, 0.2

_Solver = FusedSolver | PlainSolver


def _count(statistics: Statistics, strength: float) -> int:
    attenuation = min(statistics.attenuation, _MOST_ATTENUATION[len(statistics.steps)])
    return int(np.clip(_COUNT * attenuation**_PER_ATTENUATION * strength**_PER_STRENGTH, *_COUNT_RANGE))


def _solve(observation: Observation, strength: float, iterations: int | None) -> Solution:
    assert iterations
    report(0.0)
    notes: tuple[str, ...] = ()
    if observation.device != "cpu":
        if not isinstance(backend := open_device(observation.device), Unusable):
            try:
                return _run(partial(PlainSolver, backend=backend), observation, strength, iterations)
            except (MemoryError, RuntimeError) as error:  # PyTorch's for want of memory is the latter
                backend = Unusable(f"it failed on the image ({first_line(error)})")
        notes = (f"The CPU was used in place of the device {observation.device}, since {backend.reason}.",)
    return replace((_run(FusedSolver, observation, strength, iterations)), notes=notes)


def _run(
    solver_for: Callable[[Observation, Objective, Start | None], _Solver],
    observation: Observation,
    strength: float,
    iterations: int,
) -> Solution:
    objective, start = Objective.of(observation, strength), None
    if objective.differences and objective.axial and (coarse := binned(observation)):
        solver = solver_for(coarse, Objective.of(coarse, _BINNED_STRENGTH * strength), None)
        with portion(0, 1, 10):
            _iterate(solver, round(_BINNED_COUNT * iterations))
        start = start_from(solver.light(), solver.grid, observation)
    solver, spent = solver_for(observation, objective, start), int(start is not None)
    del start
    with portion(spent, 10 - spent, 10):
        _iterate(solver, iterations)
    solution = solver.finish()
    report(1.0)
    return solution


def _iterate(solver: _Solver, iterations: int) -> None:
    for done in range(iterations):
        report((done + 1) / (iterations + 1))
        solver.step(done)


METHOD = Method(
    summary="The classic for fluorescence, smoothed where the image shows no detail. Invents the least.",
    solve=_solve,
    bytes_per_pixel=(80, 48),
    iterations=_count,
    chosen_by_risk=True,
    corrected=True,
    on_devices=True,
)

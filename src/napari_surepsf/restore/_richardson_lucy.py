"""Running the default method: for how long, from which first guess, and on which device."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from .._arrays import Array
from .._progress import portion, report
from ._blur import SceneGrid
from ._device import Unusable, first_line, open_device
from ._fused import FusedSolver
from ._iteration import Objective, PlainSolver, Start
from ._observation import Method, Observation, Solution
from ._statistics import Statistics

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


RICHARDSON_LUCY = Method(
    summary="The classic for fluorescence, smoothed where the image shows no detail. Invents the least.",
    solve=_solve,
    bytes_per_pixel=(80, 48),
    iterations=_count,
    chosen_by_risk=True,
    corrected=True,
    on_devices=True,
)


# A first guess of a widefield stack's scene, from the stack on larger pixels.
#
# A widefield microscope records next to nothing of how broad structures are spread along z (the missing
# cone). Only the smoothing and the limit at zero decide that, and they take many iterations to. Until they
# have, broad structures lie in a veil and have dark rims. On binned planes those iterations cost little.

BINNING = 4  # pixels per side
_NARROWEST = 32  # binned pixels; in a smaller frame, the margin is most of the work


def binned(observation: Observation) -> Observation | None:
    """In units of its own, lower noise. None if the frame is too small."""
    leads, (depth, *sides) = _leads(observation), observation.data.shape
    rows, columns = ((side - lead) // BINNING for side, lead in zip(sides, leads, strict=True))
    if min(rows, columns) < _NARROWEST:
        return None

    def sums(values: Array) -> Array:
        values = values[:, leads[0] :, leads[1] :][:, : rows * BINNING, : columns * BINNING]
        lines = values.reshape(depth, rows, BINNING, -1).sum(axis=2, dtype=np.float32)
        return np.asarray(sum(lines[..., x::BINNING] for x in range(BINNING)))

    statistics, known = observation.statistics, sums(observation.known) > BINNING**2 / 2
    return replace(
        observation,
        data=sums(observation.data) / np.float32(BINNING),
        known=known,
        trust=np.int8(np.ceil(sums(observation.trust) / np.maximum(sums(observation.known), 1))) * known,
        clipped=None if observation.clipped is None else sums(observation.clipped) > 0,
        kernel=_binned_kernel(observation.kernel),
        by_depth=None,
        upsample=1,
        statistics=replace(
            statistics,
            background=statistics.background * BINNING,
            shot=statistics.shot / BINNING,
            steps=(statistics.steps[0] / BINNING, *statistics.steps[1:]),
        ),
    )


def start_from(light: Array, coarse: SceneGrid, observation: Observation) -> Start:
    """The binned scene, interpolated. Its margin is stretched over the observation's own."""
    grid, samples = observation.grid, []
    for axis, lead in enumerate(_leads(observation), 1):
        bins, side = coarse.frame[axis], grid.sensor[axis - 1]
        centres = (np.arange(grid.shape[axis]) + 0.5) / grid.upsample - lead
        places = np.interp(centres % side, [0, bins * BINNING, side], [0, bins, coarse.shape[axis]]) - 0.5
        samples.append((np.floor(places).astype(int), (places % 1).astype(np.float32)))

    def plane(z: int) -> Array:
        values = light[np.clip(z - grid.recorded.start + coarse.recorded.start, 0, len(light) - 1)] / BINNING
        for axis, (low, share) in reversed(list(enumerate(samples))):
            steps = np.roll(values, -1, axis) - values
            values = values.take(low, axis, mode="wrap")
            values += steps.take(low, axis, mode="wrap") * np.expand_dims(share, 1 - axis)
        return np.asarray(values)

    return plane


def _leads(observation: Observation) -> list[int]:
    """The pixels before the first bin. Bins are counted from the whole image's corner, in every chunk."""
    return [-start % BINNING for start in observation.origin[1:]]


def _binned_kernel(kernel: Array) -> Array:
    """The light that goes from anywhere in one bin to anywhere in another."""
    overlap = np.convolve(np.ones(BINNING), np.ones(BINNING))
    for axis in (1, 2):
        centre = kernel.shape[axis] // 2
        kept = range(centre % BINNING, kernel.shape[axis], BINNING)
        kernel = ndimage.convolve1d(kernel, overlap, axis, mode="constant").take(kept, axis)
    return np.asarray(kernel / kernel.sum())

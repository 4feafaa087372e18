"""Richardson–Lucy with smoothing, momentum, read noise, and light from beyond the frame.

The unknown u is the light above the background, within the frame and around it on all sides. One step is

    u += (u · Hᵀ[(y − H·u) / (H·u + p)] + α · div(c · ∇u)) / Hᵀ1

where the brackets and the 1 are zero wherever nothing was recorded. The pedestal p makes photon plus read
noise nearly Poisson. The second term is a diffusion that slows down at edges. It moves light and loses none,
and makes the iteration settle instead of going on to fit the noise, so that the exact count matters little.

Everything follows a fixed schedule rather than the whole image's progress, so that a chunk gets the same
result as the whole.
"""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import ndimage

from ..._arrays import Array
from .._compiled import compiled
from .._observation import Observation
from .._statistics import Statistics
from ..operators import Blur, enlarge, pad, padded_shape, planewise, reach, refine, workers
from ._method import Method

_SMOOTHING = 1.0
_EDGE = 1e3
_OUTER_PLANES = 5
_OVERSHOOT = 0.8
_PEDESTAL = 6.0
_LEAST_SEEN = 0.05
_UNKNOWN, _KNOWN, _CLIPPED = 0, 1, 2
_LEVELS = 255  # to which Hᵀ1 is rounded up, to save memory; it sets only the step, not the solution


def _count(statistics: Statistics, strength: float) -> int:
    return int(np.clip(6 * (statistics.attenuation * strength**0.5) ** 0.55, 8, 100))


def _solve(
    observation: Observation, strength: float, iterations: int | None
) -> Generator[float, None, Array]:
    assert iterations
    yield 0.0
    threads = workers(observation.data.size)
    with ThreadPoolExecutor(threads) as pool:

        def in_parts(work: Callable[[int, int], None]) -> None:
            others = pool.map(work, range(1, threads), [threads] * threads)
            work(0, threads)
            list(others)

        solver = _Solver(observation, strength, in_parts)
        for done in range(iterations):
            yield (done + 1) / (iterations + 1)
            solver.step(done)
    yield 1.0
    return solver.scene()


class _Solver:
    """A plane is a stack of one. `in_parts` calls its argument with each part's index and their number."""

    def __init__(
        self,
        observation: Observation,
        strength: float,
        in_parts: Callable[[Callable[[int, int], None]], None],
    ) -> None:
        statistics, self._upsample = observation.statistics, observation.upsample
        self._observation, self._in_parts = observation, in_parts
        self._data = observation.data.reshape(-1, *observation.data.shape[-2:])
        self._states = observation.known.astype(np.uint8).reshape(self._data.shape)
        if observation.clipped is not None:
            self._states[observation.clipped.reshape(self._data.shape)] = _CLIPPED
        kernel = observation.kernel.reshape(-1, *observation.kernel.shape[-2:])
        margin = min(reach(kernel, 0.05)[0], _OUTER_PLANES)
        self._recorded = range(margin, margin + len(self._data))
        self._planes = range(len(self._data) + 2 * margin)
        _, height, width = padded_shape(self._data.shape, kernel)
        self._grid = height, width
        self._blur = planewise(kernel, self._grid, len(self._planes))
        self._sampling = Blur(kernel, self._grid, 2, sampling_only=True) if self._upsample > 1 else None

        self._background = np.float32(statistics.background)
        dark_variance = float(statistics.variance(self._background))
        pedestal = _PEDESTAL * dark_variance**0.5
        if statistics.shot:
            pedestal = min(dark_variance / statistics.shot, 10 * pedestal)
        self._pedestal = np.float32(pedestal)
        axial = 1 / statistics.steps[0] ** 2 if observation.data.ndim == 3 and len(kernel) > 1 else 0
        smoothing = _SMOOTHING / (statistics.roughness * strength)
        self._diffusion = np.float32([smoothing * axial, smoothing * self._upsample**2, _EDGE, pedestal])

        self._sensitivity = np.empty((len(self._planes), *self._grid), np.uint8)
        self._light = np.empty(refine(self._sensitivity.shape, self._upsample), np.float32)
        self._ahead = np.empty_like(self._light)
        self._each(self._recorded, self._store_known)
        self._convolve(adjoint=True)
        self._each(self._planes, self._start)

    def scene(self) -> Array:
        shape = refine(self._observation.data.shape, self._upsample)
        scene = self._light[self._recorded.start : self._recorded.stop, : shape[-2], : shape[-1]]
        scene += self._background
        return scene if len(shape) == 3 else scene[0]

    def step(self, done: int) -> None:
        self._convolve(adjoint=False)
        self._each(self._recorded, self._compare)
        self._convolve(adjoint=True)
        # The optimised gradient method (Kim and Fessler 2016), a little short of its limit of stability.
        momentum = np.float32([(done + 1) / (done + 4), _OVERSHOOT * min(1, (done + 1) / 4)])
        borders: dict[int, tuple[Array, Array]] = {}

        def keep_borders(part: int, parts: int) -> None:
            if slab := _slab(self._planes, part, parts):
                below, above = max(slab.start - 1, 0), min(slab.stop, len(self._planes) - 1)
                borders[part] = self._ahead[below].copy(), self._ahead[above].copy()

        def advance(part: int, parts: int) -> None:
            slab = _slab(self._planes, part, parts)
            for z in slab:
                below, beyond = borders[part]
                here = self._ahead[z].copy() if len(self._planes) > 1 else below
                above = self._ahead[z + 1] if z + 1 in slab else beyond
                change = self._blur.read(z, self._grid[0])
                change = self._sampling.adjoint(change) if self._sampling else change
                sensitivity = enlarge(self._sensitivity[z], self._upsample)
                _advance(
                    below,
                    here,
                    above,
                    change,
                    sensitivity,
                    self._diffusion,
                    momentum,
                    self._light[z],
                    self._ahead[z],
                )
                self._store_scene(z)
                borders[part] = here, beyond

        self._in_parts(keep_borders)
        self._in_parts(advance)

    def _each(self, planes: range, work: Callable[[int], None]) -> None:
        def work_on_slab(part: int, parts: int) -> None:
            for z in _slab(planes, part, parts):
                work(z)

        self._in_parts(work_on_slab)

    def _convolve(self, adjoint: bool) -> None:
        source, target = (self._recorded, self._planes) if adjoint else (self._planes, self._recorded)
        self._in_parts(lambda part, parts: self._blur.convolve(source, target, adjoint, part, parts))

    def _store_known(self, z: int) -> None:
        known = self._states[z - self._recorded.start] != _UNKNOWN
        self._blur.store(z, np.pad(known, [(0, 0), (0, self._grid[1] - known.shape[1])]).astype(np.float32))

    def _start(self, z: int) -> None:
        seen = self._blur.read(z, self._grid[0])
        self._sensitivity[z] = np.ceil(_LEVELS * seen.clip(_LEAST_SEEN, 1))
        nearest = self._data[np.clip(z - self._recorded.start, 0, len(self._data) - 1)]
        start = ndimage.uniform_filter(pad(nearest, self._grid), 3, mode="wrap") - self._background
        self._light[z] = self._ahead[z] = enlarge(
            start.clip(np.float32(np.clip(-0.1 * self._background, 1e-3, 0.1))), self._upsample
        )
        self._store_scene(z)

    def _store_scene(self, z: int) -> None:
        self._blur.store(z, self._sampling.forward(self._ahead[z]) if self._sampling else self._ahead[z])

    def _compare(self, z: int) -> None:
        index = z - self._recorded.start
        predicted = self._blur.read(z, self._data.shape[1])
        data = np.ascontiguousarray(self._data[index])
        _relative_residual(data, self._states[index], self._background, self._pedestal, predicted)
        self._blur.store(z, predicted)


def _slab(planes: range, part: int, parts: int) -> range:
    """The first part is never empty, since it runs in the calling thread."""
    return planes[-(-len(planes) * part // parts) : -(-len(planes) * (part + 1) // parts)]


@compiled
def _relative_residual(
    data: Array, states: Array, background: np.float32, pedestal: np.float32, predicted: Array
) -> None:
    """Turn the prediction into what the data have more, as a share of it; zero where there are none."""
    zero = np.float32(0)
    for y in range(len(data)):
        for x in range(data.shape[1]):
            expected = max(predicted[y, x], zero)
            share = max(data[y, x] - background - expected, -expected - pedestal) / (expected + pedestal)
            share = max(share, zero) if states[y, x] == _CLIPPED else share
            predicted[y, x] = zero if states[y, x] == _UNKNOWN else share
        for x in range(data.shape[1], predicted.shape[1]):
            predicted[y, x] = zero


@compiled
def _advance(
    below: Array,
    here: Array,
    above: Array,
    change: Array,
    sensitivity: Array,
    diffusion: Array,
    momentum: Array,
    light: Array,
    ahead: Array,
) -> None:
    """One step from the plane `here` to `light`, and with momentum on to `ahead`."""
    height, width = here.shape
    axial, lateral, edge, pedestal = diffusion[0], diffusion[1], diffusion[2], diffusion[3]
    inertia, overshoot = momentum[0], momentum[1]
    stiffness = np.float32(4) * (axial + lateral + lateral)
    line, flow = np.empty(width + 2, np.float32), np.empty(width, np.float32)

    def inflow(own: np.float32, other: np.float32) -> np.float32:
        limit = edge * (own + other + pedestal)
        return (other - own) * limit / (limit + abs(other - own))

    for y in range(height):
        row, up, down = here[y], here[y - 1], here[(y + 1) % height]
        line[0], line[width + 1] = row[width - 1], row[0]
        for x in range(width):
            line[x + 1] = row[x]
        for x in range(width):
            own = row[x]
            flow[x] = lateral * (
                inflow(own, up[x]) + inflow(own, down[x]) + inflow(own, line[x]) + inflow(own, line[x + 2])
            )
        for x in range(width if axial else 0):
            flow[x] += axial * (inflow(row[x], below[y, x]) + inflow(row[x], above[y, x]))
        for x in range(width):
            own = row[x]
            step = (own * change[y, x] + flow[x]) / (
                np.float32(sensitivity[y, x]) / np.float32(_LEVELS) + stiffness
            )
            new = max(own + step, np.float32(0.1) * own) + np.float32(1e-6)
            ahead[y, x] = max(
                new + inertia * (new - light[y, x]) + overshoot * (new - own), np.float32(0.3) * new
            )
            light[y, x] = new


METHOD = Method(
    summary="The classic for fluorescence, with just enough smoothing to keep grain down. Invents the least.",
    solve=_solve,
    bytes_per_pixel=(64, 48),
    iterations=_count,
)

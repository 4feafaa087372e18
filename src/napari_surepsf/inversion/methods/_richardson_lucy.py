"""Richardson–Lucy with smoothing, momentum, read noise, and light from beyond the frame.

The unknown u is the light above the background, within the frame and around it on all sides. One step is

    u += (u · Hᵀ·W·[(y − H·u) / (H·u + p)] + div(c · ∇u)) / Hᵀ1

where the brackets and the 1 are zero wherever nothing was recorded. The pedestal p makes photon plus read
noise nearly Poisson. The second term is a diffusion whose conductance c falls with the detail nearby, as in
total variation (Dey et al. 2006), and in a plane rises along filaments and edges. It moves light and loses
none, and makes the iteration settle instead of going on to fit the noise, so the exact count matters little.

W is 1 unless the PSF dims all but the coarsest structures, as a widefield one does. Those limit the step,
and W, a high-pass filter that is flat above them, lets everything else converge that much sooner.

Everything follows a fixed schedule rather than the whole image's progress, so that a chunk gets the same
result as the whole.
"""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy import ndimage

from ..._arrays import Array
from .._observation import Observation
from .._statistics import Statistics
from ..operators import Blur, enlarge, pad, padded_shape, passed_power, planewise, reach, refine, workers
from ._method import Method
from ._updates import CLIPPED, DIRECTIONS, LEVELS, UNKNOWN, advance, compare, emphasise, reweigh, steer

# The constants of `_smoothing` and `_count` were set on simulated cells, spots and photographs, in planes and
# in widefield, confocal and two-photon stacks. Half or twice the smoothing mostly loses under 0.5 dB.
_SMOOTHING, _CLARITY_POWER, _DEPTH_POWER = 0.33, 0.68, 0.55
_COUNT, _COUNT_POWER, _COUNT_RANGE = 8.0, 0.55, (10, 60)
# Detail below this share of the roughness is smoothed like none. Less suits a sparse stack, whose background
# it keeps empty. Elsewhere it makes staircases, and breaks the faint filaments of a real embryo into dots.
_FLAT, _FLAT_IF_SPARSE = 0.025, 3e-4
_SPARSE_SLOPE, _DENSE_SLOPE = 0.65, 1.0  # of the scene's spectrum
_DENSE_SMOOTHING = 1.6  # makes up, in a dense stack, for what the larger share smooths less
_BLIND_SMOOTHING = 3.0  # more again with an estimated widefield PSF, or an embryo's microtubules bead
_MOST_CONDUCTANCE = 0.3  # more would hardly smooth more, and slow every step
_REWEIGH_EVERY = 3  # steps; with W, light grows too quickly for that, and every step is weighed anew
_ALONG = 0.5  # the weight of smoothing along filaments; at half of it, microtubules show beads again
_STEER_EVERY = 9  # steps
_STRIDES = (1, 3)  # pixels, of the differences in W
_EMPHASIS = 0.2  # how much W may add to the largest eigenvalue of HᵀH; five times more converges no sooner
_CURVATURE = 0.8  # the share of the bound on W's curvature that damps a step; at 0.5 bright points oscillate
_LEAST_WEIGHT = 5  # below it, W saves less time than it takes
_COUNT_WITH_EMPHASIS = 40  # within 1 dB of the best count on simulated widefield stacks
_OUTER_PLANES = 5  # above and below; they stand in for those further away
_OUTER_PIXELS = 48  # between a stack's opposite sides, likewise; 80 restores no better
_OVERSHOOT = 0.8
_PEDESTAL, _MOST_PEDESTAL = 6.0, 60.0  # standard deviations of the background's noise
_LEAST_SEEN = 0.05  # a place whose light is seen less than this moves no faster

_InParts = Callable[[Callable[[int, int], None]], None]


def _emphasis(kernel: Array) -> tuple[float, float]:
    """W is 1 + gain · differences. That gain, and the factor by which W then weighs fine detail."""
    kernel = kernel.reshape(-1, *kernel.shape[-2:])
    lateral, axial = np.linspace(0, 0.5, 129), np.linspace(0, 0.5, 9)
    differences = sum(4 * np.sin(np.pi * stride * lateral) ** 2 for stride in _STRIDES)
    passed = np.max([passed_power(kernel.sum(axis=axis), [axial, lateral]) for axis in (1, 2)], axis=(0, 1))
    gain = _EMPHASIS / float(np.max(passed * differences))
    weight = 1 + 3 * len(_STRIDES) * gain
    return (gain, weight) if weight > _LEAST_WEIGHT else (0.0, 1.0)


def _count(statistics: Statistics, kernel: Array, strength: float) -> int:
    if _emphasis(kernel)[0]:
        return _COUNT_WITH_EMPHASIS
    return int(np.clip(_COUNT * (statistics.attenuation * strength**0.5) ** _COUNT_POWER, *_COUNT_RANGE))


def _smoothing(statistics: Statistics, kernel: Array) -> tuple[float, float]:
    """The conductance where there is as much detail as the roughness says, and what counts as none.

    The clarity is the signal-to-noise ratio at which the PSF shows a point of that height. A PSF that spreads
    its light over many planes leaves the scene that much brighter than the image, and its steps larger.
    """
    clarity = float(np.sum(kernel**2) * statistics.roughness) ** 0.5
    planes = 1 / float(kernel.sum(axis=(1, 2)).max())
    conductance = _SMOOTHING * clarity**_CLARITY_POWER * planes**_DEPTH_POWER / statistics.roughness
    if len(kernel) == 1:
        return conductance, _FLAT
    dense = float(np.interp(statistics.power_law.slope, (_SPARSE_SLOPE, _DENSE_SLOPE), (0, 1)))
    doubt = _BLIND_SMOOTHING if statistics.blind and _emphasis(kernel)[0] else 1
    conductance *= (_DENSE_SMOOTHING * doubt) ** dense
    return conductance, _FLAT**dense * _FLAT_IF_SPARSE ** (1 - dense)


def _outer_planes(kernel: Array) -> int:
    return min(reach(kernel, 0.05)[0], _OUTER_PLANES)


def _collected(kernel: Array, depth: int) -> float:
    """A widefield PSF has as much light in every plane, so the scene's scale would depend on its length."""
    beyond = max((len(kernel) - depth) // 2 - _outer_planes(kernel), 0)
    return float(kernel[beyond : len(kernel) - beyond].sum())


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

    def __init__(self, observation: Observation, strength: float, in_parts: _InParts) -> None:
        statistics, self._upsample = observation.statistics, observation.upsample
        self._shape, self._in_parts = observation.data.shape, in_parts
        self._data = observation.data.reshape(-1, *self._shape[-2:])
        self._states = observation.known.astype(np.uint8).reshape(self._data.shape)
        if observation.clipped is not None:
            self._states[observation.clipped.reshape(self._data.shape)] = CLIPPED
        kernel = observation.kernel.reshape(-1, *observation.kernel.shape[-2:])
        margin = _outer_planes(kernel)
        self._recorded = range(margin, margin + len(self._data))
        self._planes = range(len(self._data) + 2 * margin)
        self._collected = np.float32(_collected(kernel, len(self._data)))
        widest = {"widest": _OUTER_PIXELS} if margin else {}
        _, height, width = padded_shape(self._data.shape, kernel, **widest)
        self._grid = height, width
        self._blur = planewise(kernel, self._grid, len(self._planes))
        self._sampling = Blur(kernel, self._grid, 2, sampling_only=True) if self._upsample > 1 else None
        self._emphasis, weight = _emphasis(kernel)

        self._background = np.float32(statistics.background)
        dark_variance = float(statistics.variance(self._background))
        pedestal = _PEDESTAL * dark_variance**0.5
        if statistics.shot:
            pedestal = min(dark_variance / statistics.shot, _MOST_PEDESTAL * dark_variance**0.5)
        self._pedestal = np.float32(pedestal)
        fine, volume = self._upsample**2, len(self._shape) == 3 and len(kernel) > 1
        self._axial = 1 / statistics.steps[0] ** 2 / fine if volume else 0.0
        smoothing, flat = _smoothing(statistics, kernel)
        smoothing *= fine * weight / strength
        flat = max(flat, (smoothing / (_MOST_CONDUCTANCE * fine)) ** 2)
        unit = statistics.roughness / fine
        # W's curvature is bounded by one term for extended light and one for points.
        curvatures = _CURVATURE * np.array(
            [_EMPHASIS * (weight > 1), (weight - 1) * np.sum(kernel**2) / fine]
        )
        noise = unit * dark_variance, unit * statistics.shot
        self._constants = np.array(
            [self._axial, smoothing, flat, *noise, pedestal, *curvatures, self._background], np.float32
        )

        shape = refine((len(self._planes), *self._grid), self._upsample)
        self._damping = np.empty(shape, np.uint16)
        self._light, self._ahead, self._conductance = (np.empty(shape, np.float32) for _ in range(3))
        # A stack has no memory to spare for these, and few of its filaments stay within a plane.
        self._along = np.zeros((len(DIRECTIONS) * (len(self._planes) == 1), *shape[1:]), np.float32)
        self._steering = np.array(
            [2 * flat * unit * dark_variance, _ALONG, _MOST_CONDUCTANCE * fine], np.float32
        )
        self._each(self._recorded, self._store_known)
        self._convolve(adjoint=True)
        self._each(self._planes, self._start)

    def scene(self) -> Array:
        shape = refine(self._shape, self._upsample)
        scene = self._light[self._recorded.start : self._recorded.stop, : shape[-2], : shape[-1]]
        scene *= self._collected
        scene += self._background
        return scene if len(shape) == 3 else scene[0]

    def step(self, done: int) -> None:
        if self._emphasis or done % _REWEIGH_EVERY == 0:
            self._each(self._planes, self._reweigh)
        if len(self._along) and done % _STEER_EVERY == 0:
            self._in_parts(self._steer)
        self._convolve(adjoint=False)
        self._in_parts(self._compare)
        self._convolve(adjoint=True)
        # The optimised gradient method (Kim and Fessler 2016), a little short of its limit of stability.
        momentum = (done + 1) / (done + 4), _OVERSHOOT * min(1, (done + 1) / 4)
        constants = np.array([self._axial, *momentum], np.float32)
        (self._advance_plane if len(self._planes) == 1 else self._advance_stack)(constants)

    def _advance_plane(self, constants: Array) -> None:
        here, change = self._ahead[0].copy(), self._change(0)
        self._in_parts(partial(self._advance, 0, (here, here, here), change, constants))
        self._store_scene(0)

    def _advance_stack(self, constants: Array) -> None:
        """In place, so each slab keeps copies of the planes that it needs as they were."""
        borders: dict[int, tuple[Array, Array]] = {}

        def keep_borders(part: int, parts: int) -> None:
            if slab := _slab(self._planes, part, parts):
                below, above = max(slab.start - 1, 0), min(slab.stop, len(self._planes) - 1)
                borders[part] = self._ahead[below].copy(), self._ahead[above].copy()

        def advance_slab(part: int, parts: int) -> None:
            slab = _slab(self._planes, part, parts)
            for z in slab:
                (below, beyond), here = borders[part], self._ahead[z].copy()
                above = self._ahead[z + 1] if z + 1 in slab else beyond
                self._advance(z, (below, here, above), self._change(z), constants, 0, 1)
                self._store_scene(z)
                borders[part] = here, beyond

        self._in_parts(keep_borders)
        self._in_parts(advance_slab)

    def _change(self, z: int) -> Array:
        change = self._blur.read(z, self._grid[0])
        return self._sampling.adjoint(change) if self._sampling else change

    def _advance(
        self,
        z: int,
        around: tuple[Array, Array, Array],
        change: Array,
        constants: Array,
        part: int,
        parts: int,
    ) -> None:
        rows = _slab(range(len(change)), part, parts)
        state = self._damping[z], self._light[z], self._ahead[z]
        advance(*around, change, self._conductance, self._along, z, rows.start, rows.stop, constants, *state)

    def _each(self, planes: range, work: Callable[[int], None]) -> None:
        def work_on_slab(part: int, parts: int) -> None:
            for z in _slab(planes, part, parts):
                work(z)

        self._in_parts(work_on_slab)

    def _convolve(self, adjoint: bool) -> None:
        source, target = (self._recorded, self._planes) if adjoint else (self._planes, self._recorded)
        self._in_parts(lambda part, parts: self._blur.convolve(source, target, adjoint, part, parts))

    def _store_known(self, z: int) -> None:
        known = self._states[z - self._recorded.start] != UNKNOWN
        self._blur.store(z, np.pad(known, [(0, 0), (0, self._grid[1] - known.shape[1])]).astype(np.float32))

    def _nearest_image(self, z: int) -> Array:
        """The nearest recorded plane, on the scene's pixels."""
        nearest = self._data[min(max(z - self._recorded.start, 0), len(self._data) - 1)]
        return np.ascontiguousarray(enlarge(nearest, self._upsample))

    def _start(self, z: int) -> None:
        seen = self._blur.read(z, self._grid[0]).clip(_LEAST_SEEN, 1)
        self._damping[z] = enlarge(np.ceil(LEVELS * seen), self._upsample)
        image = pad(self._nearest_image(z), self._light.shape[1:]) - self._background
        start = ndimage.uniform_filter(image, 2 * self._upsample + 1, mode="wrap")
        self._light[z] = self._ahead[z] = start.clip(np.float32(np.clip(-0.1 * self._background, 1e-3, 0.1)))
        self._store_scene(z)

    def _store_scene(self, z: int) -> None:
        self._blur.store(z, self._sampling.forward(self._ahead[z]) if self._sampling else self._ahead[z])

    def _reweigh(self, z: int) -> None:
        below, here, above = (self._light[min(max(z + step, 0), self._planes[-1])] for step in (-1, 0, 1))
        image = self._nearest_image(z)
        reweigh(below, here, above, image, self._constants, self._conductance[z], self._damping[z])

    def _steer(self, part: int, parts: int) -> None:
        rows = _slab(range(self._light.shape[1]), part, parts)
        steer(self._light[0], self._conductance[0], self._steering, rows.start, rows.stop, self._along)

    def _compare(self, part: int, parts: int) -> None:
        weights, residual = np.empty((2, *self._data.shape[1:]), np.float32)
        for z in _slab(self._recorded, part, parts):
            index = z - self._recorded.start
            predicted = self._blur.read(z, self._data.shape[1])
            data = np.ascontiguousarray(self._data[index])
            compare(data, self._states[index], self._background, self._pedestal, predicted, weights)
            if self._emphasis:
                emphasise(predicted, weights, np.array(_STRIDES), np.float32(self._emphasis), residual)
            self._blur.store(z, predicted)


def _slab(planes: range, part: int, parts: int) -> range:
    """The first part is never empty, since it runs in the calling thread."""
    return planes[-(-len(planes) * part // parts) : -(-len(planes) * (part + 1) // parts)]


METHOD = Method(
    summary="The classic for fluorescence, with just enough smoothing to keep grain down. Invents the least.",
    solve=_solve,
    bytes_per_pixel=(80, 48),
    iterations=_count,
    collected=_collected,
)

"""What the default method minimises. For the light u ≥ 0 above the background, it is

    data(u) + weight · Σ_directions share · Σ_voxels φ(mean nearby of (∂v)²),    v = 2·sqrt(u/U + δ)

    φ(s) = (1 − κ)·sqrt(ε² + s) + κ·s / 2ε

The data term is the negative log likelihood of photon plus read noise, over the voxels that were recorded.
Its gradient is −Hᵀ·W·(y − H·u), with W the inverse of the noise's variance at H·u. Under a PSF that dims all
but the coarsest structures, as a widefield one does, W also holds a high-pass filter. The coarse residual is
mostly the light of unknown planes and of the PSF's far wings, so it deserves little trust, and without it
fine detail converges many times sooner.

The penalty is a total variation (Rudin, Osher and Fatemi 1992) that follows the local evidence. It is taken
along x, y, both diagonals and z apart, and from the mean over 5 × 5 pixels. So flat cytoplasm is smoothed in
every direction, a filament along its length only, and a spot hardly at all. It is of the light's square
root, as in Good's roughness, so a bright structure costs little more than a dim one, and a dark rim costs
much. The small quadratic part keeps the brightest points from shrinking without end.
U is the height of a point that the image just shows, which makes the weight a pure number.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._arrays import Array
from ._blur import Backend, DeviceArray, PlainBlur, enlarge_on
from ._observation import Observation, Solution
from ._periodic import passed_power
from ._trust import trust_of

# These and the strides were set on simulated cells, spots and photographs. The weight is SURE's to choose.
_SOFTNESS, _DIMMEST, _LEAST_CONDUCTANCE = 0.045, 0.1, 0.004  # ε, δ and κ
_USUAL_WEIGHT = 0.2  # at strength 1
DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))  # (y, x), of the penalty; z comes after them
STRIDES = (2, 9)  # pixels, of the differences in the high-pass filter
HIGH_PASS_CURVATURE = 0.2  # what the filter may add to the largest eigenvalue of HᵀH
_LEAST_CONTRAST = 3  # between fine and coarse; a weaker filter saves less time than it takes


@dataclass(frozen=True, kw_only=True)
class Objective:
    """The objective's numbers for one observation, in units of its noise.

    Attributes
    ----------
    dark_variance, shot
        The noise's variance under the light p is dark_variance + shot · p.
    differences, coarse
        The filter in W is coarse · (1 + differences · the second differences over `STRIDES`).
    offset, softness
        The penalty works on sqrt(u + offset), whose steps are smoothed like none below `softness`.
    least
        The conductance across the steepest step, beside 1 in a flat area.
    stiffness
        The penalty's gradient in a flat area, per step of that root.
    lateral, axial
        The factors that make a squared step along x, and along z, one per sensor pixel.
    peak
        The sum of the squared kernel, per pixel of the scene.
    """

    dark_variance: float
    shot: float
    differences: float
    coarse: float
    offset: float
    softness: float
    least: float
    stiffness: float
    lateral: float
    axial: float
    peak: float

    @property
    def little(self) -> float:
        """Added to the light that scales a step, so that a voxel that fell to zero can come back."""
        return self.offset / 2

    @classmethod
    def of(cls, observation: Observation, strength: float) -> Self:
        statistics, fine = observation.statistics, observation.upsample**2
        kernel = observation.kernel.reshape(-1, *observation.kernel.shape[-2:])
        dark_variance = float(statistics.variance(np.float32(statistics.background)))
        peak = float(np.einsum("zyx,zyx->", kernel, kernel))
        just_seen = (dark_variance / peak) ** 0.5
        differences, contrast = _high_pass(kernel)
        return cls(
            dark_variance=dark_variance,
            shot=statistics.shot,
            differences=differences,
            coarse=1 / contrast,
            offset=_DIMMEST * just_seen,
            softness=_SOFTNESS * just_seen**0.5 / 2,
            least=_LEAST_CONDUCTANCE,
            stiffness=2 * _USUAL_WEIGHT / (strength * _SOFTNESS * just_seen),
            lateral=fine,
            axial=1 / statistics.steps[0] ** 2 if len(kernel) > 1 else 0.0,
            peak=peak / fine,
        )


def _high_pass(kernel: Array) -> tuple[float, float]:
    """The gain on the differences, and the factor by which the filter then prefers fine detail."""
    lateral, axial = np.linspace(0, 0.5, 129), np.linspace(0, 0.5, 9)
    differences = sum(4 * np.sin(np.pi * stride * lateral) ** 2 for stride in STRIDES)
    passed = np.max([passed_power(kernel.sum(axis=axis), [axial, lateral]) for axis in (1, 2)], axis=(0, 1))
    gain = HIGH_PASS_CURVATURE / float(np.max(passed * differences))
    contrast = 1 + 3 * len(STRIDES) * gain
    return (gain, contrast) if contrast > _LEAST_CONTRAST else (0.0, 1.0)


# The numbers of one iteration, which `PlainSolver` states.
#
# They follow a fixed schedule rather than the whole image's progress, so that a chunk gets the same result as
# the whole.

REWEIGH_EVERY = 4  # steps between updates of the penalty's conductances
LEAST_SEEN = 0.05  # a place whose light is seen less than this moves no faster
# The shares of a voxel's light that are left at least, by a step and by the momentum after it.
KEPT_BY_STEP, KEPT_BY_MOMENTUM = 0.1, 0.3
FAINTEST = 1e-6  # added at each step, since subnormal numbers are slow
_SAFE = 0.8  # of the bounds on the momentum and on the filter's curvature


class Step(NamedTuple):
    """A tuple of float32, which compiled loops can take."""

    offset: np.float32  # under the penalty's root
    little: np.float32  # added to the light that scales the step, so that a voxel at zero can come back
    lateral: np.float32  # the penalty's stiffness along x
    axial: np.float32  # and along z
    extended: np.float32  # the high-pass filter's curvature for extended light
    point: np.float32  # and for a point
    inertia: np.float32  # the momentum on the change since the last step
    overshoot: np.float32  # and on this step itself


def step_numbers(objective: Objective, done: int) -> Step:
    """The momentum is the optimised gradient method's (Kim and Fessler 2016), a little short of its limit."""
    numbers = (
        objective.offset,
        objective.little,
        objective.stiffness * objective.lateral,
        objective.stiffness * objective.axial,
        _SAFE * HIGH_PASS_CURVATURE * objective.coarse * (objective.differences > 0),
        _SAFE * (1 - objective.coarse) * objective.peak,
        (done + 1) / (done + 3),
        _SAFE * min(1, (done + 1) / 4),
    )
    return Step(*map(np.float32, numbers))


# The default method's iteration on whole arrays, in the array API standard.
#
# This is the statement of the method, the reference for the fused loops of `_fused`, and what runs on a GPU.
#
# The unknown u is the light above the background, within the frame and around it on all sides. One step is
#
#     u −= (u + a little) · gradient / curvature
#
# For photon noise and no penalty the curvature is Hᵀ1, and this is Richardson–Lucy's update. Here it is a
# local bound on the curvature of both terms of `_objective`. Each step starts from where the momentum has
# led.

Start = Callable[[int], Array]  # from the number of a plane of the scene to its light


_Shift = tuple[int, int, int]  # z, y, x


class PlainSolver:
    """Every array stays on the backend's device until it is asked for. A plane is a stack of one."""

    def __init__(
        self, observation: Observation, objective: Objective, start: Start | None, backend: Backend
    ) -> None:
        self._objective, self._backend, self._observation = objective, backend, observation
        self._xp = xp = backend.xp
        self.grid = grid = observation.grid
        self._frame = PlainBlur(grid, observation.kernel, observation.blur_by_depth, backend)
        self._data = backend.upload(observation.data.reshape(grid.frame)) - observation.statistics.background
        self._trust = backend.upload(trust_of(observation.trust).reshape(grid.frame))
        clipped = observation.clipped
        self._clipped = None if clipped is None else backend.upload(clipped.reshape(grid.frame))
        # The direction of each step that the penalty takes, and the factor on its square.
        self._directions = [((0, y, x), objective.lateral / (y**2 + x**2)) for y, x in DIRECTIONS]
        self._directions += [((1, 0, 0), objective.axial)] * (objective.axial > 0)

        # Hᵀ·W·H·u bounds the data term's curvature times u (Lee and Seung 2001), and H·u is the image.
        # Its local mean is less noisy, but falls short at a point that lights a single pixel.
        light = self._positive(self._local_mean(self._data))
        most = xp.maximum(light, self._data)
        seen = self._frame.adjoint_on_sensor((most + objective.little) * self._trust / self._variance(most))
        light = self._frame.extend(light)
        # By its root, since a voxel's light also reaches places that are trusted more.
        trust = xp.where(self._trust > 0, xp.sqrt(self._trust), xp.ones_like(self._trust))
        self._precision = self._frame.extend(trust) / self._variance(light)
        least = LEAST_SEEN * (light + objective.little) * self._precision
        self._curvature = objective.coarse * xp.maximum(enlarge_on(xp, seen, grid.upsample), least)
        self._light = self._ahead = backend.upload(np.stack([*map(start, grid.planes)])) if start else light
        self._conductances: list[DeviceArray] = []

    def step(self, done: int) -> None:
        xp, ahead = self._xp, self._ahead
        _, little, _, _, extended, point, inertia, overshoot = map(float, step_numbers(self._objective, done))
        if done % REWEIGH_EVERY == 0:
            self._conductances = self._reweigh()
        root = xp.sqrt(ahead + self._objective.offset)
        flow, stiffness = self._diffusion(root)
        descent = self._frame.adjoint(self._weighted_residual(self._frame.forward(ahead))) + flow / root
        curvature = self._curvature
        if extended:  # the high-pass filter's is bounded by one term for extended light and one for points
            nearby = self._smooth(ahead, (1 / 3, 1 / 3, 1 / 3)) + little
            curvature = xp.maximum(curvature, (extended * nearby + point * ahead) * self._precision)
        scaling = ahead + little
        moved = ahead + scaling * descent / (curvature + scaling * stiffness / root**2)
        light = xp.maximum(moved, KEPT_BY_STEP * ahead) + FAINTEST
        onward = light + inertia * (light - self._light) + overshoot * (light - ahead)
        self._light, self._ahead = light, xp.maximum(onward, KEPT_BY_MOMENTUM * light)

    def light(self) -> Array:
        return self._backend.download(self._light)

    def finish(self) -> Solution:
        background = self._observation.statistics.background
        scene = self._backend.download(self.grid.within(self._light) + background)
        predicted = self._backend.download(self._frame.forward(self._light) + background)
        if self._observation.data.ndim == 2:
            scene, predicted = scene[0], predicted[0]
        return Solution(scene, lambda: predicted)

    def _variance(self, light: DeviceArray) -> DeviceArray:
        return self._objective.dark_variance + self._objective.shot * light

    def _weighted_residual(self, predicted: DeviceArray) -> DeviceArray:
        """W·(y − H·u). A saturated pixel counts only while the prediction is below it."""
        xp, expected = self._xp, self._positive(predicted)
        residual = self._data - expected
        weights = self._objective.coarse * self._trust / self._variance(expected)
        if self._clipped is not None:
            weights = xp.where(residual < 0, weights * (1 - self._clipped), weights)
        weighted = weights * residual
        for stride in STRIDES if self._objective.differences else ():
            for axis, shift in ((1, stride), (1, -stride), (2, stride), (2, -stride)):
                shared = xp.minimum(weights, self._shifted(weights, axis, shift, zero_beyond=True))
                difference = residual - self._shifted(residual, axis, shift)
                weighted = weighted + self._objective.differences * shared * difference
        return weighted

    def _reweigh(self) -> list[DeviceArray]:
        """Per direction, how freely light flows to the next voxel: 1 where flat, `least` across an edge."""
        xp, objective, window = self._xp, self._objective, tuple(each / 9 for each in (1, 2, 3, 2, 1))
        root = xp.sqrt(self._light + objective.offset)
        conductances = []
        for shift, scale in self._directions:
            squares = self._smooth(scale * (self._neighbour(root, shift) - root) ** 2, window)
            own = objective.least + (1 - objective.least) / xp.sqrt(1 + squares / objective.softness**2)
            conductances.append(self._smooth(own, window))
        return conductances

    def _diffusion(self, root: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
        """Minus the penalty's gradient with respect to the root, and the sum of each voxel's conductances."""
        flow = total = self._xp.zeros_like(root)
        for ((z, y, x), scale), onward in zip(self._directions, self._conductances, strict=True):
            # The four lateral directions cover a plane twice.
            share = self._objective.stiffness * scale * (1 if z else 0.5)
            back = self._neighbour(onward, (-z, -y, -x))
            for conductance, shift in ((onward, (z, y, x)), (back, (-z, -y, -x))):
                flow = flow + share * conductance * (self._neighbour(root, shift) - root)
                total = total + share * conductance
        return flow, total

    def _neighbour(self, values: DeviceArray, shift: _Shift) -> DeviceArray:
        """The scene is periodic along y and x, through its margin. Along z, its last plane goes on."""
        z, y, x = shift
        return self._shifted(values, 0, z) if z else self._xp.roll(values, (-y, -x), axis=(1, 2))

    def _smooth(self, values: DeviceArray, window: tuple[float, ...]) -> DeviceArray:
        """Of the scene, along y and x."""
        for axis in (1, 2):
            rolled = (self._xp.roll(values, at - len(window) // 2, axis=axis) for at in range(len(window)))
            values = sum(weight * each for weight, each in zip(window, rolled, strict=True))
        return values

    def _local_mean(self, image: DeviceArray) -> DeviceArray:
        """Over 3 × 3 pixels of the frame."""
        for axis in (1, 2):
            image = (self._shifted(image, axis, -1) + image + self._shifted(image, axis, 1)) / 3
        return image

    def _shifted(self, values: DeviceArray, axis: int, shift: int, zero_beyond: bool = False) -> DeviceArray:
        """The values so far along an axis. Past its ends the last one goes on, or zero."""
        xp, side = self._xp, values.shape[axis]
        count = min(abs(shift), side)

        def part(first: int, last: int) -> DeviceArray:
            return values[(*[slice(None)] * axis, slice(first, last), ...)]

        edge = part(side - 1, side) if shift > 0 else part(0, 1)
        beyond = [xp.zeros_like(edge) if zero_beyond else edge] * count
        kept = [part(count, side) if shift > 0 else part(0, side - count)] if count < side else []
        return xp.concat(kept + beyond if shift > 0 else beyond + kept, axis=axis)

    def _positive(self, values: DeviceArray) -> DeviceArray:
        return self._xp.maximum(values, self._xp.zeros_like(values))

"""The default method's iteration on whole arrays, in the array API standard.

This is the statement of the method, the reference for the fused loops of `_fused`, and what runs on a GPU.

The unknown u is the light above the background, within the frame and around it on all sides. One step is

    u −= (u + a little) · gradient / curvature

For photon noise and no penalty the curvature is Hᵀ1, and this is Richardson–Lucy's update. Here it is a local
bound on the curvature of both terms of `_objective`. Each step starts from where the momentum has led.
"""

import numpy as np

from ...._arrays import Array
from ..._observation import Observation
from ...operators import Backend, DeviceArray, WholeFrame, enlarge_on
from .._method import Solution
from ._coarse import Start
from ._objective import DIRECTIONS, STRIDES, Objective
from ._step import FAINTEST, KEPT_BY_MOMENTUM, KEPT_BY_STEP, LEAST_SEEN, REWEIGH_EVERY, step_numbers

_Shift = tuple[int, int, int]  # z, y, x


class PlainSolver:
    """Every array stays on the backend's device until it is asked for. A plane is a stack of one."""

    def __init__(
        self, observation: Observation, objective: Objective, start: Start | None, backend: Backend
    ) -> None:
        self._objective, self._backend, self._observation = objective, backend, observation
        self._xp = xp = backend.xp
        self.grid = grid = observation.grid
        self._frame = WholeFrame(grid, observation.kernel, observation.blur_by_depth, backend)
        self._data = backend.upload(observation.data.reshape(grid.frame)) - observation.statistics.background
        self._known = backend.upload(observation.known.reshape(grid.frame))
        clipped = observation.clipped
        self._clipped = None if clipped is None else backend.upload(clipped.reshape(grid.frame))
        if self._clipped is not None:
            self._known = xp.maximum(self._known, self._clipped)
        # The direction of each step that the penalty takes, and the factor on its square.
        self._directions = [((0, y, x), objective.lateral / (y**2 + x**2)) for y, x in DIRECTIONS]
        self._directions += [((1, 0, 0), objective.axial)] * (objective.axial > 0)

        # Hᵀ·W·H·u bounds the data term's curvature times u (Lee and Seung 2001), and H·u is the image.
        # Its local mean is less noisy, but falls short at a point that lights a single pixel.
        light = self._positive(self._local_mean(self._data))
        most = xp.maximum(light, self._data)
        seen = self._frame.adjoint_on_sensor((most + objective.little) * self._known / self._variance(most))
        light = self._frame.extend(light)
        self._precision = 1 / self._variance(light)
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
        weights = self._objective.coarse * self._known / self._variance(expected)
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

"""The microscope as an operator, with a plain body and a fast one."""

from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import fft

from .._arrays import Array
from .._threads import Team
from ..optics import KernelsByDepth, reach
from ._convolution import planewise
from ._periodic import PeriodicBlur, padded_shape, refine, transfer_function

# Where the scene is solved for: within the frame, and around it on all sides.

_OUTER_PLANES = 5  # above and below; they stand in for those further away
_OUTER_PIXELS = 28  # between a stack's opposite sides, likewise


@dataclass(frozen=True, kw_only=True)
class SceneGrid:
    """A plane counts as a stack of one. The frame lies in the first corner of each plane of the scene.

    Attributes
    ----------
    frame
        The shape of what was recorded.
    sensor
        The rows and columns of a plane with its margin, in the sensor's pixels.
    planes, recorded
        The scene's planes, and those of them that were recorded.
    """

    frame: tuple[int, ...]
    sensor: tuple[int, int]
    planes: range
    recorded: range
    upsample: int

    @classmethod
    def around(cls, shape: tuple[int, ...], kernel: Array, upsample: int) -> Self:
        frame, kernel = (1, *shape)[-3:], kernel.reshape(-1, *kernel.shape[-2:])
        margin = min(reach(kernel, 0.05)[0], _OUTER_PLANES)
        narrow = {"widest": min(_OUTER_PIXELS, max(*frame[1:], 32) // 4)} if margin else {}
        _, rows, columns = padded_shape(frame, kernel, **narrow)
        planes, recorded = range(frame[0] + 2 * margin), range(margin, margin + frame[0])
        return cls(frame=frame, sensor=(rows, columns), planes=planes, recorded=recorded, upsample=upsample)

    @property
    def shape(self) -> tuple[int, ...]:
        return refine((len(self.planes), *self.sensor), self.upsample)

    def within(self, scene: Any) -> Any:
        """The part of the scene, an array of any library, that lies within the frame."""
        _, rows, columns = refine(self.frame, self.upsample)
        return scene[self.recorded.start : self.recorded.stop, :rows, :columns]


# An array library that follows the array API standard, and one of its devices.

DeviceArray: TypeAlias = Any  # the standard has no type for it


@dataclass(frozen=True)
class Backend:
    """`xp` is the library's namespace, and `host` its name for the processor."""

    xp: Any
    device: Any
    host: Any

    def upload(self, values: Array) -> DeviceArray:
        """In single precision, since Apple's GPUs have no other."""
        single = np.array(values, np.complex64 if values.dtype.kind == "c" else np.float32, order="C")
        return self.xp.asarray(single, device=self.device)

    def indices(self, places: Array) -> DeviceArray:
        return self.xp.asarray(places.astype(np.int64), device=self.device)

    def download(self, values: DeviceArray) -> Array:
        return np.from_dlpack(self.xp.asarray(values, device=self.host)).copy()


def enlarge_on(xp: Any, values: DeviceArray, upsample: int) -> DeviceArray:
    """Each pixel's value on all the fine pixels within it."""
    return xp.repeat(xp.repeat(values, upsample, axis=1), upsample, axis=2) if upsample > 1 else values


# The operator on whole arrays, in the array API standard.


class PlainBlur:
    """H = crop · Σₖ blurₖ · diag(shareₖ) · sampling, with each kernel's share of each plane's light."""

    def __init__(
        self, grid: SceneGrid, kernel: Array, by_depth: KernelsByDepth | None, backend: Backend
    ) -> None:
        self._grid, self._backend, self._xp = grid, backend, backend.xp
        kernel, depth = kernel.reshape(-1, *kernel.shape[-2:]), len(grid.planes)
        blur = by_depth.counted_from(-grid.recorded.start) if by_depth else KernelsByDepth((0.0,), (kernel,))
        # So many empty planes keep the transform's wrap along z away from the recorded ones.
        centre = len(blur.kernels[0]) // 2
        radius = min(centre, grid.recorded.stop - 1)
        self._padded = (fft.next_fast_len(max(grid.recorded.stop + radius, depth)), *grid.sensor)
        self._terms = [
            (
                backend.upload(share.reshape(-1, 1, 1)),
                self._complex(transfer_function(each[centre - radius : centre + radius + 1], self._padded)),
            )
            for share, each in zip(blur.shares(np.arange(depth)), blur.kernels, strict=True)
            if share.any()
        ]
        self._sampling = None
        if grid.upsample > 1:
            self._sampling = self._complex(
                PeriodicBlur(kernel, grid.sensor, grid.upsample, sampling_only=True).transfer
            )
            rows, columns = (np.arange(side) % grid.upsample == 0 for side in grid.shape[1:])
            self._sampled = backend.upload(np.outer(rows, columns) * grid.upsample**2)

    def forward(self, scene: DeviceArray) -> DeviceArray:
        """The recorded frame that this scene gives."""
        xp, grid = self._xp, self._grid
        if self._sampling is not None:
            scene = self._filtered(scene, self._sampling)[:, :: grid.upsample, :: grid.upsample]
        spectrum = sum(self._transform(share * scene) * transfer for share, transfer in self._terms)
        image = xp.fft.irfftn(spectrum, s=self._padded, axes=(0, 1, 2))
        return image[grid.recorded.start : grid.recorded.stop, : grid.frame[1], : grid.frame[2]]

    def adjoint(self, image: DeviceArray) -> DeviceArray:
        """Where the scene is upsampled, scaled so that it keeps the mean."""
        scene, upsample = self.adjoint_on_sensor(image), self._grid.upsample
        if self._sampling is None:
            return scene
        sampled = enlarge_on(self._xp, scene, upsample) * self._sampled
        return self._filtered(sampled, self._xp.conj(self._sampling))

    def adjoint_on_sensor(self, image: DeviceArray) -> DeviceArray:
        """The adjoint without its last factor, the sampling."""
        xp, grid = self._xp, self._grid
        above = xp.zeros(
            (grid.recorded.start, *image.shape[1:]), dtype=image.dtype, device=self._backend.device
        )
        spectrum = self._transform(xp.concat([above, image], axis=0))
        return sum(
            share
            * xp.fft.irfftn(spectrum * xp.conj(transfer), s=self._padded, axes=(0, 1, 2))[
                : len(grid.planes), ...
            ]
            for share, transfer in self._terms
        )

    def extend(self, image: DeviceArray) -> DeviceArray:
        """The frame on the scene's grid: its outer planes repeated, and ramps between its opposite sides."""
        xp, grid = self._xp, self._grid
        nearest = (np.array(grid.planes) - grid.recorded.start).clip(0, grid.frame[0] - 1)
        image = enlarge_on(xp, xp.take(image, self._backend.indices(nearest), axis=0), grid.upsample)
        for axis in (1, 2):
            side = image.shape[axis]
            first, last = (
                xp.take(image, self._backend.indices(np.array([at])), axis=axis) for at in (0, side - 1)
            )
            ramp = np.linspace(0, 1, grid.shape[axis] - side + 2)[1:-1].reshape(-1, *[1] * (2 - axis))
            image = xp.concat([image, last + (first - last) * self._backend.upload(ramp)], axis=axis)
        return image

    def _transform(self, values: DeviceArray) -> DeviceArray:
        return self._xp.fft.rfftn(values, s=self._padded, axes=(0, 1, 2))

    def _filtered(self, scene: DeviceArray, gain: DeviceArray) -> DeviceArray:
        spectrum = self._xp.fft.rfftn(scene, axes=(1, 2))
        return self._xp.fft.irfftn(spectrum * gain, s=tuple(scene.shape[1:]), axes=(1, 2))

    def _complex(self, values: Array) -> DeviceArray:
        return self._backend.upload(values.astype(np.complex64, copy=False))


# The microscope as an operator, from a scene that goes on beyond the frame to the recorded planes.


class FastBlur:
    """Planes are stored, blurred all at once by `forward` or `adjoint`, and read back, each only once."""

    def __init__(self, grid: SceneGrid, kernel: Array, by_depth: KernelsByDepth | None, team: Team) -> None:
        self._grid, kernel = grid, kernel.reshape(-1, *kernel.shape[-2:])
        blur = by_depth.counted_from(-grid.recorded.start) if by_depth else kernel
        self._blur = planewise(blur, grid.sensor, len(grid.planes), team)
        self._sampling = None
        if grid.upsample > 1:
            self._sampling = PeriodicBlur(kernel, grid.sensor, grid.upsample, sampling_only=True)

    def forward(self) -> None:
        self._blur.convolve(self._grid.planes, self._grid.recorded, adjoint=False)

    def adjoint(self) -> None:
        self._blur.convolve(self._grid.recorded, self._grid.planes, adjoint=True)

    def store_scene(self, z: int, plane: Array) -> None:
        self._blur.store(z, self._sampling.forward(plane) if self._sampling else plane)

    def read_image(self, z: int) -> Array:
        """The frame's rows, with the margin's columns."""
        return self._blur.read(z, self._grid.frame[1])

    def store_image(self, z: int, plane: Array) -> None:
        self._blur.store(z, plane)

    def read_unsampled(self, z: int) -> Array:
        """The adjoint's plane, on the sensor's pixels."""
        return self._blur.read(z, self._grid.sensor[0])

    def read_scene(self, z: int) -> Array:
        plane = self.read_unsampled(z)
        return self._sampling.adjoint(plane) if self._sampling else plane

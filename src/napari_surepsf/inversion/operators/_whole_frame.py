"""The operator of `_open_frame` on whole arrays, in the array API standard."""

import numpy as np
from scipy import fft

from ..._arrays import Array
from ._backend import Backend, DeviceArray, enlarge_on
from ._blur import Blur, transfer_function
from ._depth import KernelsByDepth
from ._scene_grid import SceneGrid


class WholeFrame:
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
                Blur(kernel, grid.sensor, grid.upsample, sampling_only=True).transfer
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

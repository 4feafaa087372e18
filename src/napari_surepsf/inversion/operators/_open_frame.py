"""The microscope as an operator, from a scene that goes on beyond the frame to the recorded planes."""

from ..._arrays import Array
from ..._threads import Team
from ._blur import Blur
from ._depth import KernelsByDepth
from ._planewise import planewise
from ._scene_grid import SceneGrid


class OpenFrame:
    """Planes are stored, blurred all at once by `forward` or `adjoint`, and read back, each only once."""

    def __init__(self, grid: SceneGrid, kernel: Array, by_depth: KernelsByDepth | None, team: Team) -> None:
        self._grid, kernel = grid, kernel.reshape(-1, *kernel.shape[-2:])
        blur = by_depth.counted_from(-grid.recorded.start) if by_depth else kernel
        self._blur = planewise(blur, grid.sensor, len(grid.planes), team)
        self._sampling = None
        if grid.upsample > 1:
            self._sampling = Blur(kernel, grid.sensor, grid.upsample, sampling_only=True)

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

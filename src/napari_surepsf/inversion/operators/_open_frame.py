"""The microscope as an operator, from a scene that goes on beyond the frame to the recorded planes."""

from ..._arrays import Array
from ._blur import Blur, refine
from ._borders import padded_shape
from ._depth import KernelsByDepth
from ._kernel import reach
from ._planewise import planewise

_OUTER_PLANES = 5  # above and below; they stand in for those further away
_OUTER_PIXELS = 28  # between a stack's opposite sides, likewise


class OpenFrame:
    """Planes are stored, blurred all at once by `forward` or `adjoint`, and read back, each only once.

    The scene has the planes `planes`, of which those in `recorded` were seen, and the frame lies in the first
    corner of each. Both operators do one of so many equal parts of their work, so that threads can share it.
    """

    def __init__(
        self, shape: tuple[int, ...], kernel: Array, by_depth: KernelsByDepth | None, upsample: int
    ) -> None:
        kernel = kernel.reshape(-1, *kernel.shape[-2:])
        margin = min(reach(kernel, 0.05)[0], _OUTER_PLANES)
        self.recorded, self.planes = range(margin, margin + shape[0]), range(shape[0] + 2 * margin)
        grid = padded_shape(
            shape, kernel, **({"widest": min(_OUTER_PIXELS, max(*shape[1:], 32) // 4)} if margin else {})
        )
        self._height, self.width = grid[1:]
        self.scene_shape = refine((len(self.planes), *grid[1:]), upsample)
        self._rows, self._frame = shape[1], refine(shape, upsample)
        blur = by_depth.counted_from(-margin) if by_depth else kernel
        self._blur = planewise(blur, (self._height, self.width), len(self.planes))
        self._sampling = Blur(kernel, grid[1:], upsample, sampling_only=True) if upsample > 1 else None

    def forward(self, part: int, parts: int) -> None:
        self._blur.convolve(self.planes, self.recorded, False, part, parts)

    def adjoint(self, part: int, parts: int) -> None:
        self._blur.convolve(self.recorded, self.planes, True, part, parts)

    def store_scene(self, z: int, plane: Array) -> None:
        self._blur.store(z, self._sampling.forward(plane) if self._sampling else plane)

    def read_image(self, z: int) -> Array:
        """The frame's rows, at the grid's `width`."""
        return self._blur.read(z, self._rows)

    def store_image(self, z: int, plane: Array) -> None:
        self._blur.store(z, plane)

    def read_unsampled(self, z: int) -> Array:
        """The adjoint's plane, on the sensor's pixels."""
        return self._blur.read(z, self._height)

    def read_scene(self, z: int) -> Array:
        plane = self.read_unsampled(z)
        return self._sampling.adjoint(plane) if self._sampling else plane

    def within(self, scene: Array) -> Array:
        return scene[self.recorded.start : self.recorded.stop, : self._frame[1], : self._frame[2]]

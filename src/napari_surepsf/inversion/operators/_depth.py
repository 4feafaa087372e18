"""A blur that changes with the depth that the light comes from."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array


@dataclass(frozen=True, eq=False)
class KernelsByDepth:
    """ZYX kernels of one shape, each exact for light from its plane of the stack.

    The planes rise, and may be fractions. Between two of them the kernels are blended linearly, and beyond
    the ends the nearest holds.
    """

    planes: tuple[float, ...]
    kernels: tuple[Array, ...]

    def shares(self, planes: Array) -> Array:
        """(kernel, plane): how much of the light from each of these planes each kernel spreads."""
        return np.array([np.interp(planes, self.planes, own) for own in np.eye(len(self.planes))], np.float32)

    def at(self, plane: float) -> Array:
        kernel: Array = np.tensordot(self.shares(np.array([plane]))[:, 0], self.kernels, 1)
        return kernel

    def counted_from(self, first: int) -> "KernelsByDepth":
        """The same blur, for a block whose plane 0 is the stack's plane `first`."""
        return KernelsByDepth(tuple(plane - first for plane in self.planes), self.kernels)

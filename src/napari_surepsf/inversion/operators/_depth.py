"""A blur that changes with the depth that the light comes from."""

from dataclasses import dataclass

from ..._arrays import Array


@dataclass(frozen=True, eq=False)
class KernelsByDepth:
    """ZYX kernels, each exact for light from its plane of the stack. The planes rise, and may be fractions.

    Between two of them the kernels are blended linearly, and beyond the ends the nearest holds.
    """

    planes: tuple[float, ...]
    kernels: tuple[Array, ...]

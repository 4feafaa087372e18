"""From any kind of PSF (a fit, a map, an image of beads) to the kernels that the methods use."""

from ._grid import KernelGrid, Patch, Psf, kernel_grid, require_same_field
from ._measured import checked_spacing
from ._proven import proven_grid

__all__ = [
    "KernelGrid",
    "Patch",
    "Psf",
    "checked_spacing",
    "kernel_grid",
    "proven_grid",
    "require_same_field",
]

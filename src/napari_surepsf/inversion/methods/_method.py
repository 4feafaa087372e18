"""What the rest of the package knows of a restoration method."""

from collections.abc import Callable, Generator
from dataclasses import dataclass

from ..._arrays import Array
from .._observation import Observation
from .._statistics import Statistics


@dataclass(frozen=True, kw_only=True)
class Method:
    """
    Attributes
    ----------
    summary
        One line for the user.
    solve
        From the observation, the strength and the number of iterations (None unless it has `iterations`) to
        the normalised scene within the frame. It yields the share of its time that has passed.
    bytes_per_pixel
        Peak working memory, result included, for planes and for volumes; None if it cannot restore volumes.
    iterations
        From the statistics, the kernel and the strength to how many to run; None if it does not iterate.
    context
        The pixels around a block that it needs besides those that the PSF reaches.
    collected
        From a ZYX kernel and a stack's depth to the share of the kernel that its scene is scaled by.
    """

    summary: str
    solve: Callable[[Observation, float, int | None], Generator[float, None, Array]]
    bytes_per_pixel: tuple[int, int | None]
    iterations: Callable[[Statistics, Array, float], int] | None = None
    context: int = 12
    collected: Callable[[Array, int], float] = lambda kernel, depth: 1.0

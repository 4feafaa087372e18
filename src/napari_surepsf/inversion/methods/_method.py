"""What the rest of the package knows of a restoration method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..._arrays import Array
from ..._threads import in_parallel
from .._observation import Observation
from .._statistics import Statistics


@dataclass(frozen=True, eq=False)
class Solution:
    """The normalised scene within the frame, and a way to get the image that the microscope makes of it.

    That image includes the light that the method took to come from beyond the frame. The notes are for the
    user.
    """

    scene: Array
    predicted: Callable[[], Array]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Method:
    """
    Attributes
    ----------
    summary
        One line for the user.
    solve
        From the observation, the strength and the number of iterations (None unless it has `iterations`) to
        its solution. It reports the share of its time that has passed.
    bytes_per_pixel
        Peak working memory, result included, for planes and for volumes; None if it cannot restore volumes.
    iterations
        From the statistics and the automatic strength to how many to run; None if it does not iterate.
    context
        The pixels around a block that it needs besides those that the PSF reaches.
    chosen_by_risk
        Whether SURE chooses its strength. The others derive theirs from the image's spectrum.
    corrected
        Whether its scene's holes are filled, and the scene is scaled to hold the light that was recorded.
    on_devices
        Whether it runs on the observation's device. The others use the CPU.
    """

    summary: str
    solve: Callable[[Observation, float, int | None], Solution]
    bytes_per_pixel: tuple[int, int | None]
    iterations: Callable[[Statistics, float], int] | None = None
    context: int = 12
    chosen_by_risk: bool = False
    corrected: bool = False
    on_devices: bool = False

    def solve_all(
        self, observations: Sequence[Observation], strength: float, iterations: int | None
    ) -> list[Solution]:
        return in_parallel(lambda each: self.solve(each, strength, iterations), observations)

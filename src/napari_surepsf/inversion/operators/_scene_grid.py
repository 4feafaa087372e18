"""Where the scene is solved for: within the frame, and around it on all sides."""

from dataclasses import dataclass
from typing import Any, Self

from ..._arrays import Array
from ._blur import refine
from ._borders import padded_shape
from ._kernel import reach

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

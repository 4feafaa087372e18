"""What models share that have two widths along rotated axes. The angle is their third parameter."""

import numpy as np

from .._arrays import Array
from ._model import Frequencies, Model, Parameter

ANGLE = Parameter("angle", "angle", "°", -90, 90, 0, kind="angle")
DEGREE = np.pi / 180


def rotate(frequencies: Frequencies, angle: float) -> tuple[Array, Array]:
    """Frequencies along and across the PSF's first axis, which lies `angle` degrees from +x towards +y."""
    cos, sin = np.cos(angle * DEGREE), np.sin(angle * DEGREE)
    return frequencies[-1] * cos + frequencies[-2] * sin, frequencies[-2] * cos - frequencies[-1] * sin


def extents(along: float, across: float, angle: float) -> tuple[float, float]:
    """Half the height and half the width of the box around an ellipse with these half axes."""
    cos, sin = np.cos(angle * DEGREE), np.sin(angle * DEGREE)
    return float(np.hypot(along * sin, across * cos)), float(np.hypot(along * cos, across * sin))


class AngledModel(Model):
    def canonical(self, values: Array) -> Array:
        """The angle lies in [−45°, 45°), so that the first width is the one nearer to x."""
        turns = np.floor((values[2] + 45) / 90)
        result = values.copy()
        result[2] -= 90 * turns
        if turns % 2:
            result[:2] = values[1::-1]
        return result

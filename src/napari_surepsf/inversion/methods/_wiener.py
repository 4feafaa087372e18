"""The linear filter with the least expected error in the picture.

SURE's λ suits the blurred error and is too small for the picture. Here the filter is S·H* / (S·|H|² + N),
with the scene's power S fitted to the image.
"""

import numpy as np

from ..._arrays import Array
from .._observation import Observation
from ..operators import Blur, invert, transform
from ._method import Method, Solution
from ._periodic import Periodic, make_periodic

# Fine detail is scarcer than a power law has it, and too much of it costs more than too little.
_CAUTION = 0.7


class Inverse:
    """The regularised inverse of a blur, for a scene with this power spectrum under unit noise."""

    def __init__(self, blur: Blur, power: Array) -> None:
        self._blur = blur
        self._gain = power * blur.transfer.conj()
        self.precision = 1 / (blur.blurred_power(power) + 1)

    def __call__(self, image: Array) -> Array:
        spectrum = transform(image)
        spectrum *= self.precision
        return invert(self.lift(spectrum), self._blur.fine)

    def lift(self, weighted: Array) -> Array:
        """The scene's spectrum from the image's times `precision`, which is used up."""
        spectrum = self._blur.unfold(weighted)
        spectrum *= self._gain
        return spectrum

    def noise_power(self) -> Array:
        """The power spectrum that unit noise has in the result."""
        power: Array = np.abs(self.lift(self.precision.astype(self._gain.dtype)) / self._blur.upsample) ** 2
        return power


def inverse(periodic: Periodic, strength: float) -> Inverse:
    return Inverse(periodic.blur, periodic.scene_power * np.float32(_CAUTION * strength))


def _solve(observation: Observation, strength: float, _: int | None) -> Solution:
    periodic = make_periodic(observation)
    return periodic.solution(inverse(periodic, strength)(periodic.data))


METHOD = Method(
    summary="The quickest. Linear, so intensities add up exactly; bright spots get faint dark rings.",
    solve=_solve,
    bytes_per_pixel=(48, 72),
)

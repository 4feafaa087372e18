"""Wiener's filter, and what the other methods that work on a spectrum share with it."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._progress import report
from ._observation import Method, Observation, Solution
from ._periodic import (
    PeriodicBlur,
    apply_filter,
    complete,
    enlarge,
    gaussian_gain,
    invert,
    pad,
    padded_shape,
    refine,
    transform,
)
from ._statistics import Statistics

# An observation completed to a periodic one, for the methods that work on its spectrum.


@dataclass(frozen=True, kw_only=True, eq=False)
class Periodic:
    """`data` and `known` lie on the grid `blur.shape`, with the image (`frame`) in its first corner."""

    data: Array
    known: Array
    frame: tuple[int, ...]
    blur: PeriodicBlur
    scene_power: Array
    statistics: Statistics

    def solution(self, scene: Array) -> Solution:
        """From a scene on the whole grid."""
        blur, frame = self.blur, self.frame
        return Solution(
            scene[tuple(map(slice, refine(frame, blur.upsample)))],
            lambda: blur.forward(scene)[tuple(map(slice, frame))],
        )

    def variance(self) -> Array:
        """Of the noise in each pixel."""
        signal = 0.2 * self.blur.blurred_power(self.scene_power)
        return self.statistics.variance(apply_filter(self.data, signal / (signal + 1)))


def make_periodic(observation: Observation) -> Periodic:
    image, kernel, upsample = observation.data, observation.kernel, observation.upsample
    blur = PeriodicBlur(kernel, padded_shape(image.shape, kernel), upsample)
    data, frame = pad(image, blur.shape), tuple(map(slice, image.shape))
    scene_power = observation.statistics.scene_power(blur.fine, upsample)
    report(0.0)
    # Taken at its word, a saturated pixel makes a ring.
    clipped = np.zeros_like(observation.known) if observation.clipped is None else observation.clipped
    gaps = clipped | ~observation.known
    precision = 1 / (blur.blurred_power(scene_power) + 1)
    complete(data, image.shape, gaps if gaps.any() else None, precision)
    data[frame][clipped] = np.maximum(data[frame][clipped], image[clipped])
    known = np.zeros(blur.shape, bool)
    known[frame] = observation.known
    return Periodic(
        data=data,
        known=known,
        frame=image.shape,
        blur=blur,
        scene_power=scene_power,
        statistics=observation.statistics,
    )


# The linear filter with the least expected error in the picture.
#
# SURE's λ suits the blurred error and is too small for the picture. Here the filter is S·H* / (S·|H|² + N),
# with the scene's power S fitted to the image.

# Fine detail is scarcer than a power law has it, and too much of it costs more than too little.
_CAUTION = 0.7


class Inverse:
    """The regularised inverse of a blur, for a scene with this power spectrum under unit noise."""

    def __init__(self, blur: PeriodicBlur, power: Array) -> None:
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
        return np.abs(self.lift(self.precision.astype(self._gain.dtype)) / self._blur.upsample) ** 2


def inverse(periodic: Periodic, strength: float) -> Inverse:
    return Inverse(periodic.blur, periodic.scene_power * np.float32(_CAUTION * strength))


def _solve(observation: Observation, strength: float, _: int | None) -> Solution:
    periodic = make_periodic(observation)
    return periodic.solution(inverse(periodic, strength)(periodic.data))


WIENER = Method(
    summary="The quickest. Linear, so intensities add up exactly; bright spots get faint dark rings.",
    solve=_solve,
    bytes_per_pixel=(48, 72),
)


# Giving back the light that a nonlinear method lost, or taking away what it added.

_NEIGHBOURHOOD = 8.0  # pixels; local rather than over the image, so that chunks agree with the whole


def keep_intensity(periodic: Periodic, scene: Array) -> Array:
    """Scale the light above the background so that each neighbourhood holds as much as was recorded."""
    blur = periodic.blur
    widths = [_NEIGHBOURHOOD / max(step, 1) for step in periodic.statistics.steps]
    light = np.abs(scene - np.float32(periodic.statistics.background))
    smoothing = gaussian_gain(blur.shape, widths)
    missing = apply_filter((periodic.data - blur.forward(scene)) * periodic.known, smoothing)
    missing /= np.maximum(apply_filter(blur.forward(light) * periodic.known, smoothing), np.float32(1e-3))
    light *= enlarge(missing.clip(-0.9, 1), blur.upsample)
    scene += light
    return scene

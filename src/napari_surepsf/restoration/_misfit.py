"""Whether a PSF can explain an image at all.

A scene cannot be darker than its background. So under too wide a PSF, no scene gives back the image's
sharpest structures, however little it is smoothed, and they stay in the residual.
"""

from collections.abc import Generator, Sequence

import numpy as np
from scipy import ndimage

from .._arrays import Array
from .._steps import abreast
from ..inversion import TABLE, Observation, core_widths, narrow

_HARDLY_SMOOTHED, _ITERATIONS = 30.0, 30
# No residual under the true PSF passes these, on simulated cells, spots and photographs.
_TIMES_THE_NOISE = {2: 1.4, 3: 3.0}  # by the number of axes; a real stack's PSF also changes with depth
_SHARE_OF_THE_SIGNAL = 0.002  # at the PSF's scale
_NARROWING, _MOST_NARROWINGS = 0.88, 3
_CURED = 0.7  # of the misfit; if narrowing leaves more, the width is not the cause


def lateral_width(part: Observation) -> float:
    return float(np.mean(core_widths(part.kernel)[-2:]))


def inner_voxels(part: Observation) -> Array | None:
    """Those that are clear of the frame and of whatever is not data. None if they are too few to judge by."""
    width = lateral_width(part)
    counted: Array = ndimage.minimum_filter(part.trusted(int(width) + 2), 2 * int(width) + 1, axes=(-2, -1))
    if ends := len(counted) // 5 * (counted.ndim - 2):
        counted[:ends] = counted[-ends:] = False
    return counted if counted.sum() >= (4 * width) ** 2 else None


def misfit(parts: Sequence[Observation], like: Sequence[Observation] = ()) -> Generator[float, None, float]:
    """The residual's power at the PSF's scale, over the most that a right PSF leaves.

    The scale and the voxels are those of the parts `like`, if given, so that kernels can be compared.
    """
    runs = [TABLE["richardson-lucy"].solve(part, _HARDLY_SMOOTHED, _ITERATIONS) for part in parts]
    solutions, powers = (yield from abreast(runs)), np.zeros(3)
    for part, reference, solution in zip(parts, like or parts, solutions, strict=True):
        if (counted := inner_voxels(reference)) is not None:
            width = lateral_width(reference)
            for index, values in enumerate((part.data - solution.predicted(), part.draw_noise(), part.data)):
                fine, coarse = (
                    ndimage.gaussian_filter(values, sigma, axes=(-2, -1))
                    for sigma in (max(0.25 * width, 0.7), max(0.6 * width, 1.5))
                )
                powers[index] += np.sum(np.square((fine - coarse)[counted], dtype=float))
    residual, noise, signal = powers.tolist()
    times = _TIMES_THE_NOISE[parts[0].data.ndim]
    return float(residual / max(times * noise, noise + _SHARE_OF_THE_SIGNAL * signal, 1e-30))


def narrowing_steps(parts: Sequence[Observation]) -> Generator[float, None, float]:
    """The factor on the PSF's width at which it explains these parts, as far as narrowing helps."""
    factor, left = 1.0, (yield from misfit(parts))
    for _ in range(_MOST_NARROWINGS):
        if left <= 1:
            break
        factors = [factor * _NARROWING] * parts[0].data.ndim
        trial = yield from misfit([part.with_blur(narrow(part.kernel, factors)) for part in parts], parts)
        if trial > max(_CURED * left, 1):
            break
        factor, left = factors[0], trial
    # A PSF that only just explains the image is the widest possible one, and the true one is narrower.
    return factor * _NARROWING if factor < 1 and left <= 1 else factor

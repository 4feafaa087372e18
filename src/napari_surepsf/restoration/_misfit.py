"""Whether a PSF can explain an image at all.

A scene cannot be darker than its background. So under too wide a PSF, no scene gives back the image's
sharpest structures, however little it is smoothed, and they stay in the residual.
"""

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ..inversion import TABLE, Observation, core_widths

_HARDLY_SMOOTHED, _ITERATIONS = 30.0, 30
# No residual under the true PSF passes these, on simulated cells, spots and photographs.
_TIMES_THE_NOISE = {2: 1.4, 3: 3.0}  # by the number of axes; a real stack's PSF also changes with depth
_SHARE_OF_THE_SIGNAL = 0.002  # at the PSF's scale


def lateral_width(part: Observation) -> float:
    return float(np.mean(core_widths(part.kernel)[-2:]))


def inner_voxels(part: Observation) -> Array | None:
    """Those that are clear of the frame and of whatever is not data. None if they are too few to judge by."""
    width = lateral_width(part)
    counted: Array = ndimage.minimum_filter(part.trusted(int(width) + 2), 2 * int(width) + 1, axes=(-2, -1))
    if ends := len(counted) // 5 * (counted.ndim - 2):
        counted[:ends] = counted[-ends:] = False
    return counted if counted.sum() >= (4 * width) ** 2 else None


def misfit(part: Observation) -> float:
    """The residual's power at the PSF's scale, over the most that a right PSF leaves."""
    if (counted := inner_voxels(part)) is None:
        return 0.0
    width = lateral_width(part)
    solution = TABLE["richardson-lucy"].solve(part, _HARDLY_SMOOTHED, _ITERATIONS)

    def power(values: Array) -> float:
        fine, coarse = (ndimage.gaussian_filter(values, each * width, axes=(-2, -1)) for each in (0.25, 0.6))
        return float(np.sum(np.square((fine - coarse)[counted], dtype=float)))

    noise, signal = power(part.draw_noise()), power(part.data)
    most = max(_TIMES_THE_NOISE[part.data.ndim] * noise, noise + _SHARE_OF_THE_SIGNAL * signal, 1e-30)
    return power(part.data - solution.predicted()) / most

"""What a PSF cannot explain in an image.

A scene cannot be darker than its background. So under a wrong PSF, and above all under too wide a one, no
scene gives back the image's sharpest structures, however little it is smoothed: they stay in the residual.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._arrays import Array
from ._observation import Observation
from ._richardson_lucy import RICHARDSON_LUCY
from ._trust import HALO, psf_detail, trust_of

_HARDLY_SMOOTHED, _ITERATIONS = 30.0, 30
# No residual under the true PSF passes these, on simulated cells, spots and photographs.
_TIMES_THE_NOISE = {2: 1.4, 3: 3.0}  # by the number of axes; a real stack's PSF also changes with depth
_SHARE_OF_THE_SIGNAL = 0.002  # at the PSF's scale
# The scene takes up most of a PSF's error, and all of a small one. From simulated lenses and real beads.
_WHOLE_OVER_LEFT, _LEAST_LEFT = 3.5, 0.05
_BY_CHANCE = 0.5  # of the variance of what was discarded; a part has only some hundred lines


def misfit(part: Observation) -> float:
    """The residual's power at the PSF's scale, over the most that a right PSF leaves."""
    if (counted := part.inner_voxels()) is None:
        return 0.0
    residual, noise, signal = _powers(part, counted, 0.6, part.draw_noise() * part.statistics.actual)
    return residual / max(
        _TIMES_THE_NOISE[part.data.ndim] * noise, noise + _SHARE_OF_THE_SIGNAL * signal, 1e-30
    )


def discarded_detail(recorded: Array, part: Observation) -> float:
    """The share of the specimen's fine detail that went with scan lines, a fixed pattern and flicker.

    Lines and pattern differ as much from one pixel to the next along a diagonal as to the one after it. Only
    what has passed the optics differs more. `recorded` is in the units of the part.
    """

    def rise(image: Array) -> float:
        pairs = (
            (each[..., n:, n:], each[..., :-n, :-n]) for n in (1, 2) for each in (image, image[..., ::-1])
        )
        near, mirrored, far, far_mirrored = (np.mean((a - b) ** 2, dtype=float) for a, b in pairs)
        return float(far + far_mirrored - near - mirrored) / 2

    if min(recorded.shape[-2:]) < 3:
        return 0.0
    before, discarded = rise(recorded), float(np.var(recorded - part.data))
    lost = before - rise(part.data)
    return lost / before if discarded and min(lost, before) > _BY_CHANCE * discarded else 0.0


def measure_psf_error(part: Observation) -> float:
    """As `PsfError.share`."""
    if (counted := part.inner_voxels()) is None:
        return 0.0
    drawn = part.draw_noise()
    residual, noise, signal = _powers(part, counted, HALO, drawn)
    passed = noise / float(
        np.sum(np.square(drawn[counted], dtype=float))
    )  # what the band holds of white noise
    return _WHOLE_OVER_LEFT * math.sqrt(_LEAST_LEFT**2 + max(residual - noise, 0) / (passed * signal + 1e-30))


def _powers(part: Observation, counted: Array, coarsest: float, noise: Array) -> Iterator[float]:
    """Of the residual, the noise and the image, in their detail up to so many widths of the PSF."""
    predicted = RICHARDSON_LUCY.solve(part, _HARDLY_SMOOTHED, _ITERATIONS).predicted()
    weights = trust_of(part.trust)[counted]
    for values in (part.data - predicted, noise, part.data):
        planes = values.reshape(-1, *values.shape[-2:])
        detail = np.reshape([psf_detail(each, part.lateral_width, coarsest) for each in planes], values.shape)
        yield float(np.sum(weights * np.square(detail[counted], dtype=float)))

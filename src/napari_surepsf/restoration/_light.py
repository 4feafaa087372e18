"""Keeping an image's light.

A widefield PSF has as much light in every plane, so the scale of its scene is a matter of how many planes are
counted. Some of what was recorded comes from beyond a stack's ends, and smoothing takes a little from dim
spots. So the light above the background is scaled, by one factor for the whole image, to the sum that was
recorded.
"""

import numpy as np

from .._arrays import Array
from ..inversion import channels, enlarge
from ._plan import Plan


def keep_light(restored: Array, image: Array, light: Array | None, plan: Plan) -> None:
    """In place, in an image or any block of it. `light` is the sum of `Block.light` over the whole image."""
    if light is None:
        return
    greys = zip(channels(restored, plan.layout), channels(image, plan.layout), strict=True)
    for (result, grey), (recorded, found), statistics in zip(greys, light, plan.statistics, strict=True):
        if min(recorded, found) <= 0:
            continue
        dark = np.float32(statistics.level + statistics.background * statistics.sigma)
        for index in np.ndindex(grey.shape[:-2]):
            plane, before = result[index], grey[index]
            # What was not data has passed through, and stays as it is.
            changed = plane != enlarge(before, plan.upsample).astype(np.float32)
            np.copyto(plane, dark + (plane - dark) * np.float32(recorded / found), where=changed)

"""What a restoration leaves unexplained."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_image
from ._channels import channels
from ._plan import Plan
from .operators import Blur, padded_shape


def reblur(restored: ArrayLike, plan: Plan, *, origin: Sequence[int] | None = None) -> Array:
    """The image that the microscope would record of `restored`; the residual is the input less this.

    The scene beyond the frame is not in `restored`, so within a PSF's width of the border it is a guess.
    """
    scene, layout = as_image(restored, plan.layout)
    shape = tuple(side // factor for side, factor in zip(scene.shape, plan.scale, strict=False))
    result = np.zeros(shape + scene.shape[len(shape) :], np.float32)
    patches = list(plan.grid.patches(shape, origin or (0,) * len(shape)))
    for grey, target in zip(channels(scene, layout), channels(result, layout), strict=True):
        finite = np.isfinite(grey)
        for patch in patches:
            blur = Blur(patch.kernel, padded_shape(target[patch.outer].shape, patch.kernel), plan.upsample)
            box = tuple(slice(s.start * n, s.stop * n) for s, n in zip(patch.outer, plan.scale, strict=True))
            extra = [(0, n - m) for n, m in zip(blur.fine, grey[box].shape, strict=True)]
            light, weight = (
                blur.forward(np.pad(each.astype(np.float32), extra))
                for each in (np.where(finite[box], grey[box], 0), finite[box])
            )
            patch.add(light / np.maximum(weight, 1e-3), target, (1,) * len(shape))
        target[~finite[..., :: plan.upsample, :: plan.upsample]] = np.nan
    return result

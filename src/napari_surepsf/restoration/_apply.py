"""Carrying out a plan on an image, or on one block of it."""

from collections.abc import Generator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_image
from .._steps import Progress
from ._blur import refine
from ._channels import channels, screen
from ._observation import observe
from ._plan import Plan
from ._wiener import wiener


def apply_steps(
    image: ArrayLike, plan: Plan, *, origin: Sequence[int] | None = None
) -> Generator[Progress, None, Array]:
    """Restore a block whose first pixel lies at `origin` (per spatial axis) in the whole image."""
    array, layout = as_image(image, plan.layout)
    shape = array.shape[: len(plan.halo)]
    origin = origin or (0,) * len(shape)
    result = np.zeros(refine(shape, plan.upsample) + array.shape[len(shape) :], np.float32)
    patches = list(plan.optics.patches(shape, origin, plan.halo, plan.upsample))
    for grey, target, statistics in zip(
        channels(array, layout), channels(result, layout), plan.statistics, strict=True
    ):
        screened = screen(grey)
        for patch in patches:
            yield Progress("Deconvolving")
            box = patch.outer
            seen = observe(screened.filled[box], screened.valid[box], patch.kernel, statistics, plan.upsample)
            scene = seen.crop(wiener(seen, plan.strength))
            within = tuple(
                slice(inner.start - outer.start * factor, inner.stop - outer.start * factor)
                for inner, outer, factor in zip(patch.inner, box, plan.scale, strict=True)
            )
            target[patch.inner] += scene[within] * patch.rows[:, None] * patch.columns
        target *= np.float32(statistics.sigma)
        target += np.float32(statistics.level)
        if screened.kept.any():
            np.copyto(target, _enlarge(grey, plan), where=_enlarge(screened.kept, plan), casting="unsafe")
    if layout.endswith("S") and array.shape[-1] == 4:
        result[..., 3] = _enlarge(array[..., 3], plan)
    return result


def _enlarge(grey: Array, plan: Plan) -> Array:
    return grey.repeat(plan.upsample, -1).repeat(plan.upsample, -2)

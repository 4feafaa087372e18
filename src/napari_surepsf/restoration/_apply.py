"""Carrying out a plan on an image, or on one block of it."""

from collections.abc import Generator, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_image
from .._steps import Progress, abreast, portion, relay
from .._threads import CORES
from ..inversion import TABLE, announce, channels, enlarge, lift_dark_parts, observe, refine, screen
from ._haze import haze_width, remove_haze
from ._plan import Plan
from .psf import Patch


def apply_steps(
    image: ArrayLike, plan: Plan, *, origin: Sequence[int] | None = None
) -> Generator[Progress, None, Array]:
    """Restore a block whose first pixel lies at `origin` (per spatial axis) in the whole image."""
    array, layout = as_image(image, plan.layout)
    shape = array.shape[: len(plan.halo)]
    origin = (0,) * len(shape) if origin is None else origin
    result = np.zeros(refine(shape, plan.upsample) + array.shape[len(shape) :], np.float32)
    activity = announce("Deconvolving")
    greys = channels(array, layout)
    for channel, (grey, target) in enumerate(zip(greys, channels(result, layout), strict=True)):
        steps = portion(_restore_grey(grey, target, plan, channel, origin), channel, 1, len(greys))
        yield from relay(steps, partial(Progress, activity))
    if layout.endswith("S") and array.shape[-1] == 4:
        result[..., 3] = enlarge(array[..., 3], plan.upsample)
    return result


def _restore_grey(
    grey: Array, target: Array, plan: Plan, channel: int, origin: Sequence[int]
) -> Generator[float, None, None]:
    yield 0.0
    statistics, kernel = plan.statistics[channel], plan.grid.mean_kernel
    screened = screen(grey, kernel, plan.sensors[channel])
    observation, kept = observe(screened, kernel, statistics, plan.upsample, tuple(origin)), screened.kept
    del screened
    lift = lift_dark_parts(observation)

    def restore(patch: Patch) -> Generator[float, None, Array]:
        return TABLE[plan.method].solve(
            observation.piece(patch.outer, patch.kernel), plan.strength, plan.iterations
        )

    patches = plan.grid.patches(grey.shape, origin, plan.upsample)
    useful = [patch for patch in patches if observation.known[patch.outer].any()]
    for done in range(0, len(useful), CORES):
        batch = useful[done : done + CORES]
        scenes = yield from portion(
            abreast([restore(patch) for patch in batch]), done, len(batch), len(useful)
        )
        for patch, scene in zip(batch, scenes, strict=True):
            patch.add(scene, target, plan.scale)
    if lift is not None:
        target -= enlarge(lift, plan.upsample)
    if plan.haze:
        remove_haze(target, haze_width(kernel) * plan.upsample, plan.haze, statistics.background)
    target *= np.float32(statistics.sigma)
    target += np.float32(statistics.level)
    if kept.any():
        kept = enlarge(kept, plan.upsample)
        target[kept] = enlarge(grey, plan.upsample)[kept]

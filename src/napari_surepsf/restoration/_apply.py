"""Carrying out a plan on an image, or on one block of it."""

from collections.abc import Generator, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_image
from .._steps import Progress, abreast, portion, relay
from .._threads import CORES
from ._channels import channels, screen
from ._compiled import announce
from ._haze import remove_haze
from ._intensity import keep_intensity
from ._observation import Observation, observe
from ._optics import Patch
from ._plan import Plan
from .methods import ITERATIONS, bm3d, richardson_lucy, total_variation, wiener
from .operators import enlarge, refine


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
    statistics = plan.statistics[channel]
    screened = screen(grey, plan.optics.mean_kernel, plan.sensors[channel])

    def restore(patch: Patch) -> Generator[float, None, Array]:
        corner = tuple(int(start + span.start) for start, span in zip(origin, patch.outer, strict=True))
        observation = yield from observe(
            screened.piece(patch.outer), patch.kernel, statistics, plan.upsample, corner
        )
        return (yield from _run_method(observation, plan))

    patches = plan.optics.patches(grey.shape, origin, plan.upsample)
    useful = [patch for patch in patches if screened.valid[patch.outer].any()]
    for done in range(0, len(useful), CORES):
        batch = useful[done : done + CORES]
        scenes = yield from portion(
            abreast([restore(patch) for patch in batch]), done, len(batch), len(useful)
        )
        for patch, scene in zip(batch, scenes, strict=True):
            patch.add(scene, target, plan.scale)
    if plan.haze:
        remove_haze(target, plan.optics.mean_kernel, plan.haze, statistics.floor, plan.upsample)
    target *= np.float32(statistics.sigma)
    target += np.float32(statistics.level)
    if screened.kept.any():
        kept = enlarge(screened.kept, plan.upsample)
        target[kept] = enlarge(grey, plan.upsample)[kept]


def _run_method(observation: Observation, plan: Plan) -> Generator[float, None, Array]:
    iterations = plan.iterations or ITERATIONS
    if plan.method == "wiener":
        return wiener(observation, plan.strength)
    if plan.method == "richardson-lucy":
        scene = yield from richardson_lucy(observation, iterations)
    elif plan.method == "tv":
        scene = yield from total_variation(observation, plan.strength, iterations)
    else:
        scene = yield from portion(total_variation(observation, plan.strength, iterations), 0, 1, 2)
        scene = yield from portion(bm3d(observation, scene, plan.strength), 1, 1, 2)
    return keep_intensity(observation, scene)

"""Carrying out a plan on an image, or on one block of it."""

from collections.abc import Generator, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_image
from .._steps import Progress
from ._blur import enlarge, refine
from ._bm3d import bm3d
from ._channels import channels, screen
from ._compiled import announce
from ._intensity import keep_intensity
from ._observation import Observation, observe
from ._plan import Plan
from ._relay import relay
from ._richardson_lucy import richardson_lucy
from ._total_variation import ITERATIONS, total_variation
from ._wiener import wiener


def apply_steps(
    image: ArrayLike, plan: Plan, *, origin: Sequence[int] | None = None
) -> Generator[Progress, None, Array]:
    """Restore a block whose first pixel lies at `origin` (per spatial axis) in the whole image."""
    array, layout = as_image(image, plan.layout)
    shape = array.shape[: len(plan.halo)]
    origin = (0,) * len(shape) if origin is None else origin
    result = np.zeros(refine(shape, plan.upsample) + array.shape[len(shape) :], np.float32)
    patches = list(plan.optics.patches(shape, origin, plan.halo, plan.upsample))
    activity = announce("Deconvolving")

    def progress(done: int, fraction: float) -> Progress:
        return Progress(activity, (done + fraction) / (len(plan.statistics) * len(patches)))

    for channel, (grey, target) in enumerate(
        zip(channels(array, layout), channels(result, layout), strict=True)
    ):
        yield progress(channel * len(patches), 0)
        statistics = plan.statistics[channel]
        screened = screen(grey, plan.optics.mean_kernel, plan.detectors[channel])
        for done, patch in enumerate(patches, channel * len(patches)):
            filled, valid = screened.filled[patch.outer], screened.valid[patch.outer]
            if valid.any():
                yield progress(done, 0)
                corner = tuple(
                    int(start + span.start) for start, span in zip(origin, patch.outer, strict=True)
                )
                observation = observe(filled, valid, patch.kernel, statistics, plan.upsample, corner)
                scene = yield from relay(_restore(observation, plan), partial(progress, done))
                del observation
                patch.add(scene, target, plan.scale)
        target *= np.float32(statistics.sigma)
        target += np.float32(statistics.level)
        if screened.kept.any():
            kept = enlarge(screened.kept, plan.upsample)
            target[kept] = enlarge(grey, plan.upsample)[kept]
    if layout.endswith("S") and array.shape[-1] == 4:
        result[..., 3] = enlarge(array[..., 3], plan.upsample)
    return result


def _restore(observation: Observation, plan: Plan) -> Generator[float, None, Array]:
    yield 0.0
    iterations = plan.iterations or ITERATIONS
    if plan.method == "wiener":
        return wiener(observation, plan.strength)
    if plan.method == "richardson-lucy":
        scene = yield from richardson_lucy(observation, iterations)
    elif plan.method == "tv":
        scene = yield from total_variation(observation, plan.strength, iterations)
    else:
        scene = yield from relay(
            total_variation(observation, plan.strength, iterations), lambda part: part / 2
        )
        scene = yield from relay(bm3d(observation, scene, plan.strength), lambda part: (1 + part) / 2)
    return keep_intensity(observation, scene)

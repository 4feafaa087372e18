"""Carrying out a plan on an image, or on one block of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._arrays import Array, channels
from .._progress import during, portion, report
from .._threads import CORES
from ._compiled import announce
from ._corrections import fill_holes, haze_width, remove_haze
from ._observation import Observation, lift_dark_parts, observe
from ._periodic import enlarge, refine
from ._pixels import pixels_of
from ._plan import Plan
from ._settings import METHODS

_NEIGHBOURHOOD = 2.0  # pixels over which the half exposures' difference is averaged


@dataclass(frozen=True, kw_only=True, eq=False)
class Block:
    """What became of a block's core.

    Attributes
    ----------
    restored
        Before `keep_light`.
    light
        For `keep_light`: per colour, the light that was recorded and that was found. None if they are alike.
    residual, confidence
        If asked for, on the input's pixels. The residual is the input less what the scene explains.
    notes
        For the user, such as that the device could not be used.
    """

    restored: Array
    light: Array | None = None
    residual: Array | None = None
    confidence: Array | None = None
    notes: tuple[str, ...] = ()


def apply_plan(
    image: Array,
    plan: Plan,
    *,
    origin: Sequence[int] | None = None,
    core: tuple[slice, ...] | None = None,
    residual: bool = False,
    confidence: bool = False,
) -> Block:
    """Restore a block whose first pixel lies at `origin` in the whole image, and keep its part `core`."""
    shape = image.shape[: len(plan.halo)]
    origin, core = tuple(origin or (0,) * len(shape)), core or tuple(slice(0, side) for side in shape)
    restored = np.zeros(refine(shape, plan.upsample) + image.shape[len(shape) :], np.float32)
    left, sure = (np.zeros(image.shape, np.float32) if wanted else None for wanted in (residual, confidence))
    activity, greys, light = announce("Deconvolving"), channels(image, plan.layout), []
    notes: dict[str, None] = {}
    for colour, grey in enumerate(greys):
        targets = (None if each is None else channels(each, plan.layout)[colour] for each in (left, sure))
        with during(activity), portion(colour, 1, len(greys)):
            sums, own = _restore_grey(
                grey, plan, colour, origin, core, channels(restored, plan.layout)[colour], *targets
            )
        light.append(sums)
        notes |= dict.fromkeys(own)
    if plan.layout.endswith("S") and image.shape[-1] == 4:
        restored[..., 3] = enlarge(image[..., 3], plan.upsample)
    return Block(
        restored=restored[plan.scaled(core)],
        light=np.array(light) if plan.corrected else None,
        residual=None if left is None else left[core],
        confidence=None if sure is None else sure[core],
        notes=tuple(notes),
    )


def _restore_grey(
    grey: Array,
    plan: Plan,
    colour: int,
    origin: tuple[int, ...],
    core: tuple[slice, ...],
    target: Array,
    residual: Array | None,
    confidence: Array | None,
) -> tuple[tuple[float, float], list[str]]:
    """Fills the targets. Returns the light in the core, as recorded and as found, and the method's notes."""
    report(0.0)
    statistics, kernel = plan.statistics[colour], plan.grid.mean_kernel
    pixels = pixels_of(grey, plan.sensors[colour])
    observation = replace(
        observe(pixels, kernel, statistics, plan.upsample, origin),
        by_depth=plan.grid.by_depth,
        device=plan.device,
    )
    kept = pixels.kept
    del pixels
    lift = lift_dark_parts(observation)
    runs, strength = 1 if confidence is None else 3, plan.automatic[colour] * plan.strength
    saturated = observation.clipped if plan.corrected else None
    predicted = np.zeros(grey.shape, np.float32) if residual is None and saturated is not None else residual
    with portion(0, 1, runs):
        notes = _solve(observation, plan, strength, target, predicted)
    light = 0.0, 0.0
    if plan.corrected:
        fill_holes(target, observation)
        counted, lifted = ~kept[core], 0.0 if lift is None else lift[core]
        recorded = observation.data[core]
        if saturated is not None and predicted is not None:
            recorded = np.where(saturated[core], np.maximum(predicted[core], recorded), recorded)
        floor = float(np.sum(np.broadcast_to(statistics.background + lifted, counted.shape), where=counted))
        found = np.sum(target[plan.scaled(core)], where=enlarge(counted, plan.upsample), dtype=float)
        light = float(np.sum(recorded, where=counted, dtype=float)) - floor, found / plan.upsample**2 - floor
    if confidence is not None:
        with portion(1, 2, runs):
            _map_confidence(observation, plan, strength, confidence)
        confidence[kept] = 0
    if residual is not None:
        np.subtract(observation.data, residual, out=residual)
        residual *= np.float32(statistics.sigma) * observation.known
    if lift is not None:
        target -= enlarge(lift, plan.upsample)
    if plan.haze:
        remove_haze(target, haze_width(kernel) * plan.upsample, plan.haze, statistics.background)
    target *= np.float32(statistics.sigma)
    target += np.float32(statistics.level)
    if kept.any():
        kept = enlarge(kept, plan.upsample)
        target[kept] = enlarge(grey, plan.upsample)[kept]
    return light, notes


def _solve(
    observation: Observation, plan: Plan, strength: float, scene: Array, predicted: Array | None = None
) -> list[str]:
    """Adds each patch's share to the scene, and to the image that it predicts. Returns the method's notes."""
    notes: list[str] = []
    shape, origin, upsample = observation.data.shape, observation.origin, observation.upsample
    patches = plan.grid.patches(shape, origin, upsample)
    useful = [patch for patch in patches if observation.known[patch.outer].any()]
    for done in range(0, len(useful), CORES):
        batch = useful[done : done + CORES]
        pieces = [replace(observation.piece(patch.outer), kernel=patch.kernel) for patch in batch]
        with portion(done, len(batch), len(useful)):
            solutions = METHODS[plan.method].solve_all(pieces, strength, plan.iterations)
        for patch, solution in zip(batch, solutions, strict=True):
            notes += solution.notes
            patch.add(solution.scene, scene, upsample)
            if predicted is not None:
                patch.on_sensor(upsample).add(solution.predicted(), predicted, 1)
    return notes


def _map_confidence(observation: Observation, plan: Plan, strength: float, confidence: Array) -> None:
    """Half the difference between the half exposures' scenes is a draw of the whole one's error."""
    first, second = scenes = confidence, np.zeros_like(confidence)
    for done, half in enumerate(replace(observation, upsample=1).halves()):
        with portion(done, 1, 2):
            _solve(half, plan, strength, scenes[done])
    statistics = half.statistics
    noise = np.sqrt(statistics.variance(np.float32(statistics.background)))
    for index in np.ndindex(confidence.shape[:-2]):
        error = np.sqrt(ndimage.gaussian_filter((first[index] - second[index]) ** 2, _NEIGHBOURHOOD))
        light = (first[index] + second[index] - 2 * statistics.background).clip(0)
        # With the noise added to the light, a place is sure to be dark where both halves find nothing.
        light = np.sqrt(ndimage.gaussian_filter(light**2, _NEIGHBOURHOOD)) + noise
        confidence[index] = (1 - error / light).clip(0)


# Keeping an image's light.
#
# A widefield PSF has as much light in every plane, so the scale of its scene is a matter of how many planes
# are counted. Some of what was recorded comes from beyond a stack's ends, and smoothing takes a little from
# dim spots. So the light above the background is scaled, by one factor for the whole image, to the sum that
# was recorded.


def keep_light(restored: Array, image: Array, light: Array | None, plan: Plan) -> None:
    """In place, in an image or any block of it. `light` is the sum of `Block.light` over the whole image."""
    if light is None:
        return
    greys = zip(channels(restored, plan.layout), channels(image, plan.layout), strict=True)
    for (result, grey), (recorded, found), statistics in zip(greys, light, plan.statistics, strict=True):
        if min(recorded, found) <= 0:
            continue
        dark = np.float32(statistics.dark)
        for index in np.ndindex(grey.shape[:-2]):
            plane, before = result[index], grey[index]
            # What was not data has passed through, and stays as it is.
            changed = plane != enlarge(before, plan.upsample).astype(np.float32)
            np.copyto(plane, dark + (plane - dark) * np.float32(recorded / found), where=changed)

"""What a restoration leaves unexplained."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._arrays import Array, as_image
from ..inversion import TABLE, Blur, channels, padded_shape, planewise, refine
from ._plan import Plan

_DISTANT = 16  # pixels over which light from beyond a stack's ends is taken to be smooth


def reblur(restored: ArrayLike, plan: Plan, *, origin: Sequence[int] | None = None) -> Array:
    """The image that the microscope would record of `restored`; the residual is the input less this.

    The scene beyond the frame is not in `restored`, so the light that comes from there is a guess.
    """
    scene, layout = as_image(restored, plan.layout)
    shape = tuple(side // factor for side, factor in zip(scene.shape, plan.scale, strict=False))
    result = np.zeros(shape + scene.shape[len(shape) :], np.float32)
    patches = list(plan.grid.patches(shape, origin or (0,) * len(shape)))
    for grey, target in zip(channels(scene, layout), channels(result, layout), strict=True):
        for patch in patches:
            box = tuple(slice(s.start * n, s.stop * n) for s, n in zip(patch.outer, plan.scale, strict=True))
            patch.add(_blurred(grey[box], patch.kernel, plan), target, (1,) * len(shape))
        target[~np.isfinite(grey[..., :: plan.upsample, :: plan.upsample])] = np.nan
    return result


def _blurred(scene: Array, kernel: Array, plan: Plan) -> Array:
    planes, kernel = (each.reshape(-1, *each.shape[-2:]) for each in (scene, kernel))
    depth, rows, columns = len(planes), planes.shape[1] // plan.upsample, planes.shape[2] // plan.upsample
    _, height, width = padded_shape((depth, rows, columns), kernel)
    blur = planewise(kernel, (height, width), depth)
    sampling = Blur(kernel, (height, width), 2, sampling_only=True) if plan.upsample > 1 else None

    def convolve(values: Array) -> Array:
        padded = np.zeros(refine((height, width), plan.upsample), np.float32)
        for z, plane in enumerate(values):
            padded[: len(plane), : plane.shape[1]] = plane
            blur.store(z, sampling.forward(padded) if sampling else padded)
        blur.convolve(range(depth), range(depth), False, 0, 1)
        return np.array([blur.read(z, rows)[:, :columns] for z in range(depth)])

    finite = np.isfinite(planes)
    level = np.mean(planes, where=finite, dtype=float) if finite.any() else 0.0
    weight = np.maximum(convolve(finite), 1e-3)
    mean = convolve(np.where(finite, planes - np.float32(level), 0)) / weight
    if len(kernel) > depth:  # much of the light is then from beyond the ends, and far out of focus
        distant = ndimage.uniform_filter(mean, _DISTANT, axes=(1, 2))
        mean = distant + (mean - distant) * weight / TABLE[plan.method].collected(kernel, depth)
    blurred: Array = (mean + np.float32(level)).reshape(*scene.shape[:-2], rows, columns)
    return blurred

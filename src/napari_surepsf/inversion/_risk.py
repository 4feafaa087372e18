"""SURE of a real restoration, by the coupled bootstrap (Oliveira, Lei and Tibshirani)."""

from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ._channels import screen
from ._observation import observe
from ._statistics import measure_statistics
from .methods import _count, _Solver

_ADDED_NOISE = 0.4


def compare_kernels(
    image: Array, kernels: Sequence[Array], steps: tuple[float, ...]
) -> Generator[float, None, Array]:
    """The risk of restoring a small plane or stack with each kernel, as maps (kernel, y, x).

    The unit is the noise's variance, summed along z. Only differences between kernels mean anything. `steps`
    is the voxel's size relative to x.
    """
    screened = screen(image, kernels[0])
    statistics = measure_statistics(screened, kernels[0], steps)
    observation = observe(screened, kernels[0], statistics, 1, (0,) * image.ndim)
    variance = statistics.variance(ndimage.uniform_filter(observation.data, 3))
    noise = np.random.default_rng(0).standard_normal(image.shape, np.float32) * np.sqrt(variance)
    maps = []
    for kernel in kernels:
        noisier = replace(observation, data=observation.data + _ADDED_NOISE * noise, kernel=kernel)
        solver = _Solver(noisier, 1.0, lambda work: work(0, 1))
        for done in range(_count(statistics, kernel, 1.0)):
            solver.step(done)
            yield 0.0
        solver._convolve(adjoint=False)
        predicted = [solver._blur.read(z, image.shape[-2])[:, : image.shape[-1]] for z in solver._recorded]
        held_out = observation.data - statistics.background - noise / _ADDED_NOISE
        error = (np.reshape(predicted, image.shape) - held_out) / np.sqrt(variance)
        error -= ndimage.gaussian_filter(error, 2.5, axes=(-2, -1))
        maps.append(np.square(error).reshape(-1, *image.shape[-2:]).sum(axis=0))
    return np.array(maps)

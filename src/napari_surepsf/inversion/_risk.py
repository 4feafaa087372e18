"""SURE of a real restoration, by the coupled bootstrap (Oliveira, Lei and Tibshirani).

With ω drawn from the noise model, the noise in y + α·ω is independent of that in y − ω/α. So the first is
restored and blurred again, and its squared distance from the second is, up to a constant, an unbiased
estimate of its distance from the noise-free image. As α falls this becomes Monte Carlo SURE (Ramani, Blu and
Unser 2008). It holds for any method, however far from linear, and sees the PSF's phase as well as its width.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ._channels import screen
from ._observation import Observation, observe
from ._statistics import measure_statistics
from .methods import TABLE
from .operators import KernelsByDepth

_ADDED_NOISE = 0.4  # α
_COARSE = 2.5  # pixels; errors on larger scales are the haze's, and say nothing of the detail
_RIM = 4  # pixels, where the scene beyond the frame can explain anything
_KERNEL_ITERATIONS = 16  # the order of two kernels shows long before the scene has settled


class Bootstrap:
    """One draw of noise for one observation, so that all candidates are compared under the same."""

    def __init__(self, observation: Observation) -> None:
        noise = observation.draw_noise()
        self.noisier = replace(observation, data=observation.data + np.float32(_ADDED_NOISE) * noise)
        self._held_out = observation.data - noise / np.float32(_ADDED_NOISE)
        self._counted = observation.trusted(_RIM)

    def errors(self, predicted: Array) -> Array:
        """The squared error of the detail in what was predicted from `noisier`, per voxel."""
        error = (predicted - self._held_out) * self._counted
        error -= ndimage.gaussian_filter(error, _COARSE, axes=(-2, -1), truncate=3)
        squares: Array = np.square(error, dtype=float) * self._counted
        return squares


def compare_kernels(
    image: Array, kernels: Sequence[Array | KernelsByDepth], steps: tuple[float, ...]
) -> Array:
    """The risk of restoring a small plane or stack with each kernel, as maps (kernel, y, x).

    The unit is the noise's variance, summed along z. Only differences between kernels mean anything. `steps`
    is the voxel's size relative to x.
    """
    first = kernels[0].kernels[0] if isinstance(kernels[0], KernelsByDepth) else kernels[0]
    screened = screen(image, first)
    bootstrap = Bootstrap(
        observe(screened, first, measure_statistics(screened, first, steps), 1, (0,) * image.ndim)
    )
    trials = [bootstrap.noisier.with_blur(kernel) for kernel in kernels]
    solutions = TABLE["richardson-lucy"].solve_all(trials, 1.0, _KERNEL_ITERATIONS)
    errors = [bootstrap.errors(solution.predicted()) for solution in solutions]
    return np.array([each.reshape(-1, *image.shape[-2:]).sum(axis=0) for each in errors])

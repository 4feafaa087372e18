"""SURE of a real restoration, and the strength that it chooses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._arrays import Array
from .._progress import portion, report
from .._threads import in_parallel
from ..optics import KernelsByDepth, core_widths
from ._observation import Method, Observation, Solution, observe
from ._pixels import first_pixels
from ._richardson_lucy import RICHARDSON_LUCY
from ._statistics import measure_statistics
from ._trust import trust_of

# SURE of a real restoration, by the coupled bootstrap (Oliveira, Lei and Tibshirani).
#
# With ω drawn from the noise model, the noise in y + α·ω is independent of that in y − ω/α. So the first is
# restored and blurred again, and its squared distance from the second is, up to a constant, an unbiased
# estimate of its distance from the noise-free image. As α falls this becomes Monte Carlo SURE (Ramani, Blu
# and Unser 2008). It holds for any method, however far from linear, and sees the PSF's phase as well as its
# width.

_ADDED_NOISE = 0.4  # α
_COARSE = 2.5  # pixels; errors on larger scales are the haze's, and say nothing of the detail
_RIM = 4  # pixels, where the scene beyond the frame can explain anything
_KERNEL_ITERATIONS = 16  # the order of two kernels shows long before the scene has settled


class Bootstrap:
    """One draw of noise for one observation, so that all candidates are compared under the same."""

    def __init__(self, observation: Observation) -> None:
        trust = trust_of(observation.trust)
        # The PSF's error is drawn too.
        noise = observation.draw_noise() / np.sqrt(np.where(observation.known, trust, 1))
        self.noisier = replace(observation, data=observation.data + np.float32(_ADDED_NOISE) * noise)
        self._held_out = observation.data - noise / np.float32(_ADDED_NOISE)
        self._counted = observation.trusted(_RIM)
        self._weights = self._counted * trust

    def errors(self, predicted: Array) -> Array:
        """The squared error of the detail in what was predicted from `noisier`, per voxel."""
        error = (predicted - self._held_out) * self._counted
        error -= ndimage.gaussian_filter(error, _COARSE, axes=(-2, -1), truncate=3)
        return np.square(error, dtype=float) * self._weights

    def trial(self, blur: Array | KernelsByDepth, iterations: int) -> tuple[Array, Array]:
        """The scene under this blur, and its risk as a map (y, x).

        The unit is the noise's variance, summed along z. Only differences between risks mean anything.
        """
        solution = RICHARDSON_LUCY.solve(self.noisier.with_blur(blur), 1.0, iterations)
        errors = self.errors(solution.predicted())
        return solution.scene, errors.reshape(-1, *errors.shape[-2:]).sum(axis=0)


def observe_part(image: Array, kernel: Array, steps: tuple[float, ...]) -> Observation:
    """A small plane or stack on its own. `steps` is the voxel's size relative to x."""
    pixels = first_pixels(image, kernel)
    return observe(pixels, kernel, measure_statistics(pixels, kernel, steps), 1, (0,) * image.ndim)


def compare_kernels(observation: Observation, kernels: Sequence[Array | KernelsByDepth]) -> Array:
    """The risk of restoring it with each kernel, as maps (kernel, y, x)."""
    bootstrap = Bootstrap(observation)
    return np.array(in_parallel(lambda each: bootstrap.trial(each, _KERNEL_ITERATIONS)[1], kernels))


# Choosing the strength, by restoring parts of the image at several.
#
# SURE decides, within one limit. It is the risk of the restoration blurred again, so it rewards a scene that
# explains too wide a PSF, and the specimen's refraction. Such a scene needs less than no light in places, and
# shows it: black holes open in lit surroundings. The strength stops where they do, unless they explain much.

_FIRST, _STEP = 0.2, 2.5  # the strength that is tried first, and the factor from one to the next
_FEWEST_STEPS, _MOST_STEPS = -3, 5
_TRIAL_SHARE = 0.6  # of the iterations at strength 1; the risks settle before the scene does
# The share of the best strength that is taken, and the power of the blur's attenuation by which that falls.
# The risk sees an error only after it is blurred again, so it misses the more, the more the blur dims.
_CAUTION, _PER_ATTENUATION = 0.8, -0.08
# Of the light, beyond the first trial's. With their true PSF, simulations pass it near their best strength.
_MOST_HOLES = 0.005
_PRICE_OF_HOLES = 50.0  # in risk; gaps that the specimen really has lower it by more

Trials = tuple[tuple[float, float], ...]


def choose_strength(parts: Sequence[Observation], method: Method) -> tuple[float, Trials]:
    """The strength, and each (strength, risk) that was tried. The risk is per voxel, above the lowest.

    The search walks downhill until the risk rises or holes decide. It reports its progress and its trials.
    """
    bootstraps = [Bootstrap(part) for part in parts]
    iterations = method.iterations and round(_TRIAL_SHARE * method.iterations(parts[0].statistics, 1.0))
    risks: dict[int, float] = {}
    holes: dict[int, float] = {}
    at: int | None = 0
    caution = _CAUTION * parts[0].statistics.attenuation ** _PER_ATTENUATION
    wanted, limit = 0.0, np.inf  # as multiples of the first strength
    while at is not None and (at < 0 or wanted < limit):
        with portion(len(risks), 1, _MOST_STEPS + 1):
            solutions = method.solve_all(
                [each.noisier for each in bootstraps], _FIRST * _STEP**at, iterations
            )
        errors = [each.errors(made.predicted()) for each, made in zip(bootstraps, solutions, strict=True)]
        risks[at] = float(sum(each.sum() for each in errors)) / sum(each.size for each in errors)
        missing, light = np.sum([_holes(*pair) for pair in zip(parts, solutions, strict=True)], axis=0)
        holes[at] = missing / max(light, 1e-30)
        if at > 0 and (excess := holes[at] - holes[0] - _MOST_HOLES) > 0:
            opened = holes[at] - holes[at - 1]
            if opened > 0 and risks[at - 1] - risks[at] < _PRICE_OF_HOLES * opened:
                limit = min(limit, _STEP ** (at - min(excess / opened, 1)))
        trials = tuple((_FIRST * _STEP**each, risks[each] - min(risks.values())) for each in sorted(risks))
        report(trials)
        at = _next_step(risks)
        wanted = caution * _STEP ** _minimum(risks)
    return float(_FIRST * min(wanted, limit)), trials


def _next_step(risks: dict[int, float]) -> int | None:
    """None once the least risk lies between two others, or at the end of the range."""
    best = min(risks, key=risks.__getitem__)
    onward = best + 1 if best == max(risks) else best - 1
    return onward if onward not in risks and _FEWEST_STEPS <= onward <= _MOST_STEPS else None


def _minimum(risks: dict[int, float]) -> float:
    """In steps, by the parabola through the lowest three."""
    if len(risks) >= 3:
        centre = int(np.clip(min(risks, key=risks.__getitem__), min(risks) + 1, max(risks) - 1))
        low, middle, high = (risks[centre + side] for side in (-1, 0, 1))
        if (bend := low - 2 * middle + high) > 0:
            return float(np.clip(centre + (low - high) / (2 * bend), min(risks), max(risks) + 1))
    return min(risks, key=risks.__getitem__) + 0.5


def _holes(part: Observation, solution: Solution) -> tuple[float, float]:
    """By how much the scene falls short of half the median around it, summed; and its light.

    A hole that the image shows too is the specimen's, and does not count.
    """
    stride = max(round(0.8 * core_widths(part.kernel)[-1]), 2)
    if min(part.data.shape[-2:]) <= 4 * stride:
        return 0.0, 0.0

    def with_median(values: Array) -> tuple[Array, Array]:
        light = values - np.float32(part.statistics.background)
        windows = np.lib.stride_tricks.sliding_window_view(light, (4 * stride + 1,) * 2, axis=(-2, -1))
        around = windows[..., ::3, ::3, ::stride, ::stride]
        return around[..., 2, 2], np.sort(around.reshape(*around.shape[:-2], -1))[..., 12]

    (own, median), (recorded, around) = with_median(solution.scene), with_median(part.data)
    lit = recorded > around / 2
    return float((lit * (median / 2 - own)).clip(0).sum()), float(own.sum())

"""The marks that too wide a PSF leaves in a result.

Where the scene lies on its background, it cannot be made any sharper, and the residual keeps the structure
that the PSF cannot explain. Elsewhere the residual is clean, and edges get dark and bright rims instead.
Too narrow a PSF leaves no mark: its result is only less sharp than it could be.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._arrays import Array, as_image
from ..inversion import channels, core_widths, screen
from ._plan import Plan
from ._residual import reblur

_SIDE = {2: 192, 3: 128}  # of the piece that is looked at
# No result with the true PSF passes these, on simulated cells, spots and photographs.
_MISFIT = {2: 1.4, 3: 3.0}  # times the noise's power; a real stack's PSF also changes with depth
_UNEXPLAINED = 0.002  # of the image's power, at the PSF's scale
_DARK_RIMS = 0.07  # of the local contrast
_FLATTEST = 0.2  # slope of the scene's spectrum; only isolated points are so flat, and they have no rims
_ADVICE = (
    "Do not trust fine structure in the result. Check the PSF's pixel size and optics, or use a narrower one."
)


@dataclass(frozen=True)
class Marks:
    """Sums of squares over the piece, in units of the noise's variance."""

    residual: float
    noise: float
    signal: float
    dark: float
    bright: float
    contrast: float


def find_marks(
    image: ArrayLike, restored: Array, plan: Plan, *, origin: Sequence[int] | None = None
) -> list[Marks]:
    """Per colour, in the busiest part of a block. Empty if there is nothing to judge by."""
    array, layout = as_image(image, plan.layout)
    ndim, kernel = len(plan.halo), plan.grid.mean_kernel
    width = float(np.mean(core_widths(kernel)[-2:]))
    box = _busiest(channels(array, layout)[0], _SIDE[ndim])
    rims = (len(array) // 5,) * (ndim - 2) + (int(2 * width) + 2,) * 2
    inner = tuple(slice(rim, span.stop - span.start - rim) for rim, span in zip(rims, box, strict=True))
    if plan.haze or any(span.stop - span.start < 4 * width for span in inner[-2:]):
        return []
    scene = restored[tuple(slice(s.start * n, s.stop * n) for s, n in zip(box, plan.scale, strict=True))]
    start = [span.start + at for span, at in zip(box, origin or (0,) * ndim, strict=True)]
    pieces = (channels(each, layout) for each in (array[box], scene, reblur(scene, plan, origin=start)))
    found = []
    for grey, sharp, model, sensor, statistics in zip(*pieces, plan.sensors, plan.statistics, strict=True):
        screened = screen(grey, kernel, sensor)
        usable = screened.valid & (screened.filled != sensor.ceiling)
        if plan.upsample > 1:
            sharp = sharp.reshape(*grey.shape[:-1], 2, -1, 2).mean(axis=(-3, -1))
        data, sharp, model = (
            ((np.where(screened.kept, screened.filled, each) - statistics.level) / statistics.sigma).astype(
                np.float32
            )
            for each in (screened.filled, sharp, model)
        )
        if statistics.lines:
            model += statistics.lines.noise(data - model)
        counted = np.zeros(grey.shape, bool)
        counted[inner] = ndimage.minimum_filter(usable, 2 * int(width) + 1, axes=(-2, -1))[inner]
        if counted.any():
            found.append(_marks(data, sharp, model, statistics.variance(model), counted, width))
    return found


def _marks(data: Array, scene: Array, model: Array, variance: Array, counted: Array, width: float) -> Marks:
    def smooth(values: Array, sigma: float) -> Array:
        smoothed: Array = ndimage.gaussian_filter(values, sigma, axes=(-2, -1))
        return smoothed

    def power(values: Array) -> float:
        return float(np.sum(np.square(values[counted], dtype=float)))

    fine, coarse = max(0.25 * width, 0.7), max(0.6 * width, 1.5)
    passed = (1 / (4 * fine**2) + 1 / (4 * coarse**2) - 1 / (fine**2 + coarse**2)) / np.pi  # of white noise
    denoised, scene = smooth(data, 0.4 * width), smooth(scene, 0.25 * width)
    lowest, highest = (
        extreme(denoised, 2 * int(2 * width) + 1, axes=(-2, -1))
        for extreme in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    return Marks(
        residual=power(smooth(data - model, fine) - smooth(data - model, coarse)),
        noise=passed * float(variance[counted].sum()),
        signal=power(smooth(data, fine) - smooth(data, coarse)),
        dark=power((lowest - scene).clip(0)),
        bright=power((scene - highest).clip(0)),
        contrast=power(highest - lowest),
    )


def judge(found: Sequence[Marks], plan: Plan) -> tuple[str, ...]:
    """The warnings for a result: those of its PSF, and what these marks show together."""
    total = Marks(*(sum(getattr(marks, name) for marks in found) for name in Marks.__annotations__))
    tolerated = max(_MISFIT[len(plan.halo)] * total.noise, total.noise + _UNEXPLAINED * total.signal)
    if total.residual > tolerated and not plan.held_back:
        mark = "The image holds detail that this PSF cannot explain"
    elif (
        len(plan.halo) == 2  # in a stack, light that is taken back to other planes darkens this one too
        and max(each.power_law.slope for each in plan.statistics) < _FLATTEST
        and _DARK_RIMS**2 * total.contrast < total.dark < 1.5 * total.bright
    ):
        mark = "The result has dark rims around bright structures"
    else:
        return plan.grid.warnings
    return (*plan.grid.warnings, f"{mark}, so the PSF is probably too wide. {_ADVICE}")


def _busiest(grey: Array, side: int) -> tuple[slice, ...]:
    """All planes of the square with the most fine detail."""
    thinned = grey[..., ::4, :].reshape(-1, len(range(0, grey.shape[-2], 4)), grey.shape[-1])
    thinned = thinned[:: 1 + len(thinned) // 8, :, ::2].astype(np.float32)
    with np.errstate(invalid="ignore"):
        detail = np.nan_to_num(np.abs(thinned - np.roll(thinned, 1, 2)), posinf=0).mean(axis=0)
    busy = ndimage.uniform_filter(detail, (side // 4, side // 2), mode="constant")
    centre = np.multiply(np.unravel_index(busy.argmax(), busy.shape), (4, 2))
    starts = np.clip(centre - side // 2, 0, np.subtract(grey.shape[-2:], side).clip(0))
    lateral = (slice(int(at), min(int(at) + side, n)) for at, n in zip(starts, grey.shape[-2:], strict=True))
    return (*(slice(0, depth) for depth in grey.shape[:-2]), *lateral)

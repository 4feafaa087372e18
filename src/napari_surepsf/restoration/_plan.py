"""Deciding how to restore, apart from doing it, so that every chunk of a large image is treated alike."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from .._arrays import as_image
from .._steps import Progress
from ..estimation._fit import Fit
from ._channels import channels, screen
from ._kernel import checked_spacing, reach
from ._optics import Optics, Psf, as_optics
from ._settings import RestoreSettings
from ._statistics import Statistics, measure_statistics


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """Everything that `apply_steps` needs besides the pixels. Small, and can be pickled.

    Attributes
    ----------
    method, iterations, strength, upsample
        As in the settings, but decided. `iterations` is None for a method that does not iterate.
    layout
        The axes of the image that it was made from, and of those that it can restore.
    halo
        Per spatial axis, how far chunks must overlap for their result to match the whole's.
    bytes_per_pixel
        Peak working memory per pixel of a block, result included.
    """

    method: str
    iterations: int | None
    strength: float
    upsample: int
    layout: str
    halo: tuple[int, ...]
    bytes_per_pixel: int
    optics: Optics
    statistics: tuple[Statistics, ...]

    @property
    def scale(self) -> tuple[int, ...]:
        """Per spatial axis, the result's pixels for each of the image's."""
        return (1,) * (len(self.halo) - 2) + (self.upsample,) * 2


def plan_steps(
    image: ArrayLike,
    psf: Psf,
    settings: RestoreSettings,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    psf_spacing: Sequence[float] | None = None,
) -> Generator[Progress, None, Plan]:
    """Make a plan from the image, or from a piece that is typical of it."""
    array, layout = as_image(image, axes)
    ndim = len(layout.removesuffix("S"))
    optics = as_optics(psf, ndim, spacing, psf_spacing)
    if spacing is None and isinstance(psf, Fit) and psf.psf.ndim == ndim:
        spacing = psf.spacing
    sizes = (1.0,) * ndim if spacing is None else checked_spacing(spacing, ndim, "image")
    steps = tuple(size / sizes[-1] for size in sizes)
    kernel = optics.mean_kernel
    statistics = []
    for channel in channels(array, layout):
        yield Progress("Measuring the noise")
        screened = screen(channel)
        statistics.append(measure_statistics(screened.filled, screened.valid, kernel, steps, None))
    return Plan(
        method="wiener",
        iterations=None,
        strength=settings.strength,
        upsample=settings.upsample,
        layout=layout,
        halo=tuple(int(4 * radius + 16) if radius else 0 for radius in reach(kernel, 0.01)),
        bytes_per_pixel=48 * settings.upsample**2,
        optics=optics,
        statistics=tuple(statistics),
    )

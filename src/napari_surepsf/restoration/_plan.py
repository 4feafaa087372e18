"""Deciding how to restore, apart from doing it, so that every chunk of a large image is treated alike."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from numbers import Real

from numpy.typing import ArrayLike

from .._arrays import Array, as_image
from .._errors import InputError
from .._steps import Progress
from ..estimation import Fit, PsfMap
from ..inversion import (
    TABLE,
    Method,
    Screened,
    Sensor,
    Statistics,
    channels,
    measure_statistics,
    reach,
    screen,
)
from ..spectrum import Measurement
from ._haze import USUAL_SHARE, haze_width
from ._settings import RestoreSettings
from .psf import KernelGrid, Psf, checked_spacing, kernel_grid, tempered

_WIDEST_HALO = 120  # pixels; the darkest planes of a widefield stack then differ by 1% across a join


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """Everything that `apply_steps` needs besides the pixels. Small, and can be pickled.

    Attributes
    ----------
    method, iterations, strength, upsample, haze
        As in the settings, but decided. `iterations` is None for a method that does not iterate.
    held_back
        Whether the settings ask for less than the image allows, so that the residual keeps some detail.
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
    haze: float
    held_back: bool
    layout: str
    halo: tuple[int, ...]
    bytes_per_pixel: int
    grid: KernelGrid
    sensors: tuple[Sensor, ...]
    statistics: tuple[Statistics, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        haze = (
            f"Haze removal took away {self.haze:.0%} of the smooth light. Intensities no longer compare with "
            "the input's, nor between large and small structures."
        )
        return self.grid.notes + ((haze,) if self.haze else ())

    @property
    def scale(self) -> tuple[int, ...]:
        """Per spatial axis, the result's pixels for each of the image's."""
        return (1,) * (len(self.halo) - 2) + (self.upsample,) * 2


def plan_steps(
    image: ArrayLike,
    psf: Psf,
    settings: RestoreSettings,
    *,
    grid: KernelGrid | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    psf_spacing: Sequence[float] | None = None,
) -> Generator[Progress, None, Plan]:
    """Make a plan from the image, or from a piece typical of it. `grid` is the PSF's, if it is known."""
    array, layout = as_image(image, axes)
    ndim = len(layout.removesuffix("S"))
    grid = grid or kernel_grid(tempered(psf), ndim, spacing, psf_spacing)
    if spacing is None and isinstance(psf, Fit) and psf.psf.ndim == ndim:
        spacing = psf.spacing
    sizes = (1.0,) * ndim if spacing is None else checked_spacing(spacing, ndim, "image")
    steps = tuple(size / sizes[-1] for size in sizes)
    name = settings.chosen_method
    method, kernel = TABLE[name], grid.mean_kernel
    if method.bytes_per_pixel[ndim - 2] is None:
        raise InputError(
            f"The method {name!r} restores planes, not volumes. Choose 'tv' or 'richardson-lucy'."
        )
    if settings.haze and ndim == 3 and len(kernel) > 1:
        raise InputError(
            "Haze is removed from planes; in a volume the 3D PSF does that. Set haze to 0, or restore planes."
        )
    sensors, statistics, blind = [], [], isinstance(psf, Fit | PsfMap)
    for channel in channels(array, layout):
        yield Progress("Measuring the noise")
        grey = screen(channel, kernel)
        yield Progress("Measuring the noise")
        sensors.append(grey.sensor)
        statistics.append(
            measure_statistics(grey, kernel, steps, _typed_noise(psf, grey), _measurement(psf, grey), blind)
        )
    haze = USUAL_SHARE if isinstance(settings.haze, str) else float(settings.haze)
    iterations, held_back = None, settings.strength < 1
    if method.iterations:
        enough = max(method.iterations(each, kernel, settings.strength) for each in statistics)
        iterations = int(settings.iterations or enough)
        held_back |= iterations < enough
    return Plan(
        method=name,
        iterations=iterations,
        strength=float(settings.strength),
        upsample=int(settings.upsample),
        haze=haze,
        held_back=held_back,
        layout=layout,
        halo=_halo(method, kernel, haze),
        bytes_per_pixel=round(bytes_per_pixel(settings, ndim) * _thinness(array, kernel)),
        grid=grid,
        sensors=tuple(sensors),
        statistics=tuple(statistics),
    )


def bytes_per_pixel(settings: RestoreSettings, ndim: int) -> int:
    """Peak working memory per pixel of a large block, result included."""
    planes, volumes = TABLE[settings.chosen_method].bytes_per_pixel
    return (volumes if ndim == 3 and volumes else planes) * settings.upsample**2


def _thinness(image: Array, kernel: Array) -> float:
    """The factor on a thin stack's memory, for the planes above and below it."""
    return max(0.8 + 10 / len(image), 1) if kernel.ndim == 3 and len(kernel) > 1 else 1


def _typed_noise(psf: Psf, grey: Screened) -> float | None:
    """The noise level that the user gave for the fit, unless that was plainly for another image."""
    fit = psf.fits[0] if isinstance(psf, PsfMap) else psf
    noise = fit._settings.noise if isinstance(fit, Fit) else None
    plausible = isinstance(noise, Real) and 1 / 4 < grey.sensor.detector.sigma / float(noise) < 4
    return float(noise) if isinstance(noise, Real) and plausible else None


def _measurement(psf: Psf, grey: Screened) -> Measurement | None:
    """The fit's spectrum, if it is of this very image. No two have the same noise to the last digit."""
    if not isinstance(psf, Fit) or psf._problem is None or psf._settings.boundary == "periodic":
        return None
    measurement = psf._problem.measurement
    same = measurement.shape == grey.filled.shape and measurement.detector == grey.sensor.detector
    return measurement if same else None


def _halo(method: Method, kernel: Array, haze: float) -> tuple[int, ...]:
    """An inverse reaches many times further than the PSF's core, but hardly further than its wings."""
    radii = zip(reach(kernel, 0.3), reach(kernel, 0.05), strict=True)
    context = method.context + (round(3 * haze_width(kernel)) if haze else 0)
    return tuple(min(10 * core + wings, _WIDEST_HALO) + context for core, wings in radii)

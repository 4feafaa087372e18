"""Deciding how to restore, apart from doing it, so that every chunk of a large image is treated alike."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_image
from .._errors import InputError
from .._steps import Progress, relay
from ..estimation import Fit, PsfMap
from ..spectrum import Detector
from ._channels import Screened, Sensor, channels, screen
from ._compiled import announce
from ._optics import Optics, Psf, as_optics, tempered
from ._settings import ITERATIVE, PLANES_ONLY, RestoreSettings
from ._statistics import Statistics, measure_statistics
from ._trial import CONTESTANTS, busiest_piece, trial_steps
from .methods import ITERATIONS
from .operators import checked_spacing, reach

# For planes and for volumes, whose margins weigh more; from benchmarks/restoration_memory.py.
_BYTES = {"wiener": (48, 72), "richardson-lucy": (64, 96), "tv": (128, 256), "bm3d": (128, 256)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """Everything that `apply_steps` needs besides the pixels. Small, and can be pickled.

    Attributes
    ----------
    method, iterations, strength, upsample, haze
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
    haze: float | str
    layout: str
    halo: tuple[int, ...]
    bytes_per_pixel: int
    optics: Optics
    sensors: tuple[Sensor, ...]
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
    optics = as_optics(tempered(psf), ndim, spacing, psf_spacing)
    if spacing is None and isinstance(psf, Fit) and psf.psf.ndim == ndim:
        spacing = psf.spacing
    sizes = (1.0,) * ndim if spacing is None else checked_spacing(spacing, ndim, "image")
    steps = tuple(size / sizes[-1] for size in sizes)
    if ndim == 3 and settings.method in PLANES_ONLY:
        raise InputError(
            f"The method {settings.method!r} restores planes, not volumes. Choose 'tv' or 'richardson-lucy'."
        )
    kernel = optics.mean_kernel
    if settings.haze and ndim == 3 and len(kernel) > 1:
        raise InputError(
            "Haze is removed from planes; in a volume the 3D PSF does that. Set haze to 0, or restore planes."
        )
    yield Progress("Measuring the noise")
    greys = [screen(channel, kernel) for channel in channels(array, layout)]
    statistics = []
    for grey in greys:
        yield Progress("Measuring the noise")
        statistics.append(measure_statistics(grey, kernel, steps, _typed_noise(psf, grey.sensor.detector)))
    clearest = int(np.argmax([each.amplitude for each in statistics]))
    method, iterations = yield from _decide(settings, greys[clearest], optics, statistics[clearest])
    return Plan(
        method=method,
        iterations=iterations,
        strength=float(settings.strength),
        upsample=int(settings.upsample),
        haze=settings.haze,
        layout=layout,
        halo=_halo(method, kernel),
        bytes_per_pixel=bytes_per_pixel(replace(settings, method=method), ndim),
        optics=optics,
        sensors=tuple(grey.sensor for grey in greys),
        statistics=tuple(statistics),
    )


def bytes_per_pixel(settings: RestoreSettings, ndim: int) -> int:
    """Peak working memory per pixel of a large block, result included; for "auto", the most it may be."""
    planes, volumes = _BYTES.get(settings.method, _BYTES["bm3d"])
    return (planes if ndim == 2 else volumes) * settings.upsample**2


def _typed_noise(psf: Psf, measured: Detector) -> float | None:
    """The noise level that the user gave for the fit, unless that was plainly for another image."""
    fit = psf.fits[0] if isinstance(psf, PsfMap) else psf
    noise = fit._settings.noise if isinstance(fit, Fit) else None
    return float(noise) if isinstance(noise, Real) and 1 / 4 < measured.sigma / float(noise) < 4 else None


def _decide(
    settings: RestoreSettings, grey: Screened, optics: Optics, statistics: Statistics
) -> Generator[Progress, None, tuple[str, int | None]]:
    method, iterations = settings.method, settings.iterations
    if method == "auto" or (method == "richardson-lucy" and iterations is None):
        rivals = [method] if method != "auto" else list(ITERATIVE if iterations else CONTESTANTS)
        rivals = [name for name in rivals if grey.filled.ndim == 2 or name not in PLANES_ONLY]
        activity = announce("Trying the methods" if method == "auto" else "Finding when to stop")
        yield Progress(activity)
        box = busiest_piece(grey.filled, grey.valid)
        kernel = optics.nearest(*((span.start + span.stop) / 2 for span in box[-2:]))
        trial = trial_steps(grey.piece(box), kernel, statistics, rivals, iterations)
        method, count = yield from relay(trial, lambda _: Progress(activity))
        if method == "richardson-lucy" and iterations is None:
            # With momentum, the detail restored grows as the square of the count.
            iterations = max(1, round(count * settings.strength**0.5))
    return method, int(iterations or ITERATIONS) if method in ITERATIVE else None


def _halo(method: str, kernel: Array) -> tuple[int, ...]:
    """An inverse reaches many times further than the PSF's core, but hardly further than its wings."""
    extra = 44 if method == "bm3d" else 12
    radii = zip(reach(kernel, 0.3), reach(kernel, 0.05), strict=True)
    return tuple(10 * core + wings + extra for core, wings in radii)

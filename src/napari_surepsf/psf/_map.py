"""Blur that varies over the field: one PSF per tile."""

import itertools
import math
import statistics
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_image, luminosity
from .._errors import InputError, require_count
from .._progress import during, relayed
from .._threads import in_parallel
from ..exposure import Exposure, checked_mask, pool, prepare
from ._estimate import fit_psf
from ._fit import Fit, PsfMap
from ._settings import EstimateSettings, build_model
from ._warnings import TOO_LITTLE_SIGNAL

DEFAULT_TILE = 256
SMALLEST_TILE = 64
_BORROWED = (
    "This tile has too little signal, so its PSF comes from its neighbours. Use larger tiles to measure it."
)


def estimate_psf_map(
    image: ArrayLike,
    *,
    tile: int = DEFAULT_TILE,
    axes: str | None = None,
    mask: ArrayLike | None = None,
    **options: Any,
) -> PsfMap:
    """Measure the blur in tiles that overlap by at least half, to see and remove tilt or field curvature.

    Parameters
    ----------
    image : (Y, X), (Y, X, 3 or 4) or (Z, Y, X) array
        A volume is tiled in y and x, and every tile takes its whole depth.
    tile : int
        The tiles' side in pixels. It should span 30 or more widths of the PSF.
    axes, mask, **options
        As for `estimate_psf`.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> rng = np.random.default_rng(0)
    >>> spots = 5000.0 * (rng.random((256, 512)) < 0.005)
    >>> estimate_psf_map(rng.poisson(gaussian_filter(spots, 2.0) + 10)).centers
    ((127.5, 127.5), (127.5, 255.5), (127.5, 383.5))
    """
    if unknown := options.keys() - EstimateSettings().options().keys():
        raise TypeError(f"estimate_psf_map() got an unexpected keyword argument {min(unknown)!r}")
    return estimate_map(image, EstimateSettings.of(**options), tile=tile, axes=axes, mask=mask)


def estimate_map(
    image: ArrayLike,
    settings: EstimateSettings,
    *,
    tile: int = DEFAULT_TILE,
    axes: str | None = None,
    mask: ArrayLike | None = None,
) -> PsfMap:
    require_count("tile size", tile, least=SMALLEST_TILE)
    grey = luminosity(*as_image(image, axes))
    build_model(settings, grey.ndim)  # a wrong option is the user's to hear of, not a tile's fault
    if np.ndim(settings.noise) or settings.image_spectrum is not None:
        raise InputError(
            "A spectrum of the whole image does not fit its tiles. Leave it out, or use one PSF."
        )
    usable = None if mask is None else checked_mask(mask, grey.shape)
    boxes = list(itertools.product(*(_spans(side, tile) for side in grey.shape[-2:])))
    centers = np.array([[(span.start + span.stop - 1) / 2 for span in box] for box in boxes])

    def fit_of(exposure: Exposure, common: EstimateSettings = settings) -> Fit:
        with relayed(lambda _: 0.0):  # a tile's own search is not shown
            fit = fit_psf(exposure, common)
        return replace(fit, _settings=settings, _problem=None)

    def own(box: tuple[slice, ...]) -> tuple[Exposure, Fit] | None:
        part: tuple[Any, ...] = (..., *box)
        try:
            exposure = prepare(
                grey[part],
                periodic=settings.periodic,
                axes="ZYX"[-grey.ndim :],
                mask=None if usable is None else usable[part],
            )
        except InputError:  # blank, masked out or all NaN
            return None
        fit = fit_of(exposure)
        return None if TOO_LITTLE_SIGNAL in fit.warnings else (exposure, fit)

    with during("Measuring the blur in tiles"):
        results = in_parallel(own, boxes)
    measured = {index: result for index, result in enumerate(results) if result is not None}
    if not measured:
        raise InputError(
            "No tile has enough signal to measure the blur. Use larger tiles, or one PSF for all."
        )

    # One model and kind of specimen for all, or a tile of only round cells would stand out as blurred.
    model = statistics.mode(fit.model for _, fit in measured.values())
    specimen = statistics.mode(fit.specimen for _, fit in measured.values())
    common = replace(settings, model=model, specimen=specimen)

    def settle(index: int) -> Fit:
        if index in measured:
            exposure, fit = measured[index]
            return fit if (fit.model, fit.specimen) == (model, specimen) else fit_of(exposure, common)
        distances = {other: math.dist(centers[index], centers[other]) for other in measured}
        reach = 1.5 * min(distances.values())
        fit = fit_of(pool(measured[other][0] for other in measured if distances[other] <= reach), common)
        return replace(fit, warnings=(_BORROWED, *fit.warnings))

    with during("Filling in tiles without signal"):
        fits = in_parallel(settle, range(len(boxes)))
    return PsfMap(
        centers=tuple(map(tuple, centers.tolist())),
        fits=tuple(fits),
        borrowed=tuple(index not in measured for index in range(len(boxes))),
        shape=(grey.shape[-2], grey.shape[-1]),
        tile=int(tile),
    )


def _spans(side: int, tile: int) -> list[slice]:
    length = min(side, tile)
    starts: Array = (
        np.linspace(0, side - length, math.ceil(2 * (side - length) / length) + 1).round().astype(int)
    )
    return [slice(start, start + length) for start in starts.tolist()]

"""Small layers that a run reads whole: a bead's image, or a set of kernels."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from napari.layers import Image

from ..._arrays import Array
from ..._errors import InputError
from ...pipeline import FitSet, as_fit_set
from ._origin import look_up
from ._source import micrometres, pixels, recorded, unread_file
from ._typed import typed_for

_MOST_PIXELS = 2**27


def read_whole(layer: Image) -> Callable[[], Array]:
    """Checks the layer now; the worker calls the result to read it."""
    data = pixels(layer)
    if layer.rgb or math.prod(data.shape) > _MOST_PIXELS:
        raise InputError(f"“{layer.name}” is in colour or too large for a PSF. Choose a small grey layer.")
    return lambda: np.asarray(data)


def fits_behind(layer: Image) -> FitSet | None:
    """Of a PSF layer that a run added, which shows no more of the PSF than fits into its image."""
    return as_fit_set(layer.metadata["fit"]) if "fit" in layer.metadata else None


def bead_steps(layer: Image) -> dict[str, float | None]:
    """µm per pixel by axis, as typed, or else as the layer or its file says."""
    axes = [axis for axis, side in enumerate(pixels(layer).shape[: layer.ndim]) if side > 1]
    typed, known = typed_for([layer]), recorded(layer)
    return {
        letter: typed.get("z_step" if letter == "Z" else "pixel_size")
        or abs(float(layer.scale[axis])) * (micrometres(layer.units[axis]) or 0)
        or (known.spacing.get(letter) if known else None)
        for letter, axis in reversed(list(zip("XYZ", reversed(axes), strict=False)))
    }


def psf_of(layer: Image) -> Callable[[], FitSet]:
    """A measured PSF with its pixel size, if that is known. The worker calls the result to read it."""
    if (fits := fits_behind(layer)) is not None:
        return lambda: replace(fits, notes=())
    read, path, steps = read_whole(layer), unread_file(layer), bead_steps(layer)

    def read_psf() -> FitSet:
        psf = read()
        origin = look_up(path, psf) if path and not all(steps.values()) else None
        in_file = origin.stack.spacing if origin else {}
        spacing = tuple(step or in_file.get(letter, 0.0) for letter, step in steps.items())
        return FitSet(fits=((psf.squeeze(),),), psf_spacing=spacing if all(spacing) else None)

    return read_psf

"""Small layers that a run reads whole: a bead's image, or a set of kernels."""

import math
from collections.abc import Callable

import numpy as np
from napari.layers import Image

from ..._arrays import Array
from ..._errors import InputError
from ...pipeline import FitSet
from ._source import STACK_KEY, file_of, micrometres, pixels, recorded_in

_MOST_PIXELS = 2**27


def read_whole(layer: Image) -> Callable[[], Array]:
    """Checks the layer now; the worker calls the result to read it."""
    data = pixels(layer)
    if layer.rgb or math.prod(data.shape) > _MOST_PIXELS:
        raise InputError(f"“{layer.name}” is in colour or too large for a PSF. Choose a small grey layer.")
    return lambda: np.asarray(data)


def psf_of(layer: Image) -> Callable[[], FitSet]:
    """Likewise for a measured PSF, with its pixel size if the layer or its file has one."""
    read, path, known = read_whole(layer), file_of(layer), layer.metadata.get(STACK_KEY)
    axes = [axis for axis, side in enumerate(pixels(layer).shape) if side > 1]
    own = tuple(abs(float(layer.scale[axis])) * (micrometres(layer.units[axis]) or 0) for axis in axes)

    def read_psf() -> FitSet:
        psf = read()
        spacing = own if all(own) else None
        if spacing is None and (recorded := known or (path and recorded_in(path, psf.shape))):
            spacing = recorded.steps("ZYX"[-len(axes) :])
        return FitSet(fits=((psf.squeeze(),),), psf_spacing=spacing)

    return read_psf

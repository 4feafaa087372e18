"""What counts as one image: YX, YXS (RGB or RGBA) or ZYX, of real numbers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError

Array = NDArray[Any]
Box = tuple[slice, ...]

LAYOUTS = ("YX", "YXS", "ZYX", "ZYXS")
_TAPER_SHARE = 0.125  # of each side, at each end
_SHORTEST_TAPER = 24  # pixels
_LUMINOSITY = (0.2126, 0.7152, 0.0722)  # ITU-R BT.709


def as_image(image: ArrayLike, axes: str | None = None) -> tuple[Array, str]:
    """The image as an array of real numbers (not copied, where possible), and its layout."""
    if isinstance(image, np.ma.MaskedArray) and image.dtype.kind in "buif":
        image = np.ma.filled(image.astype(np.result_type(image.dtype, np.float32)), np.nan)
    try:
        array = np.asarray(image)
    except ValueError as error:
        raise InputError("The image's rows differ in length. Pass a rectangular array.") from error
    if array.dtype.kind == "c":
        raise InputError("The image is complex. Pass its magnitude or its real part.")
    if array.dtype.kind not in "buif":
        raise InputError(f"The image holds {array.dtype}, not numbers. Pass an array of intensities.")
    if array.size == 0:
        raise InputError("The image is empty. Choose a layer or region that holds pixels.")
    return array, _layout(array.shape, axes)


def _layout(shape: tuple[int, ...], axes: str | None) -> str:
    if axes is None:
        if len(shape) not in (2, 3):
            raise InputError(
                f"The image has shape {shape}. Pass one plane (YX), one colour picture (YXS) or one volume "
                "(ZYX); the widget and `surepsf run` handle channels and time."
            )
        return "YX" if len(shape) == 2 else "YXS" if shape[-1] in (3, 4) else "ZYX"
    layout = str(axes).upper()
    if layout not in LAYOUTS or len(layout) != len(shape) or (layout[-1] == "S" and shape[-1] not in (3, 4)):
        raise InputError(
            f"The axes {axes!r} do not describe shape {shape}. Use one of {', '.join(LAYOUTS)}, one letter "
            "per axis, where S is 3 (RGB) or 4 (RGBA) long."
        )
    return layout


def luminosity(image: Array, layout: str) -> Array:
    """One value per pixel: colour pictures are weighted as the eye does, and alpha is ignored."""
    if not layout.endswith("S"):
        return image
    weights = np.array(_LUMINOSITY, np.result_type(image.dtype, np.float32))
    return image[..., :3] @ weights


def channels(image: Array, layout: str) -> list[Array]:
    """The grey images to restore: red, green and blue each on its own, and never alpha."""
    return [image[..., index] for index in range(3)] if layout.endswith("S") else [image]


def taper(side: int, length: float | None = None, *, first: float = 0.5) -> Array:
    """Tukey's window, which rises over `length` pixels. Its first sample is `first` pixels from its zero."""
    length = length or min(max(_TAPER_SHARE * side, _SHORTEST_TAPER), side / 2)
    inset = np.minimum(np.arange(side), np.arange(side)[::-1]) + first
    return np.sin(np.pi / 2 * np.minimum(inset / length, 1)) ** 2

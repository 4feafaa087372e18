"""A PSF map as a Shapes layer: one magnified ellipse per tile, coloured by its width."""

from typing import Any

import numpy as np
from napari.utils.colormaps import ensure_colormap

from ..._arrays import Array
from ...psf import Fit, PsfMap
from ._run import Order

_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
_LEAST_RANGE = 0.1  # of the colours, relative to the width: less would paint noise as a trend
_FILL = 0.8  # of the distance between tiles, for the largest ellipse
_BORROWED = (0.6, 0.6, 0.6, 1.0)


def half_maximum_axes(fit: Fit) -> Array:
    """Rows: the long and the short diameter, as (y, x) in pixels, of an ellipse along the half maximum."""
    plane = fit.psf[len(fit.psf) // 2] if fit.psf.ndim == 3 else fit.psf
    spread = np.cov(np.indices(plane.shape).reshape(2, -1), aweights=plane.ravel() ** 2, bias=True)
    tilt = spread[0, 1] / max(np.sqrt(spread[0, 0] * spread[1, 1]), 1e-12)
    widths = np.divide(fit.fwhm, fit.spacing or 1.0)[-2:]
    curvatures, directions = np.linalg.eigh(np.array([[1, -tilt], [-tilt, 1]]) / np.outer(widths, widths))
    return directions.T / np.sqrt(np.maximum(curvatures, 1e-12))[:, None]


def mean_width(order: Order, fit: Fit) -> float:
    return float(np.mean(fit.fwhm[-2:])) * order.ruler(fit)[1]


def ellipses(order: Order, psf_map: PsfMap) -> dict[str, Any]:
    """The layer's attributes. It has no leading axes, so that it shows in every plane."""
    source, axes = order.selection.layer, order.selection.axes
    plane = [axes.index(letter) for letter in "YX"]
    diameters = np.array([half_maximum_axes(fit) for fit in psf_map.fits])
    gaps = [np.diff(np.unique(axis)) for axis in zip(*psf_map.centers, strict=True)]
    pitch = min(psf_map.tile, *psf_map.shape, *np.concatenate(gaps))
    zoom = _FILL * pitch / np.linalg.norm(diameters, axis=-1).max()
    point = np.array([order.job.select.get(letter, 0) for letter in axes[: source.ndim]], float)
    boxes = []
    for centre, pair in zip(psf_map.centers, diameters, strict=True):
        corners = np.tile(point, (4, 1))
        corners[:, plane] = centre + _CORNERS @ pair * zoom / 2
        boxes.append(np.array([source.data_to_world(corner)[min(plane) :] for corner in corners]))
    widths = np.array([mean_width(order, fit) for fit in psf_map.fits])
    middle = (widths.min() + widths.max()) / 2
    shades = 0.5 + (widths - middle) / max(np.ptp(widths), _LEAST_RANGE * middle)
    colours = ensure_colormap("turbo").map(0.2 + 0.6 * shades)
    colours[list(psf_map.borrowed)] = _BORROWED
    labels = ["borrowed" if lent else f"{w:#.3g}" for w, lent in zip(widths, psf_map.borrowed, strict=True)]
    return {
        "data": boxes,
        "features": {"fwhm": widths, "borrowed": list(psf_map.borrowed), "label": labels},
        "face_color": colours,
        "units": source.units[min(plane) :],
    }

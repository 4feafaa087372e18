"""The part of the image that the PSF is measured in: drawn as shapes, or painted as labels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from napari import Viewer
from napari.layers import Labels, Shapes
from pyqtgraph.functions import ndarray_from_qimage
from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QImage, QPainter, QPolygonF

from ..._arrays import Array
from ..._errors import InputError
from ..._stack import Stack
from ...pipeline import Job
from ._geometry import Region, region_around, to_pixels, to_viewer
from ._selection import Selection
from ._source import pixels

# Completes a job with something that takes time to read or draw, so it is called by the worker.
Amendment = Callable[[Job], Job]


def within(region: Region, stack: Stack, outlines: list[Array] | None = None) -> Amendment:
    def amend(job: Job) -> Job:
        if job.map_tile is None:
            mask = None if outlines is None else _fill(outlines, region)
            return replace(job, region=region, mask=None if mask is None or mask.all() else mask)
        # A map spans the whole image, so its tiles outside the region borrow their PSF.
        top, bottom, left, right = region
        whole = np.zeros((stack.size("Y"), stack.size("X")), bool)
        whole[top:bottom, left:right] = True if outlines is None else _fill(outlines, region)
        return replace(job, mask=whole)

    return amend


def inside_shapes(viewer: Viewer, shapes: Shapes, selection: Selection) -> Amendment:
    """A shape counts in every plane, whichever one it was drawn in."""
    source, stack = selection.layer, selection.stacks[0]
    plane = [stack.axes.index(letter) for letter in "YX"]
    outlines = []
    for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True):
        if kind in ("rectangle", "ellipse", "polygon"):
            points = np.array([to_pixels(viewer, source, to_viewer(viewer, shapes, v)) for v in vertices])
            outlines.append(_ellipse(points[:, plane]) if kind == "ellipse" else points[:, plane])
    if not outlines:
        raise InputError(
            f"“{shapes.name}” encloses no area. Draw a rectangle, an ellipse or a polygon in it."
        )
    region = region_around(
        np.concatenate(outlines), stack, f"The shapes in “{shapes.name}” miss the image. Draw them over it."
    )
    return within(region, stack, outlines)


def inside_labels(labels: Labels, stack: Stack) -> Amendment:
    """As with shapes, what is painted in one plane counts in all."""
    data, name, plane = pixels(labels), labels.name, (stack.size("Y"), stack.size("X"))
    if tuple(data.shape[-2:]) != plane:
        raise InputError(
            f"“{name}” has planes of {tuple(data.shape[-2:])} pixels, the image of {plane}. "
            "Paint a Labels layer of the image's size, or draw a shape."
        )

    def amend(job: Job) -> Job:
        mask = np.zeros(plane, bool)
        for index in np.ndindex(data.shape[:-2]):
            mask |= np.asarray(data[index]) != 0
        if not mask.any():
            raise InputError(f"Nothing is painted in “{name}”. Paint the part to measure the PSF in.")
        if job.map_tile is not None:
            return replace(job, mask=mask)
        rows, columns = (np.flatnonzero(mask.any(axis=axis)).tolist() for axis in (1, 0))
        return replace(job, mask=mask, region=(rows[0], rows[-1] + 1, columns[0], columns[-1] + 1))

    return amend


def region_mask(job: Job, stack: Stack) -> Array | None:
    """Where the job measures the PSF, as a whole plane. None if that is everywhere."""
    if job.mask is None and job.region is None:
        return None
    whole = np.zeros((stack.size("Y"), stack.size("X")), bool)
    if job.mask is not None and job.mask.shape == whole.shape:
        return job.mask
    top, bottom, left, right = job.region or (0, len(whole), 0, whole.shape[1])
    whole[top:bottom, left:right] = True if job.mask is None else job.mask
    return whole


def _ellipse(box: Array) -> Array:
    """napari keeps an ellipse as the corners of its box."""
    turn = np.linspace(0, 2 * np.pi, 90)[:, None]
    first, second = (box[1] - box[0]) / 2, (box[3] - box[0]) / 2
    return box.mean(axis=0) + np.cos(turn) * first + np.sin(turn) * second


def _fill(outlines: list[Array], region: Region) -> Array:
    top, bottom, left, right = region
    height, width = bottom - top, right - left
    image = QImage(width, height, QImage.Format.Format_Grayscale8)
    image.fill(0)
    painter = QPainter(image)
    painter.setPen(Qt.GlobalColor.white)
    painter.setBrush(Qt.GlobalColor.white)
    for outline in outlines:
        painter.drawPolygon(QPolygonF([QPointF(x - left + 0.5, y - top + 0.5) for y, x in outline]))
    painter.end()
    return ndarray_from_qimage(image) > 0

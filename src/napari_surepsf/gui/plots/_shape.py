"""The PSF itself as it takes shape: sections through its peak, under the outline of the first guess."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, QTimer
from scipy import ndimage

from ..._arrays import Array
from ...psf import step_kernel
from .._controls import GREY
from .._plot import Plot, pen
from .._worker import Runner
from ._watched import Watched

_SIDE = 65  # of a picture, in its own pixels
_REACH = 1.7  # of a picture, in FWHM from the centre
_GAP = 0.06  # between pictures, as a share of their side
_REST = 4  # times as long as the last pictures took, so that the search keeps most of the processor
_GUESS = "#0060ff"
_RAYS = np.linspace(0, 2 * np.pi, 73)


@dataclass(frozen=True, eq=False)
class Frame:
    """x–y, and x–z for a volume: each square and to scale, with a peak of 1."""

    step: int
    sections: tuple[Array, ...]


class ShapePlot(Plot):
    """The latest step's sections side by side, or with `most` above 1 a row of steps with x–z under x–y."""

    def __init__(self, most: int = 1, points: int = 8) -> None:
        super().__init__(
            "Sections through the PSF, with its faint wings brightened. The solid line is half of the peak; "
            "the blue one is where that was for the first guess.",
            points=points,
        )
        self.as_photograph("<b>PSF</b>")
        self.frames: list[Frame] = []
        self._most = most
        self._wanted, self._drawn = Watched(), Watched()
        self.runner = Runner(self)
        self.runner.failed.connect(self.set_remark)
        self._rest = QTimer(self)
        self._rest.setSingleShot(True)
        self._rest.timeout.connect(self._compute)

    def draw(self, watched: Watched) -> None:
        self._wanted = watched
        if watched.done or not watched.path:
            if not _same(watched, self._drawn):
                self.runner.cancel()
            self._rest.stop()
        self._compute()

    def _compute(self) -> None:
        watched, began = self._wanted, time.monotonic()
        if self.runner.busy or self._rest.isActive() or _same(watched, self._drawn):
            return
        self._drawn = watched
        if not len(watched.widths):
            self._show(watched, [])
            return

        def show(frames: list[Frame]) -> None:
            self._show(watched, frames)
            self._rest.start(0 if watched.done else round(1000 * _REST * (time.monotonic() - began)))

        self.runner.start(lambda: _frames(watched, max(self._most, 2)), show)

    def _show(self, watched: Watched, frames: list[Frame]) -> None:
        self.plotItem.clear()
        self.set_remark("")
        self.frames = frames[-self._most :]
        if not frames:
            self.set_heading("<b>PSF</b>")
            return
        pitch, in_a_row = 1 + _GAP, self._most == 1
        for place, frame in enumerate(self.frames):
            for cut, (section, first) in enumerate(zip(frame.sections, frames[0].sections, strict=True)):
                left, top = (cut * pitch, 0.0) if in_a_row else (place * pitch, cut * pitch)
                self.picture(np.sqrt(section), "inferno", (0, 1), QRectF(left, top, 1, 1))
                outlines = ((section, pen("k", width=1)), (first, pen(_GUESS, dashed=True, width=1.5)))
                for each, line in outlines[: 1 + (frame is not frames[0])]:
                    x, y = _half_maximum(each)
                    self.plotItem.addItem(pg.PlotCurveItem(left + x, top + y, pen=line, antialias=True))
            if not in_a_row:
                label = pg.TextItem(_name(frame, watched), color=GREY, anchor=(0.5, 0))
                label.setPos(place * pitch + 0.5, len(frame.sections) * pitch - _GAP)
                self.plotItem.addItem(label)
        cuts = len(frames[0].sections)
        columns, rows = (cuts, 1.0) if in_a_row else (len(self.frames), cuts * 1.12)
        self.plotItem.setRange(QRectF(0, 0, columns * pitch - _GAP, rows * pitch - _GAP), padding=0.01)
        names = "x–y, x–z" if in_a_row else "x–y over x–z"
        guess = ", with the first outline in blue" * (len(self.frames) > 1)
        kind = watched.path[-1].model.capitalize() if watched.path else "Given"
        self.set_heading(f"<b>{kind} PSF</b> {names if cuts > 1 else 'x–y'}{guess}")


def _same(one: Watched, other: Watched) -> bool:
    return one.path is other.path and one.given is other.given and one.terms is other.terms


def _name(frame: Frame, watched: Watched) -> str:
    if watched.given is not None:
        return "given"
    if watched.done and frame.step == len(watched.path) - 1:
        return "measured"
    return "first guess" if watched.path[frame.step].stage == "guess" else f"step {frame.step}"


def _frames(watched: Watched, most: int) -> list[Frame]:
    """Of the first step, the last, and some between. All have the last one's scale."""
    last, widths = len(watched.path) - 1, np.nan_to_num(watched.widths[-1])
    reaches = _REACH * np.array([widths[-2:].max(), widths.max()])
    sizes, on_trial = watched.pixel_sizes, None if watched.done else watched.terms
    if watched.given is not None:
        return [Frame(0, _sections(watched.given, reaches, sizes))]
    radii = tuple((np.ceil(reaches.max() / np.array(sizes)).astype(int) + 3).tolist())
    return [
        Frame(
            at,
            _sections(step_kernel(watched.path[at], radii, on_trial if at == last else None), reaches, sizes),
        )
        for at in np.unique(np.linspace(0, last, most).round().astype(int)).tolist()
    ]


def _sections(kernel: Array, reaches: Array, sizes: Sequence[float]) -> tuple[Array, ...]:
    peak, pictures = np.unravel_index(kernel.argmax(), kernel.shape), []
    for rows, reach in zip((-2, -3)[: kernel.ndim - 1], reaches, strict=False):
        offsets = np.meshgrid(*[np.linspace(-reach, reach, _SIDE)] * 2, indexing="ij")
        places = [np.full((_SIDE, _SIDE), float(centre)) for centre in peak]
        for axis, offset in zip((rows, -1), offsets, strict=True):
            places[axis] += offset / sizes[axis]
        section = ndimage.map_coordinates(kernel, places, order=3, mode="grid-constant").clip(0)
        pictures.append(section / section.max())
    return tuple(pictures)


def _half_maximum(section: Array) -> tuple[Array, Array]:
    """Where each ray from the middle first falls below a half, as shares of the picture's side."""
    radii, middle = np.linspace(0, _SIDE / 2, 4 * _SIDE), (_SIDE - 1) / 2
    places = middle + np.array([np.outer(np.sin(_RAYS), radii), np.outer(np.cos(_RAYS), radii)])
    radius = radii[np.argmax(ndimage.map_coordinates(section, places, order=1) < 0.5, axis=1)] / _SIDE
    return 0.5 + radius * np.cos(_RAYS), 0.5 + radius * np.sin(_RAYS)

"""The PSF's width against time, which shows focus drift."""

import numpy as np
import pyqtgraph as pg

from ..._stack import frame_axes
from ...psf import Fit, PsfMap
from .._controls import stack_in, text
from .._plot import Plot, colour, key, pen
from .._state import State
from ..layers import Run, Subject
from ._view import View


def has_frames(run: Run | None) -> bool:
    return run is not None and len(run.outcome.fits.fits[0]) > 1


class DriftView(View):
    title = "Time"
    purpose = "Shows the PSF's width in every frame."
    needs_spectrum = False

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.plot = Plot("The FWHM of each frame's PSF along each axis, with its 90% interval shaded.")
        stack_in(self.body, self.plot, text("A width that grows means that the focus drifted."), margin=2)

    def draw(self, run: Run, subject: Subject) -> None:
        draw_drift(self.plot, run, subject)


def draw_drift(plot: Plot, run: Run, subject: Subject) -> None:
    frames, stack = run.outcome.fits.fits[subject.channel], run.order.selected
    unit, factor = run.order.ruler(subject.fit)
    letters = "xyz"[: subject.fit.psf.ndim]
    seconds = stack.time_step if frame_axes(stack.axes) == "T" else None
    times = np.arange(len(frames)) * (seconds or 1)
    table = np.full((len(frames), len(letters), 3), np.nan)  # width, low, high; a blank frame leaves a gap
    for frame, psf in enumerate(frames):
        if isinstance(psf, Fit | PsfMap):
            fits = psf.fits if isinstance(psf, PsfMap) else (psf,)
            rows = [np.column_stack([fit.fwhm, fit.fwhm_interval]) for fit in fits]
            table[frame] = np.mean(rows, axis=0)[::-1] * factor
    plot.plotItem.clear()
    known = np.isfinite(table[:, 0, 0])
    for axis, letter in enumerate(letters):
        ink = colour(axis)
        edges = [pg.PlotCurveItem(times[known], table[known, axis, side]) for side in (1, 2)]
        plot.plotItem.addItem(pg.FillBetweenItem(*edges, brush=pg.mkBrush(f"{ink}30")))
        dots = {"symbol": "o", "symbolSize": 5, "symbolPen": None, "symbolBrush": ink}
        plot.curve(times, table[:, axis, 0], letter, pen=pen(ink), **dots)
    plot.set_heading(f"FWHM {key(*((letter, colour(axis)) for axis, letter in enumerate(letters)))} ({unit})")
    plot.set_labels("time (s)" if seconds else "frame")

"""The lens's wavefront: its picture, each term with its interval, and what it means."""

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF
from qtpy.QtGui import QFontMetrics

from ...optics import ZERNIKE
from ...psf import Fit, has_wavefront, lens_of, pupil_maps, wavefront_notes
from .._controls import GREY, row, stack_in, text
from .._plot import Plot, colour, pen
from .._state import State
from ..layers import Run, Subject
from ._view import View

_LEAST_RANGE = 0.05  # waves; a good lens must not be blown up to look like a bad one
_NONE_PROVEN = (
    "The image proves no aberration, so the PSF has none. Either the lens is good, or the specimen has too "
    "little fine detail to show its faults. A stack of beads tells which."
)
_NOT_SOUGHT = (
    "No wavefront was measured. That takes the model “auto” or a microscope's, the setting “Measure the "
    "wavefront”, and pixels that are smaller than the PSF."
)


class WavefrontView(View):
    title = "Wavefront"
    purpose = "Shows the lens's aberrations, as far as the image proves them, and their usual cause."
    needs_spectrum = False

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.pupil = Plot("The extra path of each ray through the pupil, with x and y as in the image.")
        self.amplitude = Plot("How much light each part of the pupil passes: the amplitude over its mean.")
        self.terms = Plot(
            "Zernike's terms, with their 90% intervals. Those that are not proven are left out."
        )
        self.caption = text()
        stack_in(
            self.body, row(self.pupil, self.amplitude), self.terms, self.caption, shares=(1, 1, 0), margin=2
        )
        state.trial_changed.connect(self.invalidate)

    def draw(self, run: Run, subject: Subject) -> None:
        fit = self.state.trial or subject.fit
        if not has_wavefront(fit):
            self.explain(_NONE_PROVEN if lens_of(fit).source else _NOT_SOUGHT)
            return
        draw_wavefront(self.pupil, self.amplitude, self.terms, fit)
        self.caption.setText(" ".join(wavefront_notes(fit)))


def draw_wavefront(pupil: Plot, shading: Plot, terms: Plot, fit: Fit) -> None:
    """Plots that have nothing to show are hidden."""
    path, amplitude = pupil_maps(fit)
    most = max(float(np.nanmax(abs(path))), 2 * _LEAST_RANGE)
    pupil.plotItem.clear()
    pupil.as_photograph(f"Strehl {fit.strehl:.2f}; red is +{most:.2f} waves")
    pupil.picture(path, "CET-D1", (-most, most), QRectF(-1, -1, 2, 2))
    shading.setHidden(amplitude is None)
    if amplitude is not None:
        shading.plotItem.clear()
        shading.as_photograph(f"amplitude; yellow is {np.nanmax(amplitude):.2f}")
        shading.picture(amplitude, "viridis", (0, float(np.nanmax(amplitude))), QRectF(-1, -1, 2, 2))
    terms.setHidden(not fit.wavefront)
    if fit.wavefront:
        _draw_terms(terms, fit)


def _draw_terms(plot: Plot, fit: Fit) -> None:
    """One row for each, from the top."""
    names = [name for name in ZERNIKE if name in fit.wavefront]
    waves, rows = np.array([fit.wavefront[name] for name in names]), -np.arange(len(names))
    low, high = np.transpose([fit.wavefront_interval[name] for name in names])
    plot.plotItem.clear()
    plot.plotItem.addItem(pg.InfiniteLine(0, pen=pen(GREY, width=1)))
    plot.plotItem.addItem(pg.BarGraphItem(x0=0, x1=waves, y=rows, height=0.6, brush=colour(0), pen=None))
    plot.plotItem.addItem(
        pg.ErrorBarItem(x=waves, y=rows, left=waves - low, right=high - waves, beam=0.4, pen=pen(colour(1)))
    )
    labels = [
        f"{name} {each:+.3f} ± {half:.3f}".replace("-", "−")
        for name, each, half in zip(names, waves, (high - low) / 2, strict=True)
    ]
    axis = plot.plotItem.getAxis("left")
    axis.setStyle(tickLength=0, hideOverlappingLabels=False)
    axis.setTicks([list(zip(rows.tolist(), labels, strict=True))])
    axis.setWidth(6 + max(map(QFontMetrics(axis.style["tickFont"]).horizontalAdvance, labels)))
    most = max(*abs(low), *abs(high), _LEAST_RANGE)
    plot.plotItem.setRange(xRange=(-most, most), yRange=(0.4 - len(names), 0.6), padding=0.04)
    plot.setMinimumHeight(max(45 + 13 * len(names), 95))
    plot.set_heading("waves RMS, with 90% intervals")

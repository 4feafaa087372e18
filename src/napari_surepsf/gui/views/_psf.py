"""The PSF itself: sections and profiles, beside the diffraction limit and a bead."""

from functools import partial

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, Qt

from ..._arrays import Array
from ..._errors import InputError
from ...estimation import Fit, diffraction_limit
from ...models import axis_profiles, axis_widths
from ...pipeline import FitSet, entries
from ...restoration import kernel_grid
from .._controls import GREY, Form, choice, offer, row, stack_in, text
from .._plot import Plot, colour, key, pen
from .._state import State
from ..layers import Order, Run, Subject, central, possible_psfs, psf_of
from ._summary import by_axis
from ._view import View

_NO_BEAD = "none"
_SECTIONS = (("xy", 0), ("xz", 1), ("yz", 2))  # and the axis of a volume that each cuts across
_REACH = 1.6  # of the profiles, in FWHM from the centre
_PICTURE_REACH = 4


class PsfView(View):
    title = "PSF"
    purpose = "Shows the measured PSF, how sure its width is, and how it compares with a bead."
    needs_spectrum = False

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.sections = {name: Plot(f"The {name} section through the PSF's centre.") for name, _ in _SECTIONS}
        for name, plot in self.sections.items():
            plot.as_photograph(name)
        self.profiles = Plot(
            "Brightness through the centre along each axis. The bars at half height are the 90% interval of "
            "the width; grey dashes are the diffraction limit; dots are the bead."
        )
        self.caption = text()
        self.bead = choice("Overlay a bead", "A layer that shows one bead, to compare with.", [_NO_BEAD])
        stack_in(
            self.body,
            row(*self.sections.values()),
            self.profiles,
            self.caption,
            Form(self.bead),
            shares=(2, 3, 0, 0),
            margin=2,
        )
        self.bead.changed.connect(self.invalidate)
        self.runner.failed.disconnect()  # a bad bead must not hide the choice of another
        self.runner.failed.connect(self.caption.setText)
        state.trial_changed.connect(self.invalidate)
        state.layers_changed.connect(self._offer_beads)

    def _offer_beads(self) -> None:
        sources, chosen = self.state.run.order.layers if self.state.run else (), self.bead.value
        layers = possible_psfs(self.state.viewer.layers, sources)
        offer(self.bead, [(_NO_BEAD, _NO_BEAD), *((each.name, each) for each in layers)])
        if self.bead.value != chosen:
            self.invalidate()

    def draw(self, run: Run, subject: Subject) -> None:
        self._offer_beads()
        fit, order = self.state.trial or subject.fit, run.order
        for name, plot in self.sections.items():
            plot.setVisible(name == "xy" or fit.psf.ndim == 3)
        draw_sections(self.sections, order, fit)
        self._show_profiles(order, fit, None)
        if self.bead.value != _NO_BEAD:
            try:
                read = psf_of(self.bead.value)
            except InputError as error:
                self.caption.setText(str(error))
            else:
                self.runner.call(lambda: _on_grid(read(), fit), partial(self._show_profiles, order, fit))

    def _show_profiles(self, order: Order, fit: Fit, bead: Array | None) -> None:
        draw_profiles(self.profiles, order, fit, bead)
        unit, factor = order.ruler(fit)
        widths = {"FWHM": np.array(fit.fwhm) * factor}
        if limit := diffraction_limit(fit):
            widths["Diffraction limit"] = np.array([width or np.nan for width in limit]) * factor
        if bead is not None:
            widths["Bead"] = axis_widths(bead) * order.pixel_sizes(fit)
            widths["Bead"][np.array(bead.shape) == 1] = np.nan
        lines = [f"{name}: {by_axis(values)} {unit}" for name, values in widths.items()]
        if not limit:
            lines.append("For the diffraction limit, type the NA and the emission.")
        self.caption.setText("\n".join(lines))


def _on_grid(bead: FitSet, fit: Fit) -> Array:
    psf = next(each for _, _, each in entries(bead) if each is not None)
    return kernel_grid(psf, fit.psf.ndim, fit.spacing, bead.psf_spacing if fit.spacing else None).mean_kernel


def draw_sections(plots: dict[str, Plot], order: Order, fit: Fit) -> None:
    # A widefield PSF reaches so far that its core would be a speck.
    radii = np.ceil(_PICTURE_REACH * np.divide(fit.fwhm, fit.spacing or 1)).astype(int)
    core = central(fit.psf, radii)
    volume = core.reshape((1, *core.shape)[-3:])
    extent = np.multiply(volume.shape, (1, *order.pixel_sizes(fit))[-3:])
    for name, axis in _SECTIONS if fit.psf.ndim == 3 else _SECTIONS[:1]:
        plot, (height, width) = plots[name], np.delete(extent, axis)
        plot.plotItem.clear()
        plot.as_photograph(name)
        section = volume.take(volume.shape[axis] // 2, axis)
        plot.picture(section, "inferno", (0, volume.max()), QRectF(-width / 2, -height / 2, width, height))


def draw_profiles(plot: Plot, order: Order, fit: Fit, bead: Array | None = None) -> None:
    (unit, factor), sizes, letters = order.ruler(fit), order.pixel_sizes(fit), "zyx"[-fit.psf.ndim :]
    limits = diffraction_limit(fit) or (None,) * len(letters)
    plot.plotItem.clear()
    for axis, letter in enumerate(letters):
        ink = colour("xyz".index(letter))
        dotted = pen(ink)
        dotted.setStyle(Qt.PenStyle.DotLine)
        for name, kernel, line in ((letter, fit.psf, pen(ink)), (f"bead {letter}", bead, dotted)):
            if kernel is not None and kernel.shape[axis] > 1:
                distance, profile = axis_profiles(kernel)[axis]
                plot.curve(distance * sizes[axis], profile / profile.max(), name, pen=line)
        low, high = np.array(fit.fwhm_interval[axis]) * factor / 2
        bars = [-high, -low, np.nan, low, high]
        ends = {"symbol": "+", "symbolSize": 9, "symbolPen": None, "symbolBrush": ink}
        plot.curve(bars, [0.5] * len(bars), f"interval {letter}", pen=pg.mkPen(ink, width=3), **ends)
        if (limit := limits[axis]) and letter != "y":
            edges = np.array([-1, -1, np.nan, 1, 1]) * limit * factor / 2
            plot.curve(edges, [0, 1, 0, 0, 1], f"limit {letter}", pen=pen(GREY, dashed=True, width=1))
    reach = _REACH * max(fit.fwhm) * factor
    plot.plotItem.setRange(xRange=(-reach, reach), yRange=(0, 1), padding=0.03)
    names = [(letter, colour(index)) for index, letter in enumerate(letters[::-1])]
    names += [("- - diffraction limit", GREY)] * any(limits) + [("··· bead", GREY)] * (bead is not None)
    plot.set_heading(key(*names))
    plot.set_labels(f"distance from the centre ({unit})")

"""The PSF itself: sections and profiles, beside the diffraction limit and a bead."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np
import pyqtgraph as pg
from napari.layers import Image
from qtpy.QtCore import QRectF, Qt

from ..._arrays import Array
from ..._errors import InputError
from ...optics import axis_profiles, axis_widths
from ...pipeline import FitSet, entries
from ...psf import Fit, diffraction_limit, kernel_grid
from .._controls import GREY, Form, choice, offer, row, stack_in, text
from .._plot import Plot, colour, key, pen
from .._state import State
from ..layers import Order, Run, Subject, central, fits_behind, possible_psfs, psf_of, run_of
from ._summary import by_axis, kernel_widths, limits_for
from ._view import View

_NO_BEAD = "none"
_SECTIONS = (("xy", 0), ("xz", 1), ("yz", 2))  # and the axis of a volume that each cuts across
_REACH = 1.6  # of the profiles, in FWHM from the centre
_PICTURE_REACH = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class ShownPsf:
    """A fit's PSF or one from beads. Lengths are per axis and in `unit`; only `spacing` is in µm."""

    kernel: Array
    spacing: tuple[float, ...] | None
    unit: str
    sizes: tuple[float, ...]
    widths: Array
    intervals: Array | None = None
    limits: Sequence[float | None]


def fitted_psf(order: Order, fit: Fit) -> ShownPsf:
    unit, factor = order.ruler(fit)
    return ShownPsf(
        kernel=fit.psf,
        spacing=fit.spacing,
        unit=unit,
        sizes=order.pixel_sizes(fit),
        widths=np.array(fit.fwhm) * factor,
        intervals=np.array(fit.fwhm_interval) * factor,
        limits=[each and each * factor for each in diffraction_limit(fit) or (None,) * fit.psf.ndim],
    )


def given_psf(order: Order, kernel: Array, channel: int) -> ShownPsf:
    return ShownPsf(
        kernel=kernel,
        spacing=order.selected.steps(order.spatial),
        unit=order.ruler()[0],
        sizes=order.pixel_sizes(),
        widths=kernel_widths(order, kernel),
        limits=limits_for(order, channel),
    )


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
        """Not the run's own PSF, in whatever layer: that would only agree with itself."""
        run, chosen = self.state.run, self.bead.value
        layers = [
            layer
            for layer in possible_psfs(self.state.viewer.layers, run.order.layers if run else ())
            if run is None or not _shows_psf_of(layer, run)
        ]
        offer(self.bead, [(_NO_BEAD, _NO_BEAD), *((each.name, each) for each in layers)])
        if self.bead.value != chosen:
            self.invalidate()

    def draw(self, run: Run, subject: Subject) -> None:
        self._draw(fitted_psf(run.order, self.state.trial or subject.fit))

    def draw_given(self, run: Run, kernel: Array) -> None:
        self._draw(given_psf(run.order, kernel, self.state.channel))

    def _draw(self, psf: ShownPsf) -> None:
        self._offer_beads()
        for name, plot in self.sections.items():
            plot.setVisible(name == "xy" or psf.kernel.ndim == 3)
        draw_sections(self.sections, psf)
        self._show_profiles(psf, None)
        if self.bead.value != _NO_BEAD:
            try:
                read = psf_of(self.bead.value)
            except InputError as error:
                self.caption.setText(str(error))
            else:
                channel = self.state.channel
                self.runner.start(lambda: _on_grid(read(), channel, psf), partial(self._show_profiles, psf))

    def _show_profiles(self, psf: ShownPsf, bead: Array | None) -> None:
        draw_profiles(self.profiles, psf, bead)
        widths = {"FWHM": psf.widths}
        if any(psf.limits):
            widths["Diffraction limit"] = np.array([width or np.nan for width in psf.limits])
        if bead is not None:
            widths["Bead"] = np.where(np.array(bead.shape) > 1, axis_widths(bead) * psf.sizes, np.nan)
        lines = [f"{name}: {by_axis(values)} {psf.unit}" for name, values in widths.items()]
        if not any(psf.limits):
            lines.append("For the diffraction limit, type the NA and the emission.")
        self.caption.setText("\n".join(lines))


def _shows_psf_of(layer: Image, run: Run) -> bool:
    if run_of(layer) is run or layer is run.order.controls.get("origin"):
        return True
    own = [psf for fits in (run.outcome.fits, run.measured) for _, _, psf in entries(fits) if psf is not None]
    theirs = fits_behind(layer)
    return theirs is not None and any(psf is each for _, _, psf in entries(theirs) for each in own)


def _on_grid(bead: FitSet, channel: int, psf: ShownPsf) -> Array:
    known = [(at != channel, each) for at, _, each in entries(bead) if each is not None]
    if not known:
        raise InputError("That layer holds no PSF. Choose another.")
    spacing = bead.psf_spacing if psf.spacing else None
    return kernel_grid(min(known, key=itemgetter(0))[1], psf.kernel.ndim, psf.spacing, spacing).mean_kernel


def draw_sections(plots: dict[str, Plot], psf: ShownPsf) -> None:
    # A widefield PSF reaches so far that its core would be a speck.
    radii = np.ceil(_PICTURE_REACH * np.nan_to_num(psf.widths / psf.sizes)).astype(int)
    core = central(psf.kernel, radii)
    volume = core.reshape((1, *core.shape)[-3:])
    extent = np.multiply(volume.shape, (1, *psf.sizes)[-3:])
    for name, axis in _SECTIONS if psf.kernel.ndim == 3 else _SECTIONS[:1]:
        plot, (height, width) = plots[name], np.delete(extent, axis)
        plot.plotItem.clear()
        plot.as_photograph(name)
        section = volume.take(volume.shape[axis] // 2, axis)
        plot.picture(section, "inferno", (0, volume.max()), QRectF(-width / 2, -height / 2, width, height))


def draw_profiles(plot: Plot, psf: ShownPsf, bead: Array | None = None) -> None:
    unit, sizes, limits, letters = psf.unit, psf.sizes, psf.limits, "zyx"[-psf.kernel.ndim :]
    plot.plotItem.clear()
    for axis, letter in enumerate(letters):
        ink = colour("xyz".index(letter))
        dotted = pen(ink)
        dotted.setStyle(Qt.PenStyle.DotLine)
        for name, kernel, line in ((letter, psf.kernel, pen(ink)), (f"bead {letter}", bead, dotted)):
            if kernel is not None and kernel.shape[axis] > 1:
                distance, profile = axis_profiles(kernel)[axis]
                plot.curve(distance * sizes[axis], profile / profile.max(), name, pen=line)
        if psf.intervals is not None:
            low, high = psf.intervals[axis] / 2
            bars = [-high, -low, np.nan, low, high]
            ends = {"symbol": "+", "symbolSize": 9, "symbolPen": None, "symbolBrush": ink}
            plot.curve(bars, [0.5] * len(bars), f"interval {letter}", pen=pg.mkPen(ink, width=3), **ends)
        if (limit := limits[axis]) and letter != "y":
            edges = np.array([-1, -1, np.nan, 1, 1]) * limit / 2
            plot.curve(edges, [0, 1, 0, 0, 1], f"limit {letter}", pen=pen(GREY, dashed=True, width=1))
    reach = _REACH * np.nanmax(psf.widths)
    plot.plotItem.setRange(xRange=(-reach, reach), yRange=(0, 1), padding=0.03)
    names = [(letter, colour(index)) for index, letter in enumerate(letters[::-1])]
    names += [("- - diffraction limit", GREY)] * any(limits) + [("··· bead", GREY)] * (bead is not None)
    plot.set_heading(key(*names))
    plot.set_labels(f"distance from the centre ({unit})")

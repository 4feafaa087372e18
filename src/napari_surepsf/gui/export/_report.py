"""A run as a PDF with one page per channel, for a lab book or a facility's records."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from html import unescape
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from matplotlib.axes import Axes
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QImage, QPainter
from qtpy.QtWidgets import QWidget

from ...io import TEXT_WIDTH, Block, Columns, Panels, Paragraph, write_pdf
from ...psf import Profile, exposure_of, has_wavefront, spectrum_profiles
from .._controls import GREY, row, stack_in
from .._plot import WARNING, Plot
from ..layers import Run, Subject
from ..plots import SearchPlot, StrengthPlot, WidthPlot, watched_in
from ..views import (
    Figure,
    Limits,
    Pair,
    coloured,
    details,
    draw_drift,
    draw_profiles,
    draw_sections,
    draw_spectrum,
    draw_wavefront,
    figure,
    fitted_psf,
    given_psf,
    has_frames,
    instrument,
    limits_of,
    measuring_advice,
    middle,
    ramps,
    read_pair,
    verdict,
    warnings_of,
    widths_table,
)
from ._command import command
from ._methods import methods_sentence

_SIDE = 512  # of the pictures, in the image's pixels
_DOTS_PER_INCH = 96  # so that plots are laid out as on screen
_FINER = 4  # times as many dots are printed
_FIGURE_HEIGHT, _PSF_HEIGHT, _SEARCH_HEIGHT = 350, 120, 215
_WAVEFRONT_HEIGHT = 110  # at least; the pictures give up as much


@dataclass(frozen=True, kw_only=True, eq=False)
class Page:
    """One channel. `limits` are those of the picture before and after."""

    channel: int
    subject: Subject | None
    pair: Pair
    limits: tuple[Limits, Limits]
    spectrum: list[Profile]


def gather(run: Run, shown: Subject | None, plane: Mapping[str, int]) -> list[Page]:
    """The part that reads and computes, for the worker. It keeps to the plane and the fit on show."""
    stack, pages = run.order.selected, []
    region = middle((0, stack.size("Y"), 0, stack.size("X")), _SIDE)
    limits = limits_of(stack), limits_of(run.outcome.restored)
    for channel in range(stack.size("C")):
        own = [each for each in run.subjects if each.channel == channel or len(run.outcome.fits.fits) == 1]
        alike = [each for each in own if shown and each.frame == shown.frame]
        subject = shown if shown in own else next(iter(alike or own), None)
        pages.append(
            Page(
                channel=channel,
                subject=subject,
                pair=read_pair(
                    run, {**plane, **(run.position(subject) if subject else {}), "C": channel}, region
                ),
                limits=([limits[0][channel]], [limits[1][channel]]),
                spectrum=spectrum_profiles(subject.fit)
                if subject and exposure_of(subject.fit) is not None
                else [],
            )
        )
    return pages


def write_report(path: Path, run: Run, pages: list[Page], *, overwrite: bool) -> None:
    title = f"PSF of {run.order.stack.name}"
    write_pdf(path, title, (list(_blocks(run, page)) for page in pages), overwrite=overwrite)


def _blocks(run: Run, page: Page) -> Iterator[Block]:
    stack, fit = run.order.selected, page.subject.fit if page.subject else None
    name = stack.name + f", {run.order.channel_name(page.channel)}" * (stack.size("C") > 1)
    yield Paragraph(f"PSF of {name}", 13, "bold")
    yield Paragraph(f"{datetime.now():%Y-%m-%d %H:%M}, napari-surepsf {version('napari-surepsf')}")
    yield Paragraph(verdict(run)[0], 9, "bold")
    for band, height in _bands(run, page):
        yield Panels([partial(_print, band, height)], height / _DOTS_PER_INCH)
    yield _columns(widths_table(run, page.channel))
    for warning in warnings_of(run):
        yield Paragraph(f"Warning: {warning}", colour=WARNING)
    yield Paragraph(" ".join([instrument(run, fit), *details(run, fit), measuring_advice(run)]))
    yield Paragraph("For a methods section", weight="bold")
    yield Paragraph(methods_sentence(run))
    yield Paragraph("Settings (all others at their defaults)", weight="bold")
    yield Paragraph(command(run))


def _columns(html: str) -> Columns:
    """From the widget's table."""
    rows = [row.split("</td>")[:-1] for row in html.split("</tr>")[:-1]]
    lines = [[unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in rows]
    return Columns(lines, bold=[number for number, row in enumerate(rows) if "<b>" in row[0]])


def _bands(run: Run, page: Page) -> Iterator[tuple[QWidget, int]]:
    """Rows of plots, and their heights."""
    pair, subject, figures = page.pair, page.subject, (Figure(), Figure())
    tables = ramps(len(pair.before.xy))
    sides = zip(figures, ("as recorded", "deconvolved"), (pair.before, pair.after), page.limits, strict=True)
    for plot, title, sections, ((low, high),) in sides:
        plot.show_pictures(pair, coloured(sections, [(low, high)] * len(tables), tables))
        plot.set_heading(f"{title} (shown from {figure(low)} to {figure(high)})")
    aberrated = subject is not None and has_wavefront(subject.fit)
    yield row(*figures), _FIGURE_HEIGHT - _WAVEFRONT_HEIGHT * aberrated
    if (kernel := run.kernel_of(page.channel)) is None:
        return
    psf = fitted_psf(run.order, subject.fit) if subject else given_psf(run.order, kernel, page.channel)
    views = {name: Plot("") for name in ("xy", "xz", "yz")[: 3 if psf.kernel.ndim == 3 else 1]}
    draw_sections(views, psf)
    plots = [Plot("")]
    draw_profiles(plots[0], psf)
    if subject and has_frames(run):
        plots.append(Plot(""))
        draw_drift(plots[-1], run, subject)
    yield row(*views.values(), *plots, shares=[1] * len(views) + [3] * len(plots)), _PSF_HEIGHT
    if subject is None:
        return
    if aberrated:
        pupil, shading, terms = Plot(""), Plot(""), Plot("")
        band = row(pupil, shading, terms, shares=(2, 2, 3))
        draw_wavefront(pupil, shading, terms, subject.fit)
        yield band, max(_WAVEFRONT_HEIGHT, terms.minimumHeight())
    search, strength, widths = SearchPlot(), StrengthPlot(), WidthPlot()
    for each in (search, strength, widths):
        each.resize(_SEARCH_HEIGHT, _SEARCH_HEIGHT // 2)
        each.draw(watched_in(run, subject, page.channel))
    searches = stack_in(QWidget(), row(search, strength, shares=(3, 2)), widths, shares=(5, 4), spacing=0)
    spectrum = [Plot("") for _ in page.spectrum[:1]]
    for plot in spectrum:
        draw_spectrum(plot, run.order, subject.fit, page.spectrum)
    yield row(searches, *spectrum, shares=[4] + [3] * len(spectrum)), _SEARCH_HEIGHT


def _print(band: QWidget, height: int, axes: Axes) -> None:
    """The widget's own plots, drawn anew at the resolution of a printer."""
    band.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    band.setFixedSize(round(TEXT_WIDTH * _DOTS_PER_INCH), height)
    plots = band.findChildren(Plot)
    for plot in plots:
        plot.paint_in("#000000", "#ffffff")
    band.show()
    band.grab()  # axes find their size while they are first drawn
    picture = QImage(band.size() * _FINER, QImage.Format.Format_RGBA8888)
    picture.setDevicePixelRatio(_FINER)
    picture.fill(Qt.GlobalColor.white)
    with QPainter(picture) as painter:
        for plot in filter(Plot.isVisible, plots):
            for item in plot.scene().items():
                _refine(item)
            corner = plot.mapTo(band, plot.rect().topLeft())
            plot.render(painter, QRectF(corner.x(), corner.y(), plot.width(), plot.height()))
    axes.imshow(np.array(pg.functions.ndarray_from_qimage(picture)), interpolation="none")
    axes.set_anchor("N")
    axes.set_axis_off()
    band.close()
    band.deleteLater()


def _refine(item: object) -> None:
    """Lines count their width in dots, however fine those are, and symbols are kept as coarse pictures."""
    if isinstance(item, pg.ScatterPlotItem):
        item.setExportMode(True, {"antialias": True})
    elif isinstance(item, pg.AxisItem):
        item.setPen(GREY, width=_FINER)
        item.setTextPen("k")
    elif isinstance(item, pg.InfiniteLine):
        item.pen.setWidthF(item.pen.widthF() * _FINER)
    elif isinstance(item, pg.PlotDataItem | pg.PlotCurveItem | pg.ErrorBarItem):
        # A data item may hand its own pen to its curve again while it is drawn.
        for pen in filter(None, map(item.opts.get, ("pen", "shadowPen"))):
            pen.setWidthF(pen.widthF() * _FINER)

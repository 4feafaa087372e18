"""A run as a PDF with one page per channel, for a lab book or a facility's records."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from html import escape
from importlib.metadata import version
from pathlib import Path

from qtpy.QtCore import QMarginsF, QRectF, Qt
from qtpy.QtGui import (
    QAbstractTextDocumentLayout,
    QFont,
    QPageSize,
    QPainter,
    QPalette,
    QPdfWriter,
    QTextDocument,
)
from qtpy.QtWidgets import QWidget

from ...io import atomic_path
from ...psf import Profile, has_spectrum, spectrum_profiles
from .._controls import row, stack_in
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
    draw_pupil,
    draw_sections,
    draw_spectrum,
    draw_terms,
    figure,
    fitted_psf,
    given_psf,
    has_frames,
    instrument,
    limits_of,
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
_DOTS_PER_INCH = 96  # so that plots and text come out as on screen
_MARGINS_MM = (14, 12, 14, 12)
_TITLE_HEIGHT, _FIGURE_HEIGHT, _PSF_HEIGHT, _SEARCH_HEIGHT, _BAND_GAP = 64, 350, 120, 215, 4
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
                spectrum=spectrum_profiles(subject.fit) if subject and has_spectrum(subject.fit) else [],
            )
        )
    return pages


def write_report(path: Path, run: Run, pages: list[Page], *, overwrite: bool) -> None:
    with atomic_path(path, overwrite=overwrite) as draft:
        paper = QPdfWriter(str(draft))
        paper.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
        paper.setResolution(_DOTS_PER_INCH)
        paper.setPageMargins(QMarginsF(*_MARGINS_MM))
        paper.setTitle(f"PSF of {run.order.stack.name}")
        painter = QPainter()
        if not painter.begin(paper):
            raise OSError(f"{path.parent} cannot be written to")
        try:
            for page in pages:
                if page is not pages[0]:
                    paper.newPage()
                width, top = paper.width(), _TITLE_HEIGHT
                _write(painter, _title(run, page), QRectF(0, 0, width, top))
                for band, height in _bands(run, page):
                    _paint(painter, band, QRectF(0, top, width, height))
                    top += height + _BAND_GAP
                _write(painter, _words(run, page), QRectF(0, top, width, paper.height() - top))
        finally:
            painter.end()
            del paper  # closes the file


def _title(run: Run, page: Page) -> str:
    stack = run.order.selected
    name = stack.name + f", {run.order.channel_name(page.channel)}" * (stack.size("C") > 1)
    made = f"{datetime.now():%Y-%m-%d %H:%M}, napari-surepsf {version('napari-surepsf')}"
    return f"<h3>PSF of {escape(name)}</h3><b>{verdict(run)[0]}</b> &nbsp; {made}"


def _words(run: Run, page: Page) -> str:
    fit = page.subject.fit if page.subject else None
    paragraphs = [
        *(f'<b style="color:{WARNING}">Warning:</b> {escape(warning)}' for warning in warnings_of(run)),
        escape(" ".join([instrument(run, fit), *details(run, fit)])),
        f"<b>For a methods section:</b> {escape(methods_sentence(run))}",
        f"<b>Settings</b> (all others at their defaults): {escape(command(run))}",
    ]
    widths = widths_table(run, page.channel)
    body = "".join(f"<p>{each}</p>" for each in paragraphs)
    return f"<style>p {{margin: 4px 0 0 0}}</style>{widths}{body}"


def _bands(run: Run, page: Page) -> Iterator[tuple[QWidget, int]]:
    """Rows of plots, and their heights."""
    pair, subject, figures = page.pair, page.subject, (Figure(), Figure())
    tables = ramps(len(pair.before.xy))
    sides = zip(figures, ("as recorded", "deconvolved"), (pair.before, pair.after), page.limits, strict=True)
    for plot, title, sections, ((low, high),) in sides:
        plot.show_pictures(pair, coloured(sections, [(low, high)] * len(tables), tables))
        plot.set_heading(f"{title} (shown from {figure(low)} to {figure(high)})")
    aberrated = subject is not None and bool(subject.fit.wavefront)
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
        pupil, terms = Plot(""), Plot("")
        draw_pupil(pupil, subject.fit)
        draw_terms(terms, subject.fit)
        yield row(pupil, terms, shares=(2, 3)), max(_WAVEFRONT_HEIGHT, terms.minimumHeight())
    search, strength, widths = SearchPlot(), StrengthPlot(), WidthPlot()
    for each in (search, strength, widths):
        each.resize(_SEARCH_HEIGHT, _SEARCH_HEIGHT // 2)
        each.draw(watched_in(run, subject, page.channel))
    searches = stack_in(QWidget(), row(search, strength, shares=(3, 2)), widths, shares=(5, 4), spacing=0)
    spectrum = [Plot("") for _ in page.spectrum[:1]]
    for plot in spectrum:
        draw_spectrum(plot, run.order, subject.fit, page.spectrum)
    yield row(searches, *spectrum, shares=[4] + [3] * len(spectrum)), _SEARCH_HEIGHT


def _paint(painter: QPainter, band: QWidget, box: QRectF) -> None:
    """As lines and text, not as a screenshot, so that it prints sharply."""
    band.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    band.setFixedSize(box.size().toSize())
    plots = band.findChildren(Plot)
    for plot in plots:
        plot.paint_in("#000000", "#ffffff")
    band.show()
    band.grab()  # axes find their size while they are first drawn
    for plot in plots:
        if plot.isVisible():
            corner = plot.mapTo(band, plot.rect().topLeft())
            plot.render(
                painter, QRectF(box.x() + corner.x(), box.y() + corner.y(), plot.width(), plot.height())
            )
    band.close()
    band.deleteLater()


def _write(painter: QPainter, html: str, box: QRectF) -> None:
    """Text shrinks until it fits, since each channel has one page."""
    document, font = QTextDocument(), QFont()
    font.setPixelSize(12)
    document.setDefaultFont(font)
    document.setHtml(html)
    shrink = 1.0
    document.setTextWidth(box.width())
    while document.size().height() * shrink > box.height():
        shrink *= 0.95
        document.setTextWidth(box.width() / shrink)
    context = QAbstractTextDocumentLayout.PaintContext()
    context.palette.setColor(QPalette.ColorRole.Text, Qt.GlobalColor.black)  # whatever the desktop's theme
    painter.save()
    painter.translate(box.topLeft())
    painter.scale(shrink, shrink)
    if layout := document.documentLayout():
        layout.draw(painter, context)
    painter.restore()

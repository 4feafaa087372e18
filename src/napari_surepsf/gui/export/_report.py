"""A run on one page of PDF, for a lab book or a facility's records."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from html import escape
from importlib.metadata import version
from pathlib import Path

import numpy as np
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

from ..._arrays import Array
from ...cli import shell_command
from ...estimation import Profile, spectrum_profiles
from ...io import atomic_path
from ...pipeline import Stack
from .._controls import row
from .._plot import Plot
from ..layers import Run, Subject, contrast, file_of
from ..views import (
    LivePlots,
    draw_drift,
    draw_profiles,
    draw_sections,
    draw_spectrum,
    figure,
    has_frames,
    parameters_of,
    summary,
)

_SIDE = 512  # of the pictures, in the image's pixels
_DOTS_PER_INCH = 96  # so that plots and text come out as on screen
_CITATION = (
    "Method: Toby Sanders, <i>Fixed Point Iterations for SURE-based PSF Estimation for Image "
    "Deconvolution</i>. The estimate cannot tell a PSF from its mirror image, so it shows no coma."
)


@dataclass(frozen=True, eq=False)
class Material:
    run: Run
    subject: Subject | None
    before: Array
    after: Array
    spectrum: list[Profile]


def gather(run: Run, subject: Subject | None) -> Material:
    """The part that reads and computes, for the worker."""
    position, upsample = run.position(subject) if subject else {}, run.order.job.restore.upsample
    spectrum = spectrum_profiles(subject.fit) if subject and subject.fit._problem else []
    before, after = (
        _middle(run.order.selected, position, 1),
        _middle(run.outcome.restored, position, upsample),
    )
    return Material(run, subject, before, after, spectrum)


def _middle(stack: Stack, position: dict[str, int], upsample: int) -> Array:
    where: dict[str, int | slice] = {a: position.get(a, n // 2) for a, n in stack.sizes.items() if a != "S"}
    for letter in "YX":
        start = max(0, (stack.size(letter) // upsample - _SIDE) // 2) * upsample
        where[letter] = slice(start, start + _SIDE * upsample)
    return stack.read(where, "YXS")[..., :3] if "S" in stack.axes else stack.read(where, "YX")


def write_report(path: Path, material: Material, *, overwrite: bool) -> None:
    run, subject = material.run, material.subject
    name = run.order.stack.name + (f", {subject.label}" if subject and subject.label else "")
    made = f"{datetime.now():%Y-%m-%d %H:%M}, napari-surepsf {version('napari-surepsf')}"
    command = shell_command(run.order.stack, run.order.job, source=file_of(run.order.layer))
    ending = f"<p><b>Settings</b> (all others at their defaults): {escape(command)}</p><p>{_CITATION}</p>"
    with atomic_path(path, overwrite=overwrite) as draft:
        page = QPdfWriter(str(draft))
        page.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
        page.setResolution(_DOTS_PER_INCH)
        page.setPageMargins(QMarginsF(14, 12, 14, 12))  # mm
        page.setTitle(f"PSF of {name}")
        painter = QPainter()
        if not painter.begin(page):
            raise OSError(f"{path.parent} cannot be written to")
        try:
            width, top = page.width(), 60
            _write(painter, f"<h3>PSF of {escape(name)}</h3>{made}", QRectF(0, 0, width, top))
            for band, height in _bands(material):
                _paint(painter, band, QRectF(0, top, width, height))
                top += height + 6
            numbers = summary(run, subject.fit if subject else None)
            _write(painter, numbers + ending, QRectF(0, top, width, page.height() - top))
        finally:
            painter.end()
            del page  # closes the file


def _bands(material: Material) -> Iterator[tuple[QWidget, int]]:
    """Rows of plots, and their heights."""
    run, subject = material.run, material.subject
    yield row(_picture(material.before, "as recorded"), _picture(material.after, "deconvolved")), 340
    if subject is None:
        return
    sections = {name: Plot("") for name in ("xy", "xz", "yz")[: 3 if subject.fit.psf.ndim == 3 else 1]}
    draw_sections(sections, run.order, subject.fit)
    plots = [Plot("")]
    draw_profiles(plots[0], run.order, subject.fit)
    if has_frames(run):
        plots.append(Plot(""))
        draw_drift(plots[-1], run, subject)
    yield row(*sections.values(), *plots, shares=[1] * len(sections) + [3] * len(plots)), 150
    history, spectrum = LivePlots(), [Plot("") for _ in material.spectrum[:1]]
    history.show_history(parameters_of(subject.optimum), subject.optimum.history)
    for plot in spectrum:
        draw_spectrum(plot, run.order, subject.fit, material.spectrum)
    yield row(history, *spectrum, shares=[1] * (1 + len(spectrum))), 200


def _picture(values: Array, title: str) -> Plot:
    plot, limits = Plot(""), contrast(values.astype(np.float32))
    plot.picture(values.astype(np.float32), None, limits, QRectF(0, 0, values.shape[1], values.shape[0]))
    plot.as_photograph(f"{title} (shown from {figure(limits[0])} to {figure(limits[1])})")
    return plot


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
    """Text shrinks until it fits, since there is no second page."""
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

"""A finished check in tabs: its summary, its beads, and its plots."""

from collections.abc import Sequence
from html import escape

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QTableWidgetItem, QTabWidget, QWidget

from ...quality import (
    INKS,
    ChannelCheck,
    Check,
    Trend,
    bead_panels,
    bead_rows,
    field_panels,
    status,
    summary_table,
    trend_panels,
    verdict,
)
from .._controls import GREY, choice, offer, scrolling, stack_in, table, text
from .._plot import WARNING
from ._canvas import Panels

_HEADINGS = {
    "bead": "#",
    **{f"fwhm_{letter}": letter for letter in "xyz"},
    "r_squared_xy": "R²",
    "left_out": "Left out",
}


class Results(QWidget):
    bead_chosen = Signal(object, object)  # a channel, and the centre of one of its spots

    def __init__(self, setup: QWidget) -> None:
        super().__init__()
        self.check: Check | None = None
        self._trend: Trend | None = None
        self._theme = "dark"
        self.channel = choice("Channel", "The channel that the beads and the plots are of.", [])
        self.summary = text(rich=True)
        self.beads = table(len(_HEADINGS), "Every spot. Click a row to look at it, or a heading to sort.")
        self.beads.setHorizontalHeaderLabels(_HEADINGS.values())
        self.caption = text(small=True)
        self.shape = Panels("A typical bead on a square-root scale, and the wavefront in the pupil.")
        self.field = Panels("A dot for each bead, where it lies in the field.")
        self.trend = Panels("This check, and the earlier ones of this microscope in the folder.", legend=True)
        self.tabs = QTabWidget()
        self.tabs.setStyleSheet("QTabBar::tab {padding: 3px 4px}")
        self.tabs.addTab(scrolling(setup), "Setup")
        self.tabs.addTab(scrolling(self.summary), "Result")
        self.tabs.addTab(stack_in(QWidget(), self.caption, self.beads, shares=(0, 1)), "Beads")
        for title, panels in (("PSF", self.shape), ("Field", self.field), ("Trend", self.trend)):
            self.tabs.addTab(scrolling(panels), title)
        stack_in(self, self.channel, self.tabs, shares=(0, 1))
        self.channel.changed.connect(self._show_channel)
        self.beads.cellClicked.connect(self._choose_bead)
        self.show_check(None)

    def show_check(self, check: Check | None) -> None:
        self.check, self._trend = check, None
        offer(self.channel, [(each.name, at) for at, each in enumerate(check.channels if check else ())])
        self.channel.native.setVisible(len(self.channel.choices) > 1)
        for index in range(1, self.tabs.count()):
            self.tabs.setTabEnabled(index, check is not None)
        self.tabs.setCurrentIndex(int(check is not None))
        self.summary.setText(_summary(check) if check else "")
        self._show_channel()

    def show_trend(self, trend: Trend | None) -> None:
        self._trend = trend
        panels = trend_panels(self.check, trend) if self.check and trend else {}
        self.trend.show_panels(list(panels.values()), self._theme)

    def set_theme(self, theme: str) -> None:
        self._theme = theme
        self._show_channel()
        self.show_trend(self._trend)

    def _shown(self) -> ChannelCheck | None:
        return self.check.channels[self.channel.value or 0] if self.check else None

    def _show_channel(self, *_: object) -> None:
        check, channel = self.check, self._shown()
        for view, panels in ((self.shape, bead_panels), (self.field, field_panels)):
            view.show_panels(list(panels(check, channel).values()) if check and channel else [], self._theme)
        rows = bead_rows(check, channel) if check and channel else []
        self.caption.setText(
            f"Each bead's FWHM in {', '.join(dict.fromkeys(check.units[::-1]))}" if check else ""
        )
        self.beads.setSortingEnabled(False)  # or rows would move while they are filled
        self.beads.setRowCount(len(rows))
        for index, row in enumerate(rows):
            for column, name in enumerate(_HEADINGS):
                item, cell = QTableWidgetItem(), row[name]
                item.setData(Qt.ItemDataRole.DisplayRole, round(cell, 3) if isinstance(cell, float) else cell)
                self.beads.setItem(index, column, item)
        self.beads.setSortingEnabled(True)
        self.beads.sortByColumn(0, Qt.SortOrder.AscendingOrder)

    def _choose_bead(self, row: int, _: int) -> None:
        if (channel := self._shown()) and (number := self.beads.item(row, 0)):
            self.bead_chosen.emit(channel, channel.beads[number.data(Qt.ItemDataRole.DisplayRole) - 1].centre)


def _summary(check: Check) -> str:
    """One channel below another, since a dock is narrow."""
    (_, *names), *lines = summary_table(check)
    parts = [f'<p><b style="color:{INKS.get(status(check), GREY)}">{escape(verdict(check))}</b></p>']
    parts += [f'<p><b style="color:{WARNING}">Warning:</b> {escape(each)}</p>' for each in check.warnings]
    for column, name in enumerate(names, 1):
        rows = "".join(_row((line[0], line[column])) for line in lines if line[column])
        parts.append(f"<p><b>{escape(name if len(names) > 1 else check.name)}</b></p><table>{rows}</table>")
    return "".join([*parts, *(f"<p>{escape(note)}</p>" for note in check.notes)])


def _row(cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<td>{escape(cell)}&nbsp;&nbsp;</td>" for cell in cells) + "</tr>"

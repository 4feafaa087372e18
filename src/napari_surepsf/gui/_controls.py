"""The few kinds of control that the panels are made of. Each needs a tooltip."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit, PushButton, Widget
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QPalette
from qtpy.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QScrollArea,
    QTableWidget,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from .._errors import InputError

GREY = "#8a8f98"  # stands out on every theme
SMALL = "font-size: 8pt; padding: 0;"
_SPACING = 4


def tooltip(text: str) -> str:
    """Qt wraps a tooltip only if it is rich text."""
    return f"<p>{escape(text)}</p>".replace("\n", "<br>")


def choice(label: str, explanation: str, choices: Any, value: object = None) -> ComboBox:
    box = ComboBox(label=label, tooltip=tooltip(explanation), choices=choices)
    if value is not None:
        box.value = value
    # A long layer name must not widen the dock.
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(4)
    return box


def explain_choices(box: ComboBox, lead: str, explanations: Mapping[str, str]) -> None:
    lines = (f"{name}: {explanation}" for name, explanation in explanations.items())
    box.tooltip = tooltip("\n\n".join([lead, *lines]))
    for index, explanation in enumerate(explanations.values()):
        box.native.setItemData(index, tooltip(explanation), Qt.ItemDataRole.ToolTipRole)


def offer(box: ComboBox, choices: Iterable[tuple[str, Any]]) -> None:
    """Replace the choices without a signal, keeping the chosen value if it is still among them."""
    choices, chosen = list(choices), box.value
    if choices == [(box.native.itemText(i), value) for i, value in enumerate(box.choices)]:
        return
    with box.changed.blocked():
        box.choices = []
        box.choices = choices
        if any(value == chosen for _, value in choices):
            box.value = chosen


def check(text: str, explanation: str, *, value: bool = False) -> CheckBox:
    return CheckBox(text=text, tooltip=tooltip(explanation), value=value)


def button(text: str, explanation: str, action: Callable[[], object]) -> PushButton:
    control = PushButton(text=text, tooltip=tooltip(explanation))
    control.native.clicked.connect(lambda *_: action())
    return control


class Number(LineEdit):
    """A number that may be left out. Unlike a spin box it neither rounds nor limits what is typed."""

    def __init__(self, label: str, explanation: str, hint: str = "automatic") -> None:
        super().__init__(label=label, tooltip=tooltip(explanation))
        self.hint(hint)

    def hint(self, text: str) -> None:
        """Say in grey what applies while the field is empty."""
        self.native.setPlaceholderText(text)

    def number(self) -> float | None:
        return self._parse(self.value) if self.value.strip() else None

    def numbers(self) -> list[float | None]:
        """A question mark stands for one that is not known."""
        return [None if word == "?" else self._parse(word) for word in self.value.replace(",", " ").split()]

    def _parse(self, word: str) -> float:
        with suppress(ValueError):
            if math.isfinite(number := float(word)):
                return number
        raise InputError(f"“{self.label}” is {self.value!r}. Type a number such as 1.5, or leave it empty.")

    def count(self) -> int | None:
        number = self.number()
        if number is not None and not number.is_integer():
            raise InputError(f"“{self.label}” is {number:g}. Type a whole number, or leave it empty.")
        return None if number is None else int(number)


def set_value(control: Widget, value: Any) -> None:
    """As the user would. A number that is None or "auto" is left out."""
    if isinstance(control, Number):
        value = "" if value in (None, "auto") else f"{value:.10g}"
    control.value = value  # type: ignore[attr-defined]


class Form(QWidget):
    """Controls beside their labels, tighter than a magicgui container. `stacked` puts the labels above."""

    def __init__(self, *controls: Widget, stacked: bool = False) -> None:
        super().__init__()
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self._rows.setVerticalSpacing(3)
        self._rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        if stacked:
            self._rows.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapAllRows)
        for control in controls:
            self.add(control)

    def add(self, control: Widget) -> None:
        if isinstance(control, CheckBox):
            self.add_whole(control)
        else:
            self.add_labelled(control.label, control.native)

    def add_whole(self, part: QWidget | Widget) -> None:
        self._rows.addRow(part.native if isinstance(part, Widget) else part)

    def add_labelled(self, caption: str, field: QWidget) -> None:
        label = QLabel(caption)
        label.setToolTip(field.toolTip())
        self._rows.addRow(label, field)

    def show_row(self, control: QWidget | Widget, shown: bool) -> None:
        field = control.native if isinstance(control, Widget) else control
        field.setVisible(shown)
        if label := self._rows.labelForField(field):
            label.setVisible(shown)

    def clear(self) -> None:
        while self._rows.rowCount():
            self._rows.removeRow(0)


def text(content: str = "", *, rich: bool = False, small: bool = False) -> QLabel:
    """Wrapped text that can be copied. It is plain unless asked, since it may quote a layer's name."""
    label = QLabel(content)
    label.setTextFormat(Qt.TextFormat.RichText if rich else Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    if small:
        label.setStyleSheet(SMALL)
    label.setMinimumWidth(1)
    label.setAlignment(Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignLeft)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def row(*parts: QWidget | Widget, shares: Sequence[int] = ()) -> QWidget:
    """Side by side. `shares` divides the spare room among the parts."""
    holder = QWidget()
    _fill(QHBoxLayout(holder), parts, shares, margin=0)
    return holder


def stack_in(
    holder: QWidget,
    *parts: QWidget | Widget,
    shares: Sequence[int] = (),
    margin: int = 0,
    spacing: int = _SPACING,
    pack: bool = False,
) -> QWidget:
    """From top to bottom. `pack` leaves the spare height below the parts."""
    layout = QVBoxLayout(holder)
    _fill(layout, parts, shares, margin)
    layout.setSpacing(spacing)
    if pack:
        layout.addStretch()
    return holder


def _fill(layout: QBoxLayout, parts: Sequence[QWidget | Widget], shares: Sequence[int], margin: int) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(_SPACING)
    for part, share in zip(parts, shares or [0] * len(parts), strict=True):
        layout.addWidget(part.native if isinstance(part, Widget) else part, share)


def table(columns: int, explanation: str) -> QTableWidget:
    """Rows to read and pick from, not to edit."""
    grid = QTableWidget(0, columns)
    grid.setToolTip(tooltip(explanation))
    grid.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    grid.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    grid.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    grid.setStyleSheet("QHeaderView::section {padding: 2px}")
    side, top = grid.verticalHeader(), grid.horizontalHeader()
    assert side is not None
    assert top is not None
    side.hide()
    side.setDefaultSectionSize(24)
    top.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    top.setStretchLastSection(True)
    return grid


def file_dialog(parent: QWidget, title: str, start: Path, chosen: Callable[[Path], object]) -> QFileDialog:
    """To be opened by the caller. It does not block, so that a run goes on behind it."""
    dialog = QFileDialog(parent, title, str(start))
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    return dialog


def ask_for_folder(parent: QWidget, title: str, start: Path, chosen: Callable[[Path], object]) -> None:
    dialog = file_dialog(parent, title, start, chosen)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.open()


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


def section(title: str, content: QWidget, *, expanded: bool) -> QCollapsible:
    box = QCollapsible(title)
    box.toggleButton().setToolTip(tooltip("Click to show or hide this part."))
    for layout in filter(None, (box.layout(), box.content().layout())):
        layout.setContentsMargins(2, 0, 2, 0)
    palette = box.palette()
    palette.setColor(QPalette.ColorRole.WindowText, QColor(GREY))  # the arrows are drawn once, for all themes
    box.setPalette(palette)
    box.setCollapsedIcon("▶")
    box.setExpandedIcon("▼")
    box.toggleButton().setStyleSheet("text-align: left; background: transparent; font-weight: bold")
    box.addWidget(content)
    box.setDuration(0)
    if expanded:
        box.expand(animate=False)
    return box

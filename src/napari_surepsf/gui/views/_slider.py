"""A slider for one parameter, with a field that shows and takes its exact value."""

import math

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHBoxLayout, QLineEdit, QSlider, QWidget

from .._controls import tooltip

_STEPS = 400


class Slider(QWidget):
    moved = Signal()

    def __init__(self, span: tuple[float, float], bounds: tuple[float, float], log: bool, tip: str) -> None:
        """The handle covers `span`; anything within `bounds` can be typed."""
        super().__init__()
        self._log, self._bounds = log, bounds
        self._low, self._high = (math.log(end) if log else end for end in span)
        self.value = span[0]
        self.handle, self.field = QSlider(Qt.Orientation.Horizontal), QLineEdit()
        self.handle.setRange(0, _STEPS)
        self.field.setFixedWidth(58)
        self.setToolTip(tooltip(tip))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.handle)
        layout.addWidget(self.field)
        self.handle.valueChanged.connect(self._on_drag)
        self.field.editingFinished.connect(self._on_typing)

    def set_value(self, value: float) -> None:
        """Without a signal."""
        self.value = min(max(value, self._bounds[0]), self._bounds[1])
        share = ((math.log(self.value) if self._log else self.value) - self._low) / (self._high - self._low)
        self.handle.blockSignals(True)
        self.handle.setValue(round(share * _STEPS))
        self.handle.blockSignals(False)
        self.field.setText(f"{self.value:.4g}")

    def _on_drag(self, step: int) -> None:
        position = self._low + (self._high - self._low) * step / _STEPS
        self.set_value(float(f"{math.exp(position) if self._log else position:.4g}"))
        self.moved.emit()

    def _on_typing(self) -> None:
        try:
            typed = float(self.field.text())
        except ValueError:
            typed = math.nan
        changed = math.isfinite(typed) and self.field.text() != f"{self.value:.4g}"
        self.set_value(typed if changed else self.value)
        if changed:
            self.moved.emit()

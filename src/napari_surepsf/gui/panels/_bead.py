"""The pixel size of a layer that serves as the PSF. Like the image's, it is kept in that layer."""

from contextlib import suppress
from functools import partial

from napari.layers import Image
from qtpy.QtCore import Signal

from ..._errors import InputError, require_positive
from .._controls import Form, Number
from ..layers import bead_steps, fits_behind, keep_typed, typed_for, unread_file


class BeadControls(Form):
    changed = Signal()

    def __init__(self) -> None:
        self.fields = {
            "pixel_size": Number("Its pixel size (µm)", "The width of one pixel in the image of the beads."),
            "z_step": Number("Its z step (µm)", "The distance between the planes in the image of the beads."),
        }
        self.diameter = Number(
            "Their diameter (µm)", "The beads' size is then left out of the PSF.", "points"
        )
        super().__init__(*self.fields.values(), self.diameter)
        self._layer: Image | None = None
        for name, field in self.fields.items():
            field.changed.connect(partial(self._on_typed, name))

    def show_layer(self, origin: object) -> None:
        layer = origin if isinstance(origin, Image) and fits_behind(origin) is None else None
        self.setVisible(layer is not None)
        if layer is not self._layer:
            self._layer, typed = layer, typed_for([layer] if layer else [])
            for name, field in self.fields.items():
                with field.changed.blocked():
                    field.value = f"{typed[name]:.10g}" if name in typed else ""
        if layer is not None:
            steps, unknown = bead_steps(layer), "as its file says" if unread_file(layer) else "unknown"
            for field, letter in zip(self.fields.values(), "XZ", strict=True):
                field.hint(f"{step:.4g} (from the image)" if (step := steps.get(letter)) else unknown)
            self.show_row(self.fields["z_step"], "Z" in steps)

    def request(self) -> str:
        """What is missing, as a sentence."""
        for name in self.fields:
            self._value(name)
        self.diameter.number()
        if self._layer is None or all(bead_steps(self._layer).values()):
            return ""
        return "Type its pixel size in Settings, or it is taken to be the image's."

    def _value(self, name: str) -> float | None:
        if (number := self.fields[name].number()) is not None:
            require_positive(f"value of “{self.fields[name].label}”", number)
        return number

    def _on_typed(self, name: str, _: object) -> None:
        if self._layer is not None:
            with suppress(InputError):  # the description says what is wrong
                keep_typed([self._layer], name, self._value(name), ())
        self.changed.emit()

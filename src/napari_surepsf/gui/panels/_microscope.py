"""The fields for the optics and the pixel size, and named microscopes that fill them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from magicgui.widgets import ComboBox, LineEdit
from qtpy.QtCore import Signal

from ..._errors import InputError, require_positive
from ..._stack import Stack
from ...pipeline import OPTIONS
from .._controls import Form, Number, button, choice, offer, row, tooltip
from .._state import State
from ..layers import BY_CHANNEL, Selection, Typed, calibrate, keep_typed, recorded, typed_for
from ._optics_line import in_nanometres, optics_of
from ._options import control_for
from ._saved_microscopes import default_path, load_microscopes, store_microscope
from ._source import SourceControls

_WAVELENGTHS_NM = (20, 20_000)  # outside these, the user has typed µm or m


class MicroscopeControls(Form):
    changed = Signal()

    def __init__(self, state: State, source: SourceControls) -> None:
        self._state, self._source = state, source
        self.modality: ComboBox = control_for("modality")
        self.fields: dict[str, Number] = {
            **{name: control_for(name) for name in ("na", "wavelength")},
            "pixel_size": Number("Pixel size (µm)", "The width of one pixel in the specimen."),
            "z_step": Number("Z step (µm)", "The distance between the planes of a stack."),
            **{name: control_for(name) for name in ("immersion_index", "excitation", "pinhole")},
        }
        for name in BY_CHANNEL:
            explanation = f"{OPTIONS[name].explanation} Type one, or one per channel, as in 520, 610."
            self.fields[name].tooltip = tooltip(explanation)
        self.saved = choice("Saved", "Fills the fields with a microscope that you saved earlier.", [])
        self.forget = button("Forget", "Remove the chosen microscope from the saved ones.", self._forget)
        self.name = LineEdit(tooltip=tooltip("A name for the typed values, such as “Zeiss 63× oil”."))
        self.name.native.setPlaceholderText("a name")
        self.save = button("Save", "Keep the typed values under this name, for other images.", self._save)
        self.apply = button(
            "Apply the pixel size to the layers",
            "Sets the scale and units of the image and its results, for napari's scale bar and 3D view.",
            self._apply,
        )
        super().__init__()
        self.add_labelled("Saved", row(self.saved, self.forget, shares=(1, 0)))
        for control in (self.modality, *self.fields.values()):
            self.add(control)
        self.add_labelled("Save as", row(self.name, self.save, shares=(1, 0)))
        self.add_whole(self.apply)

        self._microscopes: dict[str, Typed] = {}
        for name, control in (("modality", self.modality), *self.fields.items()):
            control.changed.connect(partial(self._on_typed, name))
        self.saved.changed.connect(self._choose)
        self.name.changed.connect(self._enable)
        source.switched.connect(self.show_typed)

    def typed(self) -> Typed:
        values = {name: self._value(name) for name in ("modality", *self.fields)}
        return {name: value for name, value in values.items() if value is not None}

    def set_value(self, name: str, value: Any) -> None:
        """As if it were typed. Lengths are in µm."""
        if name == "modality":
            self.modality.value = value or ""
        elif value is not None and name in BY_CHANNEL:
            self.fields[name].value = in_nanometres(value if isinstance(value, tuple) else (value,))
        else:
            self.fields[name].value = "" if value is None else f"{value:.10g}"

    def focus(self, name: str) -> None:
        self.fields.get(name, self.modality).native.setFocus()

    def options(self, stack: Stack | None) -> tuple[dict[str, Any], dict[str, Any]]:
        """The typed values as fields of `EstimateSettings`, and as fields of `Job`."""
        estimate, job, known = dict(self.typed()), {}, optics_of(stack) if stack else {}
        size, depth = estimate.pop("pixel_size", None), estimate.pop("z_step", None)
        plane = (size, size) if size else stack and stack.steps("YX")
        if depth and not plane:
            raise InputError("The z step is given, but the pixel size is not. Type that as well.")
        if depth and plane:
            estimate["spacing"] = (depth, *plane)
        elif size:
            estimate["spacing"] = plane
        for name in estimate.keys() & BY_CHANNEL:
            each, stated = estimate.pop(name), dict(enumerate(known.get(name, ())))
            if len(each) == 1:
                estimate[name] = each[0]
            else:
                job[f"{name}s"] = tuple(value or stated.get(channel) for channel, value in enumerate(each))
        return estimate, job

    def by_source(self, selection: Selection) -> dict[str, Typed]:
        """The values that count, by where they are from."""
        typed, known, stated = self.typed(), optics_of(selection.stack), recorded(selection.layer)
        in_file = optics_of(stated) if stated else {}
        rest = {name: value for name, value in known.items() if name not in typed}
        scaled: Typed = {
            name: rest.pop(name)
            for name in ("pixel_size", "z_step")
            if name in rest and f"{rest[name]:.4g}" != f"{in_file.get(name, 0):.4g}"
        }
        each_channel = self.options(selection.stack)[1]
        typed = {**typed, **{name.removesuffix("s"): value for name, value in each_channel.items()}}
        return {"from the file": rest, "from the layer": scaled, "typed": typed}

    def show_known(self, stack: Stack) -> None:
        """Show what the layer or its file says, in the fields that would override it."""
        known = optics_of(stack)
        for name, field in self.fields.items():
            value = known.get(name)
            listed = value and (in_nanometres(value) if name in BY_CHANNEL else f"{value:.4g}")
            field.hint(f"{listed} (from the image)" if listed else "unknown")
        self.modality.native.setItemText(0, f"{stack.modality} (file)" if stack.modality else "unknown")
        self.show_row(self.fields["z_step"], stack.size("Z") > 1 or bool(self.fields["z_step"].value))

    def reload(self, chosen: str = "") -> None:
        try:
            self._microscopes = load_microscopes(default_path())
        except InputError as error:
            self._microscopes = {}
            self._state.failed.emit(str(error))
        names = sorted(self._microscopes, key=str.casefold)
        offer(
            self.saved, [("choose…" if names else "none yet", ""), *((name, name) for name in names if name)]
        )
        self._show_chosen(chosen if chosen in names else "")

    def _value(self, name: str) -> Any:
        if name == "modality":
            return self.modality.value or None
        field = self.fields[name]
        if name not in BY_CHANNEL:
            if (number := field.number()) is not None:
                require_positive(f"value of “{field.label}”", number)
            return number
        numbers = field.numbers()
        if not all(each is None or _WAVELENGTHS_NM[0] < each < _WAVELENGTHS_NM[1] for each in numbers):
            raise InputError(f"“{field.label}” is {field.value}. Give it in nm, such as 520.")
        return tuple(each and each / 1000 for each in numbers) if any(numbers) else None

    def _on_typed(self, name: str, _: object) -> None:
        with suppress(InputError):  # the description says what is wrong
            keep_typed(self._source.layers, name, self._value(name), self._state.viewer.layers)
        self._show_chosen("")
        self.changed.emit()

    def show_typed(self) -> None:
        typed = typed_for(self._source.layers)
        for name, control in (("modality", self.modality), *self.fields.items()):
            with control.changed.blocked():
                self.set_value(name, typed.get(name))
        self._show_chosen("")

    def _show_chosen(self, name: str) -> None:
        if name in self.saved.choices:
            with self.saved.changed.blocked():
                self.saved.value = name
        self._enable()

    def _enable(self, *_: object) -> None:
        name = self.name.value.strip()
        self.forget.enabled = bool(self.saved.value)
        self.save.enabled = bool(name)
        self.save.text = "Replace" if name in self._microscopes else "Save"
        spacing = (self.fields[name].value.strip() for name in ("pixel_size", "z_step"))
        self.apply.enabled = bool(self._source.layers) and any(spacing)

    def _choose(self, name: str) -> None:
        if name not in self._microscopes:
            self._enable()
            return
        values, channels = dict(self._microscopes[name]), None
        with suppress(InputError):
            channels = self._source.selection().stack.size("C")
        unfit = [each for each in BY_CHANNEL if each in values and channels not in (None, len(values[each]))]
        for each in ("modality", *self.fields):
            self.set_value(each, None if each in unfit else values.get(each))
        self._show_chosen(name)
        self._state.said.emit(
            "Its wavelengths are for another number of channels, and were left out." if unfit else ""
        )

    def _attempt(self, action: Callable[[], str]) -> None:
        try:
            self._state.said.emit(action())
        except InputError as error:
            self._state.failed.emit(str(error))
        except OSError as error:
            self._state.failed.emit(f"{default_path()} cannot be written ({error.strerror}).")

    def _save(self) -> None:
        def save() -> str:
            if not (typed := self.typed()):
                raise InputError("Nothing is typed, so there is nothing to save. Fill in some fields.")
            name = self.name.value.strip()
            aside = store_microscope(default_path(), name, typed)
            self.name.value = ""
            self.reload(name)
            return f"Saved “{name}”." + (f" The damaged file is now {aside.name}." if aside else "")

        self._attempt(save)

    def _forget(self) -> None:
        def forget() -> str:
            name = self.saved.value
            store_microscope(default_path(), name, None)
            self.reload()
            return f"Forgot “{name}”. Its values are still in the fields."

        self._attempt(forget)

    def _apply(self) -> None:
        def apply() -> str:
            selection, viewer = self._source.selection(), self._state.viewer
            steps = self.options(selection.stack)[0]["spacing"]
            spacing = dict(zip("ZYX"[-len(steps) :], steps, strict=True))
            if (other := calibrate(viewer, selection, spacing)) is not None:
                return f"The layers now have this scale, but no unit, since “{other.name}” has none."
            return "The layers now have this pixel size."

        self._attempt(apply)

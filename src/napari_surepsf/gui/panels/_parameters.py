"""A start value for each parameter of the chosen model, which can also be held fixed."""

from collections.abc import Mapping, Sequence

from magicgui.widgets import CheckBox

from ..._errors import InputError
from ...optics import Parameter
from .._controls import Form, Number, check, row, text
from ..views import caption


class ParameterControls(Form):
    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, tuple[Number, CheckBox]] = {}
        self._shown: list[tuple[str, str]] | None = None

    def show_parameters(self, parameters: Sequence[Parameter]) -> None:
        """What was typed stays for as long as the parameters do. A mixture's weights are too many to list."""
        parameters = [parameter for parameter in parameters if parameter.kind != "weight"]
        shown = [(parameter.name, parameter.unit) for parameter in parameters]
        if shown == self._shown:
            return
        self._shown, self.rows = shown, {}
        self.clear()
        if not parameters:
            self.add_whole(text("Choose a PSF model by name to set its parameters."))
        for parameter in parameters:
            value = Number(
                caption(parameter), f"Where the search for {parameter.label} starts, or the value to keep."
            )
            fixed = check("fixed", "Keep the value on the left, and search only the other parameters.")
            self.rows[parameter.name] = value, fixed
            self.add_labelled(value.label, row(value, fixed))

    def typed(self) -> dict[str, tuple[str, bool]]:
        return {name: (field.value, held.value) for name, (field, held) in self.rows.items()}

    def show_typed(self, typed: Mapping[str, tuple[str, bool]]) -> None:
        for name, (field, held) in self.rows.items():
            field.value, held.value = typed.get(name, ("", False))

    def values(self) -> tuple[dict[str, float] | None, dict[str, float] | None]:
        """The start values and the fixed values."""
        start: dict[str, float] = {}
        fixed: dict[str, float] = {}
        for name, (field, held) in self.rows.items():
            if (number := field.number()) is not None:
                (fixed if held.value else start)[name] = number
            elif held.value:
                raise InputError(f"“{field.label}” is fixed, but has no value. Type one, or untick “fixed”.")
        return start or None, fixed or None

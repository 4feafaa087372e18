"""The plain controls, which are made from the table of options."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from magicgui.widgets import Widget

from ...pipeline import DEFAULTS, OPTIONS, SECTIONS, Section, Value
from .._controls import Number, check, choice, explain_choices

Choices = Sequence[tuple[str, Any]]  # each as it is shown, and its value


def control_for(name: str, choices: Choices = ()) -> Any:
    """A list, a check box or a number, at the option's default. `choices` replace those of the table."""
    option, default = OPTIONS[name], DEFAULTS[name]
    kind, label, explanation = option.kind, option.label, option.explanation
    if isinstance(kind, Value) and not choices:
        if kind.type is bool:
            return check(label, explanation, value=default)
        return Number(label, explanation, f"{default:g}" if isinstance(default, int | float) else option.hint)
    if not isinstance(kind, Value):
        choices = choices or [(each, each) for each in kind]
    box = choice(label, explanation, [("unknown", ""), *choices] if default is None else choices, default)
    if isinstance(kind, Mapping):
        explain_choices(box, explanation, kind)
    return box


class OptionControls:
    """A control for each of these options that has a label, as an attribute of the option's name."""

    def __init__(self, names: Iterable[str], **choices: Choices) -> None:
        self.by_option = {
            name: control_for(name, choices.get(name, ())) for name in names if OPTIONS[name].label
        }
        vars(self).update(self.by_option)

    def in_section(self, section: Section) -> list[Widget]:
        return [self.by_option[name] for name in SECTIONS[section] if name in self.by_option]

    def values(self, **decided: Any) -> dict[str, Any]:
        """By option, without those left empty. `decided` take the place of their controls, unread."""
        values = {name: self._value(name) for name in self.by_option if name not in decided} | decided
        return {name: value for name, value in values.items() if value not in (None, "")}

    def _value(self, name: str) -> Any:
        control, kind = self.by_option[name], OPTIONS[name].kind
        if isinstance(control, Number) and isinstance(kind, Value):
            return control.count() if kind.type is int else control.number()
        return control.value

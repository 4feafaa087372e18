"""One row per channel: whether to deconvolve it, how strongly, and how that went."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from magicgui.widgets import CheckBox
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QLabel

from ..._errors import InputError
from .._controls import Form, Number, check, row, text, tooltip
from .._state import State
from ..layers import ChannelChoice, Selection, channel_choice, keep_channel_choice, latest_run
from ..views import brief_verdict, shortened
from ._source import SourceControls


@dataclass(frozen=True)
class ChannelRow:
    on: CheckBox
    strength: Number
    verdict: QLabel


class ChannelRows(Form):
    """What is chosen is kept in the channel's layer. A lone channel has a row only if it has a strength."""

    changed = Signal()

    def __init__(self, state: State, source: SourceControls) -> None:
        super().__init__()
        self._state, self._source = state, source
        self.rows: list[ChannelRow] = []
        self._names: list[str] = []
        self._places: list[object] = []
        self._common = ""
        self.hide()
        source.changed.connect(self.refresh)
        state.layers_changed.connect(self.refresh)
        state.subject_changed.connect(self.refresh)

    def options(self) -> tuple[tuple[int, ...], tuple[float | None, ...]]:
        """A job's `skip` and `strengths`."""
        skip = tuple(channel for channel, each in enumerate(self.rows) if not each.on.value)
        if skip and len(skip) == len(self.rows):
            raise InputError("Every channel is switched off. Tick one on the Result tab.")
        strengths = tuple(each.strength.number() if each.on.value else None for each in self.rows)
        return skip, strengths if any(each is not None for each in strengths) else ()

    def show_common_strength(self, typed: str) -> None:
        self._common = typed.strip()
        for each in self.rows:
            each.strength.hint(f"strength {self._common or 1}")

    def refresh(self) -> None:
        selection = None
        with suppress(InputError):  # the description says what is wrong
            selection = self._source.selection()
        count = selection.stack.size("C") if selection else 0
        places = [selection.place_of(channel) for channel in range(count)] if selection else []
        if count == 1 and not channel_choice(*places[0]).strength and self._places != places:
            places = []
        named = dict(enumerate(selection.stack.channel_names)) if selection else {}
        names = [named.get(channel) or f"channel {channel}" for channel in range(len(places))]
        if len(places) == 1 and not named.get(0):
            names = [places[0][0].name]
        if (places, names) != (self._places, self._names):
            self._places, self._names = list(places), names
            self.clear()
            self.rows = [self._add_row(channel, name) for channel, name in enumerate(names)]
            self.show_common_strength(self._common)
        self.setVisible(bool(self.rows))
        for channel, each in enumerate(self.rows):
            assert selection is not None
            self._fill(each, selection, channel)

    def _add_row(self, channel: int, name: str) -> ChannelRow:
        on = check(
            shortened(name, 12).replace("&", "&&"),
            f"Untick to leave “{name}” as it is, also in “Apply to a folder”.",
        )
        strength = Number(
            f"Strength of {name}", "This channel's own strength: 2 is sharper and noisier, 0.5 is smoother."
        )
        strength.native.setFixedSize(80, 20)
        strength.native.setStyleSheet("padding: 0 2px")
        verdict = text(rich=True)
        verdict.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        verdict.setToolTip(tooltip("How the last run on this channel went."))
        on.native.setFixedWidth(120)
        self.add_whole(row(on, strength, verdict, shares=(0, 0, 1)))
        for control in (on, strength):
            control.changed.connect(partial(self._on_changed, channel))
        return ChannelRow(on, strength, verdict)

    def _fill(self, own: ChannelRow, selection: Selection, channel: int) -> None:
        layer, within = selection.place_of(channel)
        choice, alone = channel_choice(layer, within), len(self.rows) == 1
        with own.on.changed.blocked(), own.strength.changed.blocked():
            own.on.value = choice.on or alone  # to select it alone is to ask for it
            if own.strength.value != choice.strength:
                own.strength.value = choice.strength
        own.on.enabled, own.strength.enabled = not alone, own.on.value
        run = self._state.run
        if run is None or layer not in run.order.layers:
            run = latest_run([layer], self._state.viewer.layers)
        own.verdict.setText(brief_verdict(run, run.order.channel_of(layer, within) if run else None))

    def _on_changed(self, channel: int, _: object) -> None:
        own, selection = self.rows[channel], self._source.selection()
        keep_channel_choice(*selection.place_of(channel), ChannelChoice(own.on.value, own.strength.value))
        own.strength.enabled = own.on.value
        self.changed.emit()

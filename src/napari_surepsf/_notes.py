"""What the user is told: a record, which reads as its sentence wherever a string is promised."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

_MOST_NAMED = 3  # places in one sentence


class Place(NamedTuple):
    """Within a stack. None stands for all channels or frames, which count from 0 as on napari's sliders."""

    channel: int | None = None
    frame: int | None = None
    name: str = ""  # the channel's

    @classmethod
    def among(
        cls, channel: int, channels: int, names: Sequence[str], frame: int = 0, frames: int = 1
    ) -> Self:
        """What there is only one of is not named."""
        named = (channel, dict(enumerate(names)).get(channel, "")) if channels > 1 else (None, "")
        return cls(named[0], frame if frames > 1 else None, named[1])

    def __str__(self) -> str:
        channel = f"channel {self.channel}" + f" ({self.name})" * bool(self.name)
        parts = [channel] * (self.channel is not None) + [f"frame {self.frame}"] * (self.frame is not None)
        return ", ".join(parts)


class Note(str):
    """
    Attributes
    ----------
    text, places
        What it says, and where that holds; everywhere if there are no places.
    is_warning
        Whether it is a reason to distrust the result.
    remedy, action
        The options that would mend it, by keyword, and the label of a button that sets them.
    """

    text: str
    places: tuple[Place, ...]
    is_warning: bool
    remedy: Mapping[str, object]
    action: str

    def __new__(
        cls,
        text: str,
        *,
        places: Iterable[Place] = (),
        is_warning: bool = False,
        remedy: Mapping[str, object] | None = None,
        action: str = "",
    ) -> Self:
        places = tuple(place for place in places if str(place))
        named, rest = "; ".join(map(str, places[:_MOST_NAMED])), len(places[_MOST_NAMED:])
        where = f"In {named}{f' and {rest} more' * bool(rest)}: " * bool(places)
        note = super().__new__(cls, where + text)
        note.text, note.places, note.is_warning = str(text), places, is_warning
        note.remedy, note.action = remedy or {}, action
        return note

    @classmethod
    def warning(cls, text: str, action: str = "", **remedy: object) -> Self:
        return cls(text, is_warning=True, remedy=remedy, action=action)

    def at(self, *places: Place, text: str | None = None) -> "Note":
        return Note(
            text or self.text,
            places=places,
            is_warning=self.is_warning,
            remedy=self.remedy,
            action=self.action,
        )

    def concerns(self, channel: int | None, frame: int | None) -> bool:
        """None stands for any."""
        return not self.places or any(
            (channel is None or place.channel in (None, channel))
            and (frame is None or place.frame in (None, frame))
            for place in self.places
        )


def as_notes(sentences: Iterable[str], *, is_warning: bool = False) -> tuple[Note, ...]:
    """Those that are records already stay as they are."""
    return tuple(each if isinstance(each, Note) else Note(each, is_warning=is_warning) for each in sentences)


def by_level(notes: Sequence[Note]) -> tuple[tuple[Note, ...], tuple[Note, ...]]:
    """The warnings, and the rest."""
    return tuple(each for each in notes if each.is_warning), tuple(
        each for each in notes if not each.is_warning
    )


def gathered(notes: Iterable[tuple[Place, Sequence[str]]]) -> tuple[Note, ...]:
    """Each note once, with all the places where it holds."""
    places: dict[Note, list[Place]] = {}
    for place, own in notes:
        for note in as_notes(own):
            places.setdefault(note, []).append(place)
    return tuple(note.at(*where) for note, where in places.items())


def by_channel(notes: Sequence[Sequence[str]], names: Sequence[str]) -> tuple[Note, ...]:
    return gathered((Place.among(channel, len(notes), names), own) for channel, own in enumerate(notes))

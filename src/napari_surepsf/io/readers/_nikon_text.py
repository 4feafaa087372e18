"""What NIS-Elements records of each channel only in the text of an ND2: its lasers, and a spinning disk."""

import re
from dataclasses import dataclass

from ._metadata import micrometres

_DISK = re.compile(r"^.*(\bCSU|Yokogawa|X-?Light|\bCrest).*$", re.IGNORECASE | re.MULTILINE)
_BYPASSED = re.compile(r"(:|\()\s*(bypass|wide.?field|bright.?field|BF\b)|disk\b[^:]*:\s*out", re.IGNORECASE)
_SOURCE = re.compile(r"MultiLaser\((.*)\):\s*((?:Line:.*\s*)+)")
_LIT = re.compile(r"ExW:\s*(\d+);(?!\s*Power:\s*0\.0;).*\bOn\b")


@dataclass(frozen=True)
class Settings:
    """`lasers` are in µm, and None if the text lists none. A `disk` is named and not bypassed."""

    lasers: frozenset[float] | None = None
    disk: bool = False


def channel_settings(description: str, count: int) -> list[Settings]:
    """The text has a section for each channel, which begins with its name."""
    text = description.replace("\r", "")
    sections = re.split(r"^(?=\s*Name:)", text, flags=re.MULTILINE)
    head, sections = sections[0], [section for section in sections[1:] if section.strip()]
    if len(sections) != count:
        return [_settings(text) if count == 1 else Settings(disk=_settings(text).disk)] * count
    return [_settings(head + section) for section in sections]


def _settings(text: str) -> Settings:
    sources = {name: _LIT.findall(lines) for name, lines in _SOURCE.findall(text)}
    # Lines are left on behind closed shutters. But all shutters may have closed before this was written.
    shining = [lines for name, lines in sources.items() if f"Shutter({name}): Closed" not in text]
    lit = {micrometres(line, "nm") for lines in shining or sources.values() for line in lines}
    named = [match[0] for match in _DISK.finditer(text)]
    return Settings(
        frozenset(filter(None, lit)) if sources else None,
        bool(named) and not any(map(_BYPASSED.search, named)),
    )

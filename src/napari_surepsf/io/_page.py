"""Pages of PDF, filled from the top with text, tables and rows of panels. They need neither a display nor Qt.

matplotlib is imported where it is used: `surepsf run` should neither wait for it nor build its font cache.
Lengths are in inches, and sizes of type in points.
"""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Container, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from ._atomic import StrPath, atomic_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

Panel = Callable[["Axes"], object]

_PAPER, _MARGIN = (8.27, 11.69), 0.55
TEXT_WIDTH, _TEXT_HEIGHT = (side - 2 * _MARGIN for side in _PAPER)
_LINE = 1.45 / 72  # per point
_GAP = 0.05  # below a paragraph or a table
_MOST_TEXT = 0.4  # of a full page; beyond that, the type shrinks instead of the panels
_LABEL_WIDTH, _CELL_WIDTH = 1.7, 1.5  # in a table; cells may be narrower
_FONT = "DejaVu Sans"  # which comes with matplotlib


@dataclass(frozen=True)
class Paragraph:
    text: str
    size: float = 8
    weight: str = "normal"
    colour: str = "black"

    def lines(self, scale: float) -> list[str]:
        letters = TEXT_WIDTH * 72 * 2 / (self.size * scale)  # most are wider than half their size
        while True:
            lines = textwrap.wrap(self.text, int(letters), break_on_hyphens=False)
            if all(_width(line, self.size * scale, self.weight) <= TEXT_WIDTH for line in lines):
                return lines
            letters *= 0.95

    def height(self, scale: float) -> float:
        return (len(self.lines(scale)) * self.size * _LINE + _GAP) * scale

    def draw(self, page: Figure, top: float, scale: float) -> None:
        size = self.size * scale
        for number, line in enumerate(self.lines(scale)):
            _write(page, 0, top + number * size * _LINE, line, size, weight=self.weight, color=self.colour)


@dataclass(frozen=True)
class Columns:
    """A table with labels in its first column. `bold` numbers the lines that stand out."""

    lines: Sequence[Sequence[str]]
    bold: Container[int] = (0,)

    def height(self, scale: float) -> float:
        return (len(self.lines) * Paragraph.size * _LINE + _GAP) * scale

    def draw(self, page: Figure, top: float, scale: float) -> None:
        for number, line in enumerate(self.lines):
            width = min((TEXT_WIDTH - _LABEL_WIDTH) / max(len(line) - 1, 1), _CELL_WIDTH)
            weight, left = "bold" if number in self.bold else "normal", 0.0
            for column, cell in enumerate(line):
                room, size = width if column else _LABEL_WIDTH, Paragraph.size * scale
                size *= room / max(room, _width(cell, size, weight) + _GAP)  # a long name is set smaller
                _write(page, left, top + number * Paragraph.size * scale * _LINE, cell, size, weight=weight)
                left += room


@dataclass(frozen=True)
class Panels:
    """A row of plots in at least so many `columns`.

    Each has room for its ticks and title: `margins` to its left, to its right, above and below.
    """

    panels: Sequence[Panel]
    full_height: float
    columns: int = 1
    margins: tuple[float, float, float, float] = (0, 0, 0, _GAP)

    def height(self, scale: float) -> float:
        return self.full_height * scale

    def draw(self, page: Figure, top: float, scale: float) -> None:
        left, right, above, below = self.margins
        width = TEXT_WIDTH / max(self.columns, len(self.panels))
        height = max(self.height(scale) - above - below, 0.1)
        for column, panel in enumerate(self.panels):
            corner = _place(column * width + left, top + above + height)
            axes = page.add_axes((*corner, (width - left - right) / _PAPER[0], height / _PAPER[1]))
            axes.set_anchor("NW")
            panel(axes)


Block = Paragraph | Columns | Panels


def write_pdf(path: StrPath, title: str, pages: Iterable[Sequence[Block]], *, overwrite: bool) -> None:
    """What is too much for its page shrinks until it fits."""
    from matplotlib.backends.backend_pdf import PdfPages
    from matplotlib.figure import Figure

    metadata = {"Title": title.encode(errors="replace").decode()}
    with atomic_path(path, overwrite=overwrite) as draft, PdfPages(draft, metadata=metadata) as pdf:
        for blocks in pages:
            page, top = Figure(figsize=_PAPER), 0.0
            of_text, of_panels = _scales(blocks)
            for block in blocks:
                scale = of_panels if isinstance(block, Panels) else of_text
                block.draw(page, top, scale)
                top += block.height(scale)
            page.savefig(pdf, format="pdf", dpi=200)


def _scales(blocks: Sequence[Block]) -> tuple[float, float]:
    """Of the type and of the panels."""
    panels = sum(block.full_height for block in blocks if isinstance(block, Panels))
    words = [block for block in blocks if not isinstance(block, Panels)]
    room, scale = max(_TEXT_HEIGHT - panels, _MOST_TEXT * _TEXT_HEIGHT), 1.0
    while (taken := sum(block.height(scale) for block in words)) > room:
        scale *= 0.95
    return scale, min(1, (_TEXT_HEIGHT - taken) / (panels or 1))


def _place(left: float, top: float) -> tuple[float, float]:
    """From inches within the margins to shares of the paper."""
    return (_MARGIN + left) / _PAPER[0], 1 - (_MARGIN + top) / _PAPER[1]


def _write(page: Figure, left: float, top: float, line: str, size: float, **style: Any) -> None:
    verbatim(page.text(*_place(left, top + size / 72), line, size=size, **style))


def _width(line: str, size: float, weight: str) -> float:
    from matplotlib.text import Text
    from matplotlib.textpath import text_to_path

    text = verbatim(Text(text=line, size=size, weight=weight))
    points, *_ = text_to_path.get_text_width_height_descent(text.get_text(), text.get_fontproperties(), False)
    return points / 72


def verbatim(text: Text) -> Text:
    """Makes it fit for a user's words: $…$ is no formula, and each letter gets a font, or else becomes ?."""
    letters = " ".join(text.get_text().split())
    fonts = [_font_with(letter) for letter in letters]
    shown = "".join(letter if font else "?" for letter, font in zip(letters, fonts, strict=True))
    text.set(text=shown, family=list(dict.fromkeys([_FONT, *filter(None, fonts)])))
    text.set(parse_math=False, usetex=False)
    return text


@cache
def _font_with(letter: str) -> str | None:
    """The name by which matplotlib knows it. Its own list lacks the fonts that were installed after it."""
    from matplotlib import font_manager

    if font_manager.get_font(font_manager.findfont(_FONT)).get_char_index(ord(letter)):
        return _FONT
    paths = font_manager.findSystemFonts() if letter.isprintable() else []
    for path in sorted(paths, key=lambda path: ("Regular" not in path, path)):
        with suppress(OSError, RuntimeError):  # a damaged font
            font = font_manager.get_font(path)
            has_letters = font.scalable and not any(word in path for word in ("LastResort", "Emoji"))
            if has_letters and font.get_char_index(ord(letter)):
                font_manager.fontManager.ttflist += [
                    font_manager.FontEntry(path, name=path, weight=weight, size="scalable")
                    for weight in ("normal", "bold")
                ]
                return path
    return None

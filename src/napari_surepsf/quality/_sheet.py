"""A CSV file that people open in spreadsheets between our visits.

It is only ever appended to, in the form in which it was last saved: its encoding, separator, decimal mark,
line ends and order of columns. So rows, and columns of the user's own, cannot be lost.
"""

import codecs
import csv
import io
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .._errors import InputError
from ..io import inert

_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """`rows` hold text by column, as `plain` gives it. `lead` is what must come before a new row."""

    path: Path
    columns: tuple[str, ...]
    rows: tuple[Mapping[str, str], ...] = ()
    encoding: str = "utf-8"
    separator: str = ","
    decimal: str = "."
    line_end: str = "\r\n"
    lead: str = ""

    def stored(self, row: Mapping[str, object]) -> dict[str, str]:
        """The row as it would be read back."""
        return {name: plain(self._text(row.get(name))) for name in self.columns}

    def append(self, rows: Sequence[Mapping[str, object]]) -> None:
        text = io.StringIO()
        csv.writer(text, delimiter=self.separator, lineterminator=self.line_end).writerows(
            [self._text(row.get(name)) for name in self.columns] for row in rows
        )
        with self.path.open("ab", buffering=0) as file:
            size = file.tell()
            lead = self.lead if size else f"\ufeff{self.separator.join(self.columns)}{self.line_end}"
            content = (lead + text.getvalue()).encode(self.encoding)
            try:
                if file.write(content) < len(content):
                    raise OSError(0, "The disk is full", str(self.path))
                os.fsync(file.fileno())
            except OSError:
                file.truncate(size)  # no half row
                raise

    def _text(self, cell: object) -> str:
        if isinstance(cell, float):
            return str(cell).replace(".", self.decimal)
        text = "" if cell is None else str(inert(" ".join(cell.split()) if isinstance(cell, str) else cell))
        return text.encode(self.encoding, "replace").decode(self.encoding)


def read_sheet(path: Path, columns: Sequence[str], needed: Sequence[str]) -> Sheet:
    """A file that is not there yet gets these `columns`. One that is must have the `needed` ones."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        content = b""
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Close it, or choose another.") from error
    if not content:
        return Sheet(path=path, columns=tuple(columns))
    encoding = _encoding(content)
    text = content.decode(encoding, "replace").removeprefix("\ufeff")
    for separator in ",;\t|":
        lines = _lines(text, separator)
        names = [tuple(re.sub(r"[\s-]+", "_", plain(cell).lower()) for cell in line) for line in lines]
        # A title may stand above the header.
        if (top := next((at for at, each in enumerate(names) if set(needed) <= set(each)), None)) is None:
            continue
        rows = [dict(zip(names[top], map(plain, line), strict=False)) for line in lines[top + 1 :]]
        cells = [row.get(name, "") for row in rows for name in columns]
        marks = [found[1] for cell in cells if (found := re.fullmatch(r"-?\d+([.,])\d+", cell))]
        line_end = found[0] if (found := re.search(r"\r\n|\n|\r", text)) else "\r\n"
        sheet = Sheet(
            path=path, columns=names[top], encoding=encoding, separator=separator, line_end=line_end
        )
        return replace(
            sheet,
            rows=tuple(row for row in rows if any(row.values())),
            decimal=max(".,", key=marks.count) if marks else "," if separator == ";" else ".",
            lead="" if text.endswith(("\n", "\r")) else line_end,
        )
    raise InputError(
        f"{path} is no log of checks: it must be a CSV file with the columns {', '.join(needed)}. "
        "It was left as it is. Restore those columns, or choose another file."
    )


def plain(cell: str) -> str:
    """Without padding, and without the apostrophe that keeps text from being run as a formula."""
    return " ".join(cell.split()).removeprefix("'")


def number(cell: str) -> float:
    """NaN for anything else. No value in a log is large enough for a separator of thousands to matter."""
    try:
        value = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"  # Excel's plain "CSV" in the West
    return "utf-8"


def _lines(text: str, separator: str) -> list[list[str]]:
    try:
        return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []

"""CSV files, which people open in spreadsheets between our visits.

They are read in whatever form they were saved in: encoding, separator, decimal mark, line ends and order of
columns. New rows follow that form and the old ones, so rows, and columns of the user's own, cannot be lost.
"""

import codecs
import csv
import io
import locale
import os
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ._atomic import StrPath, atomic_path

_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_NUMBER = re.compile(r"-?\d+(?:([.,])\d+)?(?:[eE][-+]?\d+)?")


@dataclass(frozen=True, kw_only=True)
class Table:
    """`lines` hold every cell as it is in the file. `rows` hold those below the header by column, tidied.

    `lead` is what must come before a new row.
    """

    path: Path
    columns: tuple[str, ...]
    lines: Sequence[Sequence[str]] = ()
    rows: Sequence[Mapping[str, str]] = ()
    encoding: str = "utf-8"
    separator: str = ","
    decimal: str = "."
    line_end: str = "\r\n"
    lead: str = ""

    def stored(self, row: Mapping[str, object]) -> dict[str, str]:
        """The row as it would be read back."""
        return {name: _tidied(self._text(row.get(name))) for name in self.columns}

    def with_point(self, cell: str) -> str:
        """A number as `write_csv` spells it. Anything else stays as it is."""
        return _tidied(cell).replace(self.decimal, ".") if _NUMBER.fullmatch(_tidied(cell)) else cell

    def append(self, rows: Sequence[Mapping[str, object]]) -> None:
        """All of them or none. In place, so that a shared file keeps its owner and what others just added."""
        lines = ([self._text(row.get(name)) for name in self.columns] for row in rows)
        text = _as_csv(lines, self.separator, self.line_end)
        with self.path.open("ab", buffering=0) as file, suppress(UnicodeEncodeError):
            size = file.tell()
            lead = self.lead if size else f"\ufeff{self.separator.join(self.columns)}{self.line_end}"
            content = (lead + text).encode(self.encoding)
            try:
                if file.write(content) < len(content):
                    raise OSError(0, "The disk is full", str(self.path))
                os.fsync(file.fileno())
            except OSError:
                file.truncate(size)  # no half row
                raise
            return
        # The file's encoding lacks some of the letters, so it becomes UTF-8.
        with atomic_path(self.path.resolve(), overwrite=True) as draft:
            earlier = self.path.read_bytes().decode(self.encoding)
            draft.write_bytes((earlier + lead + text).encode("utf-8-sig"))
            shutil.copymode(self.path, draft)

    def _text(self, cell: object) -> str:
        if isinstance(cell, float):
            return str(cell).replace(".", self.decimal)
        return inert(" ".join(cell.split()) if isinstance(cell, str) else cell)


def write_csv(path: StrPath, rows: Iterable[Sequence[object]], *, overwrite: bool = False) -> None:
    """A table, header first, that spreadsheets open with µ intact and without running any of it."""
    with atomic_path(path, overwrite=overwrite) as draft:
        draft.write_bytes(_as_csv(map(inert, row) for row in rows).encode("utf-8-sig"))


def inert(cell: object) -> str:
    """A cell as it is stored. An apostrophe keeps text from being run as a formula."""
    text = "" if cell is None else str(cell).encode(errors="replace").decode()  # file names may be no Unicode
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and not _NUMBER.fullmatch(text) else text


def read_table(path: Path, columns: Sequence[str], needed: Sequence[str]) -> Table | None:
    """A file that is not there yet gets these `columns`. None, if one that is lacks the `needed` ones."""
    if not (content := path.read_bytes() if path.exists() else b""):
        return Table(path=path, columns=tuple(columns))
    encoding = _encoding(content)
    text = content.decode(encoding, "replace").removeprefix("\ufeff")
    line_end = found[0] if (found := re.search(r"\r\n|\n|\r", text)) else "\r\n"
    for separator in ",;\t|":
        lines = _lines(text, separator)
        names = [tuple(re.sub(r"[\s-]+", "_", _tidied(cell).lower()) for cell in line) for line in lines]
        # A title may stand above the header.
        if (top := next((at for at, each in enumerate(names) if set(needed) <= set(each)), None)) is None:
            continue
        rows = [dict(zip(names[top], map(_tidied, line), strict=False)) for line in lines[top + 1 :]]
        cells = [row.get(name, "") for row in rows for name in columns]
        marks = [found[1] for cell in cells if (found := _NUMBER.fullmatch(cell)) and found[1]]
        in_quotes = _lines(f"{text}\nnext", separator)[-1:] != [["next"]]
        return Table(
            path=path,
            columns=names[top],
            lines=lines,
            rows=[row for row in rows if any(row.values())],
            encoding=encoding,
            separator=separator,
            decimal=max(".,", key=marks.count) if marks else "," if separator == ";" else ".",
            line_end=line_end,
            lead=f'"{line_end}' if in_quotes else "" if text.endswith(("\n", "\r")) else line_end,
        )
    return None


def _tidied(cell: str) -> str:
    """Without padding, and without the apostrophe of `inert`."""
    return " ".join(cell.split()).removeprefix("'")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Excel's plain "CSV" is in the code page of its computer: perhaps this one, or else the Western one.
    for encoding in ("utf-8", locale.getencoding(), "cp1252"):
        with suppress(UnicodeDecodeError):
            content.decode(encoding)
            return encoding
    return "latin-1"  # which has a letter for every byte


def _lines(text: str, separator: str) -> list[list[str]]:
    """Those that are not blank."""
    try:
        lines = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
        return [line for line in lines if any(line)]
    except csv.Error:
        return []


def _as_csv(lines: Iterable[Iterable[str]], separator: str = ",", line_end: str = "\r\n") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end).writerows(lines)
    return text.getvalue()

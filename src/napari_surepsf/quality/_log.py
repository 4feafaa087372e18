"""The log of checks: a row per check and channel, and the trend that it shows."""

import hashlib
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from unicodedata import normalize

from .._errors import InputError
from ..io import Table, read_table
from ._findings import DOUBTFUL
from ._results import Check
from ._tables import Row, log_rows

LOG_NAME = "checks.csv"
_NEEDED = ("date", "microscope", "channel_name", "fwhm_x")
_FIGURES = ("fwhm_x", "fwhm_y", "fwhm_z", "strehl", "shift_x", "shift_y", "shift_z")
_MOST_NAMED = 8
_SPREADSHEET_EPOCH = date(1899, 12, 30)


@dataclass(frozen=True)
class Entry:
    """One channel of one check. `figures` are by column, and NaN where there is none."""

    day: date
    figures: Mapping[str, float]
    doubtful: bool


@dataclass(frozen=True)
class Trend:
    """By channel, the checks of one microscope and objective in order of date, the present one included."""

    entries: Mapping[str, tuple[Entry, ...]]
    notes: tuple[str, ...] = ()


def read_log(path: Path | None, check: Check) -> Table:
    """Without a path, an empty one."""
    columns = tuple(_identified(check)[0])
    if path is None:
        return Table(path=Path(LOG_NAME), columns=columns)
    try:
        log = read_table(path, columns, _NEEDED)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Close it, or choose another.") from error
    if log is None:
        raise InputError(
            f"{path} is no log of checks: it must be a CSV file with the columns {', '.join(_NEEDED)}. "
            "It was left as it is. Restore those columns, or choose another file."
        )
    return log


def add_to_log(log: Table, check: Check) -> None:
    """The same check, with the same result, is added only once."""
    known = {row.get("id") for row in log.rows}
    if rows := [row for row in _identified(check) if row["id"] not in known]:
        log.append(rows)


def trend_of(log: Table, check: Check) -> Trend:
    entries, unread = {}, 0
    for channel, row in zip(check.measured, _identified(check), strict=True):
        present = log.stored(row)
        latest: dict[tuple[date, str | float], Entry] = {}  # an image that was checked again counts once
        for each in (*(each for each in log.rows if _comparable(each, present)), present):
            figures = {name: _number(each.get(name, "")) for name in _FIGURES}
            unclear = any(each.get(name) and math.isnan(figures[name]) for name in _FIGURES)
            if _in_pixels(each, "unit_z") != _in_pixels(present, "unit_z"):
                figures |= {"fwhm_z": math.nan, "shift_z": math.nan}
            if each.get("shift_from", "").casefold() != present.get("shift_from", "").casefold():
                figures |= {f"shift_{letter}": math.nan for letter in "xyz"}
            if (day := _day(each)) is None or math.isnan(figures["fwhm_x"]):
                unclear = True
            else:
                doubtful = each.get("status", "").casefold() == DOUBTFUL
                latest[day, _name(each.get("image", ""))] = Entry(day, figures, doubtful)
            unread += unclear
        entries[channel.name] = tuple(sorted(latest.values(), key=lambda entry: entry.day))
    note = (
        f"Rows of {log.path.name} in which a date or a figure is unclear: {unread}. The trend does without. "
        "Write dates as 2026-03-31, and figures as bare numbers."
    )
    return Trend(entries, (*[note] * bool(unread), *_other_names(log, check)))


def _other_names(log: Table, check: Check) -> list[str]:
    """A name that is typed differently would start a new trend unnoticed."""
    names = sorted({row.get("microscope", "") for row in log.rows})
    if not names or _name(log.stored({"microscope": check.microscope})["microscope"]) in map(_name, names):
        return []
    listed = ", ".join(f"“{name}”" for name in names[:_MOST_NAMED]) + ", …" * (len(names) > _MOST_NAMED)
    return [f"This is the first check of “{check.microscope}”. The log has {listed}."]


def _identified(check: Check) -> list[Row]:
    """No spreadsheet alters the `id`. It holds the date, which tells 03/04 from 04/03 afterwards."""
    rows = log_rows(check)
    sums = [hashlib.sha256(ascii(row).encode()).hexdigest()[:8] for row in rows]
    return [row | {"id": f"c{check.day:%Y%m%d}-{each}"} for row, each in zip(rows, sums, strict=True)]


def _comparable(row: Mapping[str, str], present: Mapping[str, str]) -> bool:
    names = all(_name(row.get(each, "")) == _name(present[each]) for each in ("microscope", "channel_name"))
    apertures = [_number(each.get("na", "")) for each in (row, present)]
    other_objective = abs(apertures[0] - apertures[1]) > 0.005  # not if either is unknown
    return names and not other_objective and _in_pixels(row, "unit") == _in_pixels(present, "unit")


def _name(cell: str) -> str | float:
    """A spreadsheet takes a name such as 0488 for a number, and writes it in its own way."""
    return normalize("NFC", cell).casefold() if math.isnan(value := _number(cell)) else value


def _number(cell: str) -> float:
    """NaN for anything else. No value in a log is large enough for a separator of thousands to matter."""
    try:
        value = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _in_pixels(row: Mapping[str, str], column: str) -> bool:
    return row.get(column, "").lower() == "px"


def _day(row: Mapping[str, str]) -> date | None:
    """The date column counts, since the user may have corrected it. The id settles what it leaves open."""
    cell, recorded = row.get("date", ""), _dates(row.get("id", "")[1:9])
    possible = _dates(cell)
    if len(possible) != 1:
        possible = possible & recorded if possible else recorded
    return possible.pop() if possible else None


def _dates(cell: str) -> set[date]:
    """Every day that these digits can mean."""
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        return {_SPREADSHEET_EPOCH + timedelta(int(cell[:5]))}
    parts = re.match(r"(\d{4})(\d\d)(\d\d)$", cell) or re.match(r"(\d+)[-./] ?(\d+)[-./] ?(\d+)", cell)
    if parts is None:
        return set()
    first, second, third = map(int, parts.groups())
    orders = [(first, second, third)] if first > 31 else [(third, second, first), (third, first, second)]
    found = set()
    for year, month, day in orders[: 1 if "." in cell[:3] else 2]:  # with points, the day comes first
        with suppress(ValueError, OverflowError):
            found.add(date(year + 2000 * (year < 100), month, day))
    return found
